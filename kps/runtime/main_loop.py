"""The loop of a KP that has a process to itself."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from kps.client.kp import KP
from ontology import MAZ, Clock

_log = logging.getLogger("kps.client")

_POLL_S = 0.005
_RETRY_S = 1


def keep_stepping(kp: KP, step: Callable[[int, float], object], on_ready: Callable[[], None]) -> NoReturn:
    """Calls `step(time_ms, speed)` for ever, on the city's clock or, in a SIB that has none, on this machine's.

    After `on_ready`, it outlasts a SIB that goes away.
    """
    clocks, clock = kp.watch(Clock, id=MAZ.clock), None
    on_ready()
    while True:
        clock = clocks.get(MAZ.clock, clock)
        try:
            step(*((clock.time_ms, clock.speed) if clock else (time.time_ns() // 10**6, 1)))
        except ConnectionError as error:
            _log.warning("%s", error)
            time.sleep(_RETRY_S)
        time.sleep(_POLL_S)


@contextmanager
def clearing(kp: KP, update: str) -> Iterator[None]:
    """Applies the update that removes a KP's triples, before the block and, if the SIB is still there, after it."""
    kp.update(update)
    try:
        yield
    finally:
        with suppress(ConnectionError):
            kp.update(update)
