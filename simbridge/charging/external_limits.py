"""What controllers ask by single triples: limits on stations and plugs, set-points of wallboxes, and holds."""

import itertools
import logging
import math
from collections.abc import Sequence

import numpy as np

from kps.store.base import Store
from kps.store.lowest_values import LowestValues
from ontology import MAZ, Iri
from ontology.terms import Triple, short
from simbridge.fleet.car import Car
from simbridge.iris import station_iri_of, wallbox_iri

_log = logging.getLogger("maz")

_MOST_WARNINGS = 100


class ExternalLimits:
    """Of several values, the lowest counts. One that is not a number is ignored, with a warning.

    Only a set-point may be negative. `setpoints_kw` has one for each of these cars, which is NaN unless it is given.
    `allowed_kw` and `grid_kw` have a value for each station, and `plug_kw` for each plug.
    """

    def __init__(self, store: Store, cars_with_homes: Sequence[Car]) -> None:
        self._warnings = 0
        self.has_limited = False
        """Whether a limit has ever been given, to whatever."""
        self._numbers: dict[Iri, int] = {}
        self._wallboxes = {wallbox_iri(car.key): car.number for car in cars_with_homes}
        self.allowed_kw, self.grid_kw = np.zeros((2, 0))
        self._plugs: dict[Iri, int] = {}
        self.plug_kw = np.zeros(0)
        self.setpoints_kw = np.full(len(cars_with_homes), math.nan)
        self._allowed = LowestValues(store, MAZ.allowedPowerKw, self._on_limit, on_ignored=self._warn)
        self._grid = LowestValues(store, MAZ.gridLimitKw, self._on_limit, on_ignored=self._warn)
        self._setpoints = LowestValues(store, MAZ.setpointKw, self._on_wallbox, -math.inf, self._warn)
        self._hold_ms: float | None = None
        self._holds = LowestValues(store, MAZ.holdsClockAtMillisec, self._on_hold, on_ignored=self._warn)

    @property
    def hold_ms(self) -> float:
        """The earliest time at which somebody holds the clock."""
        if self._hold_ms is None:
            self._hold_ms = min(map(self._holds.of, self._holds.facts), default=math.inf)
        return self._hold_ms

    def reached_holds(self, now_ms: int) -> tuple[Triple, ...]:
        holds = (hold for of_holder in self._holds.facts.values() for hold in of_holder.items())
        return tuple(fact for (fact, _), at_ms in holds if at_ms <= now_ms)

    def add_stations(self, count: int, evses: Sequence[Iri]) -> None:
        self._plugs.update(zip(evses, itertools.count(len(self._plugs)), strict=False))
        self.plug_kw = np.append(self.plug_kw, list(map(self._allowed.of, evses)))
        first, more_kw = len(self._numbers), np.zeros(count)
        self.allowed_kw, self.grid_kw = np.append(self.allowed_kw, more_kw), np.append(self.grid_kw, more_kw)
        for number in range(first, first + count):
            self._numbers[station := station_iri_of(number)] = number
            self._on_station(station)

    def _on_limit(self, subject: Iri) -> None:
        self.has_limited = True
        if subject in self._plugs:
            self.plug_kw[self._plugs[subject]] = self._allowed.of(subject)
        self._on_station(subject)

    def _on_station(self, station: Iri) -> None:
        if (number := self._numbers.get(station)) is not None:
            self.allowed_kw[number], self.grid_kw[number] = self._allowed.of(station), self._grid.of(station)

    def _on_wallbox(self, wallbox: Iri) -> None:
        if (car := self._wallboxes.get(wallbox)) is not None:
            self.setpoints_kw[car] = (
                self._setpoints.of(wallbox) if wallbox in self._setpoints.facts else math.nan
            )

    def _on_hold(self, holder: Iri) -> None:
        self._hold_ms = None

    def _warn(self, fact: Triple) -> None:
        subject, predicate, value = fact
        self._warnings += 1
        # After the first hundred, numbers 200, 300 and so on, so that a flood cannot fill the log.
        if self._warnings <= _MOST_WARNINGS or len(str(self._warnings).rstrip("0")) == 1:
            kind = "a number" if predicate == MAZ.setpointKw else "a number from zero up"
            _log.warning(
                "Ignored, as it is not %s: %s %s %r", kind, subject, short(predicate), str(value)[:40]
            )
