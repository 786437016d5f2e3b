"""Follows one car in its Dash SIB."""

import logging
import queue
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from kps.client import KP, SibError
from kps.client.mirror import Row
from kps.client.transport.base import Transport
from maz.errors import UsageError
from maz.gps.course import with_course
from maz.gps.fix import Fix

_log = logging.getLogger("maz")

_REPEAT_S = 1.0
# In real time, the next second's fix is due just when a repeat would be, and it is the better of the two.
_GRACE_S = 0.2
# One subscription, so that a position always comes with its own time. A union of plain patterns needs no engine.
_CAR = """SELECT ?time_ms ?lat ?lon ?speed_mps ?route {
    { maz:clock maz:timeMillisec ?time_ms } UNION { ?car maz:routeAhead ?route } UNION
    { ?car maz:speedMps ?speed_mps ; ioe:hasGPSData ?gps . ?gps ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon }
}"""


def fixes(connect: Callable[[], Transport], car: str) -> Generator[Fix | None, None, None]:
    """A fix for each simulated second that the broker publishes, and the latest again after each silent real second.

    Until the first fix, any failure is raised. Afterwards it gives None once a second while the car is out of
    reach, and raises only if the broker refuses the token.
    """
    has_begun = is_lost = False
    while True:
        try:
            for fix in _while_connected(connect(), car):
                if is_lost:
                    _log.info("Following %s again", car)
                has_begun, is_lost = True, False
                yield fix
        except (ConnectionError, SibError, UsageError) as error:
            if not has_begun or (isinstance(error, SibError) and error.status in (401, 403)):
                raise
            if not is_lost:
                _log.warning("No fix, trying again: %s", error)
            is_lost = True
        yield None
        time.sleep(_REPEAT_S)


def _while_connected(dash: Transport, car: str) -> Iterator[Fix]:
    news: queue.SimpleQueue[tuple[list[Row], list[Row]] | Exception] = queue.SimpleQueue()
    with KP(dash, on_error=news.put) as kp:
        kp.subscribe(_CAR, lambda added, removed: news.put((added, removed)))
        values: Row = {}
        fix, sent_second, due_s = None, None, 0.0
        while True:
            try:
                change = news.get(timeout=max(0, due_s - time.monotonic()) if fix else None)
            except queue.Empty:
                # A subscription reconnects in silence, so only a request tells a lost city from a paused one.
                kp.ask("ASK {}")
                change = [], []
            if isinstance(change, Exception):
                raise change
            added, removed = change
            gone = {name for row in removed for name in row}
            values = {name: value for name, value in values.items() if name not in gone}
            values |= {name: value for row in added for name, value in row.items()}
            fix = with_course(_fix(values, car), str(values.get("route", "")), fix)
            is_new = fix.time_ms // 1000 != sent_second
            if is_new or time.monotonic() >= due_s:
                sent_second, due_s = fix.time_ms // 1000, time.monotonic() + _REPEAT_S + _GRACE_S * is_new
                yield fix


def _fix(values: dict[str, Any], car: str) -> Fix:
    """A real city has no clock of its own."""
    try:
        time_ms = int(values.get("time_ms", time.time() * 1000))
        fix = Fix(time_ms, float(values["lat"]), float(values["lon"]), float(values["speed_mps"]))
        if abs(fix.lat) <= 90 and abs(fix.lon) <= 180 and 0 <= fix.speed_mps < 1000:
            return fix
    except (KeyError, ValueError):
        pass
    raise UsageError(f"the Dash SIB of {car} has no valid position and speed")
