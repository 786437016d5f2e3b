"""Waiting for SUMO to insert those vehicles of a user's configuration that are EVs."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from simbridge.demand.trips import UsersCar
from simbridge.traffic.sumo_process import SumoProcess


class UsersCars:
    """Each car comes out once: from `inserted`, or from `discarded`."""

    def __init__(self, cars: Sequence[UsersCar], sumo: SumoProcess) -> None:
        """The cars are in the order in which they leave."""
        self.cars = cars
        self._sumo = sumo
        self._begin_s = sumo.config.begin_s if sumo.config else 0
        self._awaited = {car.vehicle: number for number, car in enumerate(cars)}
        self._coming = deque(cars)
        self._due: list[str] = []

    def inserted(self, departed: Iterable[str]) -> Iterator[int]:
        return (self._awaited.pop(vehicle) for vehicle in departed if vehicle in self._awaited)

    def discarded(self) -> Iterator[int]:
        """SUMO lists these nowhere, so this looks for the vehicles that are due and unknown to it."""
        while self._coming and self._coming[0].leave_s < self._sumo.last_step_s - self._begin_s:
            self._due.append(self._coming.popleft().vehicle)
        due, self._due = self._due, []
        for vehicle in filter(self._awaited.__contains__, due):
            if self._sumo.is_past_end or not self._sumo.knows(vehicle):
                yield self._awaited.pop(vehicle)
            else:
                self._due.append(vehicle)
