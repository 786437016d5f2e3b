"""The EVs by number."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import overload

from simbridge.arrays import Floats
from simbridge.demand.trips import Trip
from simbridge.fleet.car import Car
from simbridge.iris import driver_iri, vehicle_iri

_VEHICLE, _DRIVER = (re.compile(iri("ev-([1-9][0-9]{0,17})")) for iri in (vehicle_iri, driver_iri))


class Fleet(Sequence[Car]):
    """A car is only a row of these columns until it is first asked for. Going through the fleet makes every car."""

    def __init__(
        self,
        models: list[str],
        strategies: Sequence[str],
        socs_min: Floats,
        trips_of: Callable[[int], Iterator[Trip]],
    ) -> None:
        self.models = models
        self.strategies = strategies
        self.made: dict[int, Car] = {}
        """Any other car is parked, and its driver has decided nothing."""
        self._socs_min = socs_min
        self._trips_of = trips_of

    def __len__(self) -> int:
        return len(self.models)

    @overload
    def __getitem__(self, index: int) -> Car: ...

    @overload
    def __getitem__(self, index: slice) -> list[Car]: ...

    def __getitem__(self, index: int | slice) -> Car | list[Car]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        if index in self.made:
            return self.made[index]
        if (n := range(len(self))[index]) not in self.made:
            self.made[n] = Car(
                n, self.models[n], self.strategies[n], self._socs_min.item(n), self._trips_of(n)
            )
        return self.made[n]

    def set_model(self, car: Car, model: str) -> None:
        car.model = self.models[car.number] = model

    def find(self, vehicle: str | None) -> Car | None:
        """The car with this IRI."""
        return self._named(_VEHICLE, vehicle)

    def driven_by(self, user: str) -> Car | None:
        """The car of a simulated driver."""
        return self._named(_DRIVER, user)

    def _named(self, form: re.Pattern[str], iri: str | None) -> Car | None:
        match = form.fullmatch(iri or "")
        return self[int(match[1]) - 1] if match and int(match[1]) <= len(self) else None
