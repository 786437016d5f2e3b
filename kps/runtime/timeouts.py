"""Timeouts that wait for a person, which stretch with the speed of the city."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)


class IdleTimeouts(Generic[K]):
    """Counts how long things have been waiting, in simulated time or real time, whichever is slower."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._now_ms: int | None = None
        self._waited_s: dict[K, float] = {}

    def restart(self, key: K) -> None:
        self._waited_s.pop(key, None)

    def overdue(self, waiting: Iterable[K], now_ms: int, speed: float) -> list[K]:
        """Those that every call over the time limit has listed. The others are forgotten."""
        passed_s = max(0, now_ms - (self._now_ms or now_ms)) / 1000 / max(1, speed)
        self._now_ms = now_ms
        self._waited_s = {key: self._waited_s.get(key, -passed_s) + passed_s for key in waiting}
        return [key for key, waited_s in self._waited_s.items() if waited_s >= self._limit_s]
