"""Keeping simulated time in step with real time."""

import math
import time
from collections.abc import Callable


class Pacer:
    """Each step is due at a fixed offset from the last change of speed, so delays never add up."""

    def __init__(self, speed: float, now_s: Callable[[], float] = time.monotonic) -> None:
        self._speed = speed
        self._now_s = now_s
        self.restart()

    def restart(self, sim_s: float = 0) -> None:
        """This simulated time is due now."""
        self._since_s, self._since_sim_s = self._now_s(), sim_s

    def until_s(self, sim_s: float) -> float:
        """The real time until a simulated time is due; negative once it is overdue."""
        if not self._speed:
            return math.inf
        return self._since_s + (sim_s - self._since_sim_s) / self._speed - self._now_s()

    def set_speed(self, speed: float, sim_s: float) -> None:
        """Goes on without a jump from a city that has reached `sim_s`. At speed 0, nothing is ever due.

        A change forgives the lag, or a city that is slowed down would race on to catch up.
        """
        if speed != self._speed:
            now_s = self._now_s()
            self._since_sim_s = min(sim_s, self._since_sim_s + (now_s - self._since_s) * self._speed)
            self._since_s, self._speed = now_s, speed


class PeriodicTimer:
    """Says yes at most once in each period of real time."""

    def __init__(self, period_s: float, now_s: Callable[[], float] = time.monotonic) -> None:
        self._period_s = period_s
        self._now_s = now_s
        self._beat = -1

    def is_due(self) -> bool:
        last, self._beat = self._beat, int(self._now_s() / self._period_s)
        return self._beat != last
