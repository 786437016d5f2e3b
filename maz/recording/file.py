"""A recording's file: a line of JSON about the city, and then a line for each entry, snapshot and reset."""

import json
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kps.store.changes import Change
from kps.strategies.built_in import STRATEGIES
from maz import __version__
from maz.errors import UsageError
from maz.output.folder import write_file
from maz.recording.entries import FORMAT, Entry, entry_json, entry_of
from simbridge.scenario.load import apply_overrides, scenario_of
from simbridge.scenario.schema import Scenario

if TYPE_CHECKING:
    from simbridge.world import World

_log = logging.getLogger("maz")

CHECKSUM_EVERY_MS = 60_000
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


@dataclass(frozen=True)
class Recording:
    """`entries` lead from second 0 to where the city was last. What a reset has undone is left out."""

    path: Path
    about: dict[str, Any]
    entries: list[Entry]

    @classmethod
    def read(cls, path: Path) -> "Recording":
        """It runs no code and opens no other file. A last line that was cut off is left out. Raises UsageError."""
        try:
            first, *lines = path.read_text("utf-8-sig").split("\n")
            about = json.loads(first)
        except OSError as error:
            raise UsageError(f"cannot read the recording {path}: {error.strerror}") from None
        except (ValueError, RecursionError):
            about = None
        match about:
            case {"recording": int(format)} if format > FORMAT:
                raise UsageError(f"{path} has format {format}, which needs a newer MAZ")
            case {"recording": 1, "maz": str(), "speed": int() | float() as speed, "scenario": dict()} if (
                speed > 0
            ):
                return cls(path, about, _last_history(path, lines))
        raise UsageError(f"{path} is not a recording of MAZ")

    @property
    def end_ms(self) -> int:
        return self.entries[-1].ms if self.entries else 0

    def scenario(self, overrides: Sequence[str], allow_code: bool) -> Scenario:
        keys = json.loads(json.dumps(self.about["scenario"]))
        if isinstance(keys.get("start"), str):
            try:
                keys["start"] = datetime.fromisoformat(keys["start"])
            except ValueError:
                raise UsageError(f"{self.path} has a start that is not a time") from None
        apply_overrides(keys, overrides)
        scenario = scenario_of(keys, f"of {self.path}")
        if not allow_code and (
            names := [name for name in scenario.charging.shares if name not in STRATEGIES]
        ):
            raise UsageError(f"{self.path} would run the code {names[0]}: if you trust it, add --allow-code")
        return scenario

    def write(self, path: Path) -> None:
        write_file(path, "".join(map(_line, [self.about, *map(entry_json, self.entries)])))


class Recorder:
    """Appends each line at once, so the file is whole up to the last moment of a city that is killed.

    A UUID is written as its serial number. So the same test gives the same file, whatever names it draws.
    """

    def __init__(self, path: Path, world: "World") -> None:
        self._file = path.open("ab", buffering=0)
        self._world = world
        self._serials: dict[str, str] = {}
        self._last_checksum: Entry | None = None

    @staticmethod
    def create(path: Path, scenario: Scenario, speed: float, overwrite: bool) -> None:
        """Writes the first line. Raises UsageError."""
        keys = scenario.model_dump(mode="json", exclude_unset=True)
        # An address may hold a password.
        keys["map"].pop("overpass_url", None)
        try:
            with path.open("w" if overwrite else "x", encoding="utf-8") as file:
                file.write(_line({"recording": FORMAT, "maz": __version__, "speed": speed, "scenario": keys}))
        except FileExistsError:
            raise UsageError(f"{path} exists: choose another file, or add --overwrite") from None
        except OSError as error:
            raise UsageError(f"cannot write the recording {path}: {error.strerror}") from None

    def add_input(self, change: Change) -> None:
        self._write(_UUID.sub(self._serial, _line(entry_json(Entry(self._ms, change)))))

    def add_checksum(self) -> None:
        if (entry := Entry(self._ms, self._world.checksum())) != self._last_checksum:
            self._last_checksum = entry
            self._write(_line(entry_json(entry)))

    def add_checksum_if_due(self) -> None:
        """After each step."""
        if self._ms % CHECKSUM_EVERY_MS < self._world.scenario.step_ms:
            self.add_checksum()

    def add_snapshot(self, name: str | None) -> None:
        if name is not None:
            self._write(_line({"snapshot": name}))

    def add_reset(self, snapshot: str | None) -> None:
        self._write(_line({"reset": snapshot}))

    @property
    def _ms(self) -> int:
        return self._world.clock.now_ms - self._world.clock.start_ms

    def _serial(self, uuid: re.Match[str]) -> str:
        return self._serials.setdefault(uuid[0], f"00000000-0000-0000-0000-{len(self._serials) + 1:012d}")

    def _write(self, line: str) -> None:
        rest = line.encode()
        try:
            while rest and not self._file.closed:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._file.close()
            _log.error("The recording ends here, at second %g: %s", self._ms / 1000, error.strerror)


def _line(members: dict[str, Any]) -> str:
    return json.dumps(members, separators=(",", ":")) + "\n"


def _last_history(path: Path, lines: list[str]) -> list[Entry]:
    entries: list[Entry] = []
    snapshots: dict[str | None, list[Entry]] = {None: []}
    for number, text in enumerate(lines, start=2):
        try:
            match json.loads(text) if text.strip() else None:
                case {"snapshot": str(name)}:
                    snapshots[name] = entries.copy()
                case {"reset": name}:
                    entries = snapshots[name].copy()
                case line if line is not None:
                    if (entry := entry_of(line)).ms < (entries[-1].ms if entries else 0):
                        raise ValueError("its time is before that of the line above")
                    entries.append(entry)
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            # Only what follows the last line break can be cut off.
            if not (isinstance(error, json.JSONDecodeError) and number == len(lines) + 1):
                cause = f"it names {error}, which is unknown" if isinstance(error, KeyError) else error
                raise UsageError(f"{path}, line {number}: {cause}") from None
    return entries
