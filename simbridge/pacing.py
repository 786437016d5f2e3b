"""Keeping simulated time in step with real time."""

import time
from collections.abc import Callable


class Pacer:
    """Each step is due at a fixed offset from the start, so delays never add up: late steps catch up."""

    def __init__(self, speed: float, now_s: Callable[[], float] = time.monotonic) -> None:
        self._speed = speed
        self._now_s = now_s
        self._start_s = now_s()

    def until_s(self, sim_s: float) -> float:
        """The real time until a simulated time is due; negative once it is overdue."""
        return self._start_s + sim_s / self._speed - self._now_s()


class Rhythm:
    """Says yes at most once in each period of real time."""

    def __init__(self, period_s: float, now_s: Callable[[], float] = time.monotonic) -> None:
        self._period_s = period_s
        self._now_s = now_s
        self._beat = -1

    def is_due(self) -> bool:
        last, self._beat = self._beat, int(self._now_s() / self._period_s)
        return self._beat != last
