"""Running another simulator in lock-step with the city."""

import math
import threading
from collections.abc import Generator

from kps.client.kp import KP
from ontology import MAZ, Clock
from ontology.terms import new_iri

_CHECK_S = 1
_MOVE = """DELETE { $holder maz:holdsClockAtMillisec ?old } INSERT { $holder maz:holdsClockAtMillisec $at_ms }
    WHERE { $holder maz:holdsClockAtMillisec ?old }"""


def lock_step(kp: KP, period_s: float) -> Generator[Clock, None, None]:
    """Yields a live city's clock once in each period of its time. The city stands still until the loop goes on.

    What you wrote meanwhile is in force from the city's next step. If a turn takes longer than the scenario's
    `control.hold_s`, the city goes on without you, and this raises TimeoutError. Closing it lets the city go.
    """
    if not (math.isfinite(period_s) and period_s >= 0.001):
        raise ValueError(f"period_s must be at least 0.001, not {period_s}")
    if not kp.read(Clock, id=MAZ.clock):
        raise ValueError("this SIB has no clock to hold")
    holder, is_first, ticked = new_iri(), True, threading.Event()
    clocks = kp.watch(Clock, lambda changed, gone: ticked.set(), id=MAZ.clock)
    kp.insert((holder, MAZ.holdsClockAtMillisec, 0))
    try:
        # The clock may still show an earlier holder's turn. Only a later time is surely ours.
        at_ms = kp.read(Clock, id=MAZ.clock)[0].time_ms + 1
        kp.update(_MOVE, holder=holder, at_ms=at_ms)
        while True:
            if not kp.ask("ASK { $holder maz:holdsClockAtMillisec ?at }", holder=holder):
                raise TimeoutError(
                    "the city has gone on, as its clock was held for longer than control.hold_s"
                )
            while not (clock := _held(clocks.get(MAZ.clock), at_ms)) and ticked.wait(_CHECK_S):
                ticked.clear()
            if clock:
                yield clock
                at_ms, is_first = (clock.time_ms if is_first else at_ms) + round(period_s * 1000), False
                kp.update(_MOVE, holder=holder, at_ms=at_ms)
    finally:
        clocks.close()
        kp.update("DELETE WHERE { $holder maz:holdsClockAtMillisec ?at }", holder=holder)


def _held(clock: Clock | None, at_ms: int) -> Clock | None:
    return clock if clock and clock.held and clock.time_ms >= at_ms else None
