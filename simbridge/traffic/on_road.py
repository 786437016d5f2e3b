"""The EVs that are on the road, whose values are read from SUMO in each step."""

from array import array
from bisect import bisect_left

import numpy as np

from simbridge.arrays import Indices


class OnRoad:
    """SUMO finds vehicles in a tree of their names. In this order, that tree stays in the processor's cache."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        """Of each one's vehicle in SUMO."""
        self._sort_keys: list[str] = []
        self._cars = array("q")
        self._vehicles: list[str] = []
        self._listed: tuple[Indices, list[str]] | None = None

    def set(self, car: int, vehicle: str | None) -> None:
        """Without a vehicle, the EV is off the road."""
        if vehicle == self.names.get(car):
            return
        at = bisect_left(self._sort_keys, key := f"{car + 1}.")
        if self.names.pop(car, None):
            del self._sort_keys[at], self._cars[at], self._vehicles[at]
        if vehicle:
            self.names[car] = vehicle
            self._sort_keys.insert(at, key)
            self._cars.insert(at, car)
            self._vehicles.insert(at, vehicle)
        self._listed = None

    def listed(self) -> tuple[Indices, list[str]]:
        """The cars and their vehicles. It is the same pair for as long as they stay the same."""
        if self._listed is None:
            self._listed = np.array(self._cars, np.intp), self._vehicles.copy()
        return self._listed
