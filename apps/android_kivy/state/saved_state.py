"""What the app remembers from one start to the next."""

import json
import logging
import os
import tempfile
import threading
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ontology.terms import new_iri

_log = logging.getLogger("maz.app")


@dataclass(frozen=True)
class SavedValues:
    url: str = ""
    token: str = ""
    # Who this phone is in a simulated city, where a personal token decides that, and its owner's ID in a real one.
    user: str = field(default_factory=lambda: str(new_iri()))
    driver_id: str = ""
    car: str = ""
    # The station of each open reservation, so that one that ends while the app is closed can be reported.
    bookings: dict[str, str] = field(default_factory=dict)
    show_tiles: bool = False
    tile_url: str = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    tile_credit: str = "© OpenStreetMap contributors"


class SavedState:
    """Saves every change at once, since a paused app may never run again. Only its owner can read the file.

    A missing or damaged file, or one that cannot be written, costs the memory and never stops the app.
    """

    def __init__(self, file: Path) -> None:
        self._file = file
        self._lock = threading.Lock()
        self.now = SavedValues()
        try:
            saved = dict(json.loads(file.read_bytes()))
        except FileNotFoundError:
            return
        except (OSError, ValueError, TypeError) as error:
            _log.warning("Starting afresh, because %s cannot be read: %s", file, error)
            return
        defaults = asdict(self.now)
        self.now = SavedValues(
            **{key: saved[key] for key, value in defaults.items() if type(saved.get(key)) is type(value)}
        )

    def keep(self, **changes: Any) -> None:
        with self._lock:
            before, self.now = self.now, replace(self.now, **changes)
            if self.now == before:
                return
            try:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                handle, draft = tempfile.mkstemp(dir=self._file.parent)
                with os.fdopen(handle, "w") as file:
                    json.dump(asdict(self.now), file, indent=2)
                Path(draft).replace(self._file)
            except OSError as error:
                _log.warning("Cannot save %s: %s", self._file, error)
