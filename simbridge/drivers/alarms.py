"""When each driver must decide again: at a time, or when the battery has fallen to a level."""

import heapq
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simbridge.arrays import Indices
from simbridge.energy.battery import Batteries


class Alarms:
    def __init__(self, batteries: Batteries) -> None:
        self._batteries = batteries
        self.low_kwh = np.zeros(len(batteries.stored_kwh))
        """A car is due for as long as its energy is below this, which one vector comparison finds."""
        self._times: list[tuple[int, int]] = []
        self._firsts: Iterator[tuple[np.int64, np.intp]] = iter(())
        self._next_first: tuple[int, int] | None = None

    def set(self, car: int, at_ms: int) -> None:
        heapq.heappush(self._times, (at_ms, car))

    def set_first(self, cars: Indices, at_ms: NDArray[np.int64]) -> None:
        """As `set` for many cars. They stay in these columns, and only the next of them is among the times."""
        order = np.lexsort((cars, at_ms))
        self._firsts = zip(at_ms[order], cars[order], strict=True)
        self._take_first()

    def due(self, now_ms: int) -> Iterator[int]:
        """First the cars that are low. It heeds the times that are set meanwhile."""
        yield from (self._batteries.stored_kwh < self.low_kwh).nonzero()[0].tolist()
        while self._times and self._times[0][0] <= now_ms:
            if (alarm := heapq.heappop(self._times)) is self._next_first:
                self._take_first()
            yield alarm[1]

    def _take_first(self) -> None:
        if first := next(self._firsts, None):
            self._next_first = int(first[0]), int(first[1])
            heapq.heappush(self._times, self._next_first)
