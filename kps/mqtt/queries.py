"""A SPARQL subscription as the payload of a topic."""

import logging
import math
import threading
from collections import Counter

from kps.client import KP, SibError
from kps.client.mirror import Row
from kps.json_forms.shown import encode

_log = logging.getLogger("maz.mqtt")


class NamedQuery:
    """The whole result of a subscription. Raises SibError if the SIB refuses it."""

    def __init__(self, kp: KP, name: str, sparql: str) -> None:
        self.name = name
        self._lock = threading.Lock()
        self._rows: Counter[str] = Counter()
        self._payload: str | None = None
        try:
            kp.subscribe(sparql, self._on_change, self._on_error)
        except SibError as error:
            raise SibError(f"the MQTT query {name} was refused: {error}", error.status) from None

    def payload(self) -> str:
        with self._lock:
            self._payload = self._payload or f'{{"rows":[{",".join(sorted(self._rows.elements()))}]}}'
            return self._payload

    def _on_change(self, added: list[Row], removed: list[Row]) -> None:
        with self._lock:
            self._rows += Counter(map(_row_json, added))
            self._rows -= Counter(map(_row_json, removed))
            self._payload = None

    def _on_error(self, error: Exception) -> None:
        _log.error("The MQTT query %s has ended: %s", self.name, error)
        with self._lock:
            self._payload = encode({"error": str(error)})


def _row_json(row: Row) -> str:
    """JSON has no infinity and no NaN."""
    return encode(
        {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in sorted(row.items())
        }
    )
