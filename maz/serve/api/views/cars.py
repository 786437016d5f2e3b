"""The cars that a client chooses, and the counts of all. Nothing here goes through the fleet in Python."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from maz.edge.edge import Edge
from maz.serve.api import replies
from maz.serve.api.bodies import CarChoice
from maz.serve.api.views.outside_cars import outside_cars, state_name
from sib.broker import Broker
from sib.store.table import Table
from simbridge.arrays import Indices
from simbridge.telemetry.fleet import STATES

Mask = NDArray[np.bool_]

_STATE_NAMES = [state_name(state) for state in STATES]
_PARKED = _STATE_NAMES.index("parked")
_BANDS_FROM_SOC = 0.2, 0.4, 0.6, 0.8
_CHOICES_KEPT = 64


class CarViews:
    """Each choice is worked out once for each change, however many clients look. No caller may change a result."""

    def __init__(self, broker: Broker, edge: Edge) -> None:
        self._broker, self._edge = broker, edge
        self._outside: list[replies.ListedCar] = []
        self._outside_at: int | None = None
        self._table_at = -1
        self._chosen = lru_cache(_CHOICES_KEPT)(self._choose)
        self._counts = lru_cache(1)(lambda: self._simulated.counts(self._outside))
        edge.on_published.append(self._on_published)

    def chosen(self, choice: CarChoice) -> replies.Cars:
        self._catch_up()
        return self._chosen(choice)

    @cached_property
    def _simulated(self) -> "SimulatedCars":
        return SimulatedCars(self._broker.tables["fleet"])

    def _choose(self, choice: CarChoice) -> replies.Cars:
        outside = [car for car in self._outside if _matches(car, choice)]
        start, end = choice.offset, choice.offset + choice.max_cars
        rows, matching = self._simulated.rows(choice, max(0, end - len(outside)))
        return {
            "cars": outside[start:end] + self._simulated.listed(rows[max(0, start - len(outside)) :]),
            "matching": len(outside) + matching,
            "fleet": self._counts(),
        }

    def _catch_up(self) -> None:
        outside, table_at = self._outside, self._broker.tables["fleet"].versions.total()
        if self._outside_at != self._broker.updates:
            outside, self._outside_at = outside_cars(self._broker, self._edge), self._broker.updates
        if (outside, table_at) != (self._outside, self._table_at):
            self._outside, self._table_at = outside, table_at
            self._chosen.cache_clear()
            self._counts.cache_clear()

    def _on_published(self, changes: Sequence[object]) -> None:
        is_reset = not changes
        if is_reset:
            self._outside_at = None


class SimulatedCars:
    """Reads the table `fleet`."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def rows(self, choice: CarChoice, most: int) -> tuple[Indices, int]:
        """The first that match, in the order of the reply, and the number of all that match."""
        matches = np.ones(len(self._table.keys), bool)
        for name, low, high in ("lat", choice.south, choice.north), ("lon", choice.west, choice.east):
            if low is not None and high is not None:
                matches &= self._column(name) >= low
                matches &= self._column(name) <= high
        for word in choice.words:
            matches &= self._having(word)
        groups = [matches]
        if choice.parked_last:
            is_parked = self._column("state_number") == _PARKED
            groups = [matches & ~is_parked, matches & is_parked]
        rows = np.concatenate([_first_rows(group, most) for group in groups])
        return rows[:most], int(np.count_nonzero(matches))

    def listed(self, rows: Indices) -> list[replies.ListedCar]:
        keys = self._table.keys
        columns = (
            self._column(name)[rows].tolist() for name in ("state_number", "lat", "lon", "soc", "model")
        )
        return [
            {
                "id": keys[row],
                "state": _STATE_NAMES[state],
                "lat": lat,
                "lon": lon,
                "soc": soc,
                "model": model,
            }
            for row, state, lat, lon, soc, model in zip(rows.tolist(), *columns, strict=True)
        ]

    def counts(self, outside: Sequence[replies.ListedCar]) -> replies.Fleet:
        """Of these cars and the outside ones together."""
        states, outside_states = self._column("state_number"), [car["state"] for car in outside]
        socs = self._column("soc"), np.array([car["soc"] for car in outside])
        cars = sum(map(len, socs))
        at_least = [sum(np.count_nonzero(part >= soc) for part in socs) for soc in _BANDS_FROM_SOC]
        by_state = {
            name: int(np.count_nonzero(states == number)) + outside_states.count(name)
            for number, name in enumerate(_STATE_NAMES)
        }
        return {
            "cars": cars,
            "by_state": cast(replies.StateCounts, by_state),
            "by_soc": (-np.diff([cars, *at_least, 0])).tolist(),
            "mean_soc": round(float(sum(map(np.sum, socs))) / cars, 6) if cars else None,
        }

    def _having(self, word: str) -> Mask:
        found, letters = np.zeros(len(self._table.keys), bool), word.encode(errors="replace")
        for start in range(len(self._key_letters) - len(letters) + 1):
            found |= np.logical_and.reduce(
                [self._key_letters[at] == letter for at, letter in enumerate(letters, start)]
            )
        self._mark(found, "state", lambda state: word in state_name(state))
        self._mark(found, "model", lambda model: word in model.casefold())
        return found

    def _mark(self, found: Mask, name: str, is_wanted: Callable[[str], bool]) -> None:
        """Looks at one cell of each different text in a column."""
        numbers = self._column(f"{name}_number")
        for number in range(int(numbers.max()) + 1 if len(numbers) else 0):
            rows = numbers == number
            if rows[first := rows.argmax()] and is_wanted(self._column(name)[first]):
                found |= rows

    @cached_property
    def _key_letters(self) -> NDArray[np.uint8]:
        """A row for each place in a key. Comparing these is ten times as fast as NumPy's search in strings."""
        keys = np.array(self._table.keys, "S")
        letters = keys.view(np.uint8).reshape(len(keys), keys.itemsize).T.copy()
        # No word has a space, so none matches what fills up a short key.
        letters[letters == 0] = ord(" ")
        return letters

    def _column(self, name: str) -> NDArray[Any]:
        """A table without rows has no columns."""
        return np.empty(0, int) if (array := self._table.array(name)) is None else array


def _first_rows(mask: Mask, most: int) -> Indices:
    """It looks no further than it must, as listing a million rows takes longer than finding them."""
    end = most
    while len(rows := np.flatnonzero(mask[:end])) < most and end < len(mask):
        end *= 8
    return rows[:most]


def _matches(car: replies.ListedCar, choice: CarChoice) -> bool:
    text = f"{car['id']} {car['state']} {car['model'] or ''}".casefold()
    ranges = (car["lat"], choice.south, choice.north), (car["lon"], choice.west, choice.east)
    return all(word in text for word in choice.words) and all(
        low is None or high is None or low <= value <= high for value, low, high in ranges
    )
