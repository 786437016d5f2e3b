"""Timeouts in simulated time. Those that wait for a person stretch with the speed of the city."""

import heapq
import itertools
from collections.abc import Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)


class Timeouts(Generic[K]):
    """At most one timeout for each key. It never reads the wall clock.

    A timeout that `stretches` counts simulated or real seconds, whichever pass more slowly at the city's speed.
    Use it for whatever is outside the city, and for nothing inside: the city must not depend on its speed.
    """

    def __init__(self) -> None:
        self._now_ms: int | None = None
        self._speed = 1.0
        # Each pair is for the plain timeouts and for those that stretch.
        self._elapsed_ms = [0.0, 0.0]
        self._heaps: tuple[list[tuple[float, int, K]], ...] = [], []
        self._running: dict[K, int] = {}
        self._serials = itertools.count()

    def __contains__(self, key: K) -> bool:
        return key in self._running

    def set_time(self, now_ms: int, speed: float) -> None:
        """The time since the last call has passed at the speed of that call. A clock that goes back counts as 0."""
        if self._now_ms is not None and now_ms > self._now_ms:
            self._elapsed_ms[False] += now_ms - self._now_ms
            self._elapsed_ms[True] += (now_ms - self._now_ms) / max(1, self._speed)
        self._now_ms, self._speed = now_ms, speed

    def start(self, key: K, wait_s: float, stretches: bool) -> None:
        """Counts from the last `set_time`, and replaces a timeout that the key has."""
        self._running[key] = serial = next(self._serials)
        heap = self._heaps[stretches]
        heapq.heappush(heap, (self._elapsed_ms[stretches] + wait_s * 1000, serial, key))
        if len(heap) > 2 * len(self._running) + 100:
            heap[:] = sorted(entry for entry in heap if self._running.get(entry[2]) == entry[1])

    def cancel(self, key: K) -> None:
        self._running.pop(key, None)

    def due(self) -> list[K]:
        """The keys whose time is over. Each is given once."""
        if not self._running:
            return []
        keys = []
        for heap, elapsed_ms in zip(self._heaps, self._elapsed_ms, strict=True):
            while heap and heap[0][0] <= elapsed_ms:
                _, serial, key = heapq.heappop(heap)
                if self._running.get(key) == serial:
                    del self._running[key]
                    keys.append(key)
        return keys
