"""The ways of a KP that has a process to itself."""

import json
import logging
import time
from collections.abc import Callable, Sequence

from kps.streets.street_map import StreetMap
from kps.streets.ways import DETOUR_FACTOR, TOWN_SPEED_MPS, GuessedWays, Point, Way, Ways

_log = logging.getLogger("kps.client")

_RETRY_S = 30


class ServedWays:
    """Along the city's streets. Until `fetch` gives those, as when the city is still starting, it guesses."""

    def __init__(self, fetch: Callable[[], bytes]) -> None:
        self._fetch = fetch
        self._map: StreetMap | None = None
        self._tried_s: float | None = None
        self._ways()

    def from_one(self, start: Point, goals: Sequence[Point], with_delays: bool = True) -> list[Way]:
        return self._ways().from_one(start, goals, with_delays)

    def to_one(self, starts: Sequence[Point], goal: Point) -> list[Way]:
        return self._ways().to_one(starts, goal)

    def _ways(self) -> Ways:
        is_first = self._tried_s is None
        if not self._map and (self._tried_s is None or time.monotonic() >= self._tried_s + _RETRY_S):
            self._tried_s = time.monotonic()
            try:
                self._map = StreetMap(json.loads(self._fetch())["features"])
            except (ConnectionError, ValueError, LookupError, TypeError) as error:
                if is_first:
                    _log.warning(
                        "The city gives no streets (%s). A drive counts as %g times the straight line, at %.0f km/h",
                        *(error, DETOUR_FACTOR, TOWN_SPEED_MPS * 3.6),
                    )
            else:
                _log.info("Drives follow the city's streets, as if they were empty and open.")
        return self._map or GuessedWays()
