"""What controllers ask by single triples: limits on stations, set-points of wallboxes, and holds on the clock."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from kps.store.base import Store
from kps.store.changes import Facts
from kps.store.lowest_values import LowestValues
from ontology import MAZ, Iri
from ontology.terms import Triple, short
from simbridge.arrays import Floats
from simbridge.fleet.car import Car
from simbridge.iris import station_iri_of, wallbox_iri

_log = logging.getLogger("maz")

_MOST_WARNINGS = 100


class ExternalLimits:
    """Of several values, the lowest counts. One that is not a number is ignored, with a warning.

    Only a set-point may be negative. `setpoints_kw` has one for each of these cars, which is NaN unless it is given.
    `allowed_kw` and `grid_kw` have a value for each station.
    """

    def __init__(self, store: Store, stations: int, cars_with_homes: Sequence[Car]) -> None:
        self._store = store
        self._warnings = 0
        numbers = {station_iri_of(number): number for number in range(stations)}
        wallboxes = {wallbox_iri(car.key): car.number for car in cars_with_homes}
        self.allowed_kw = self._column(MAZ.allowedPowerKw, numbers, 0, math.inf)
        self.grid_kw = self._column(MAZ.gridLimitKw, numbers, 0, math.inf)
        self.setpoints_kw = self._column(MAZ.setpointKw, wallboxes, -math.inf, math.nan)
        self._hold_ms: float | None = None
        self._holds = LowestValues(store, MAZ.holdsClockAtMillisec, self._on_hold, on_ignored=self._warn)

    @property
    def hold_ms(self) -> float:
        """The earliest time at which somebody holds the clock."""
        if self._hold_ms is None:
            self._hold_ms = min(map(self._holds.of, self._holds.facts), default=math.inf)
        return self._hold_ms

    def break_holds(self, now_ms: int) -> list[str]:
        """Deletes the holds that have been reached, and returns whose they were."""
        holds = (hold for of_holder in self._holds.facts.values() for hold in of_holder.items())
        reached = tuple(fact for (fact, _), at_ms in holds if at_ms <= now_ms)
        self._store.write(Facts(removed=reached))
        return [holder for holder, _, _ in reached]

    def _column(self, predicate: Iri, rows: Mapping[Iri, int], least: float, otherwise: float) -> Floats:
        column = np.full(len(rows), otherwise)

        def on_change(subject: Iri) -> None:
            if subject in rows:
                column[rows[subject]] = values.of(subject) if subject in values.facts else otherwise

        values = LowestValues(self._store, predicate, on_change, least, self._warn)
        return column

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
