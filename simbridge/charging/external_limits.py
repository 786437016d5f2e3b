"""What controllers ask by single triples: limits on stations, set-points of wallboxes, and holds on the clock."""

import logging
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kps.client import KP
from kps.client.mirror import Row
from ontology import MAZ, Iri
from ontology.terms import short
from simbridge.fleet.car import Car
from simbridge.iris import station_iri_of, wallbox_iri

_log = logging.getLogger("maz")

# One subscription for all, so a hold is never seen to move before a limit that was written earlier.
_ORDERS = """SELECT * { { ?subject maz:allowedPowerKw ?allowed } UNION { ?subject maz:gridLimitKw ?grid }
    UNION { ?subject maz:setpointKw ?setpoint } UNION { ?subject maz:holdsClockAtMillisec ?hold } }"""
_PREDICATES = {
    "allowed": MAZ.allowedPowerKw,
    "grid": MAZ.gridLimitKw,
    "setpoint": MAZ.setpointKw,
    "hold": MAZ.holdsClockAtMillisec,
}


class ExternalLimits:
    """Of several values, the lowest counts. One that is not a number is ignored, with a warning.

    Only a set-point may be negative. `setpoints_kw` has one for each of these cars, which is NaN unless it is given.
    `allowed_kw` and `grid_kw` have a value for each station.
    """

    def __init__(self, kp: KP, stations: int, cars_with_homes: Sequence[Car]) -> None:
        self.allowed_kw, self.grid_kw = np.full((2, stations), math.inf)
        self.setpoints_kw = np.full(len(cars_with_homes), math.nan)
        self.hold_ms = math.inf
        self._kp = kp
        self._numbers = {station_iri_of(number): number for number in range(stations)}
        self._wallboxes = {wallbox_iri(car.key): car.number for car in cars_with_homes}
        self._orders: Counter[tuple[str, Iri, float]] = Counter()
        kp.subscribe(_ORDERS, self._on_orders)

    def break_holds(self, now_ms: int) -> list[str]:
        """Deletes the holds that have been reached, and returns whose they were."""
        self._kp.update(
            "DELETE { ?holder maz:holdsClockAtMillisec ?at } "
            "WHERE { ?holder maz:holdsClockAtMillisec ?at FILTER(xsd:double(STR(?at)) <= $now_ms) }",
            now_ms=now_ms,
        )
        return [subject for kind, subject, at_ms in self._orders if kind == "hold" and at_ms <= now_ms]

    def _on_orders(self, added: list[Row], removed: list[Row]) -> None:
        self._orders.subtract(filter(None, map(_order, removed)))
        for row in added:
            if order := _order(row):
                self._orders[order] += 1
            else:
                [kind] = row.keys() - {"subject"}
                fact = f"{row['subject']} {short(_PREDICATES[kind])} {str(row[kind])[:40]!r}"
                _log.warning(
                    "Ignored, as it is not a number%s: %s", " from zero up" * (kind != "setpoint"), fact
                )
        self._orders = +self._orders
        self.allowed_kw[:] = self.grid_kw[:] = self.hold_ms = math.inf
        self.setpoints_kw[:] = math.nan
        for kind, subject, value in self._orders:
            if kind == "hold":
                self.hold_ms = min(self.hold_ms, value)
            elif kind == "setpoint":
                if (car := self._wallboxes.get(subject)) is not None:
                    self.setpoints_kw[car] = np.fmin(self.setpoints_kw[car], value)
            elif (number := self._numbers.get(subject)) is not None:
                limits_kw = self.grid_kw if kind == "grid" else self.allowed_kw
                limits_kw[number] = min(limits_kw[number], value)


def _order(row: Row) -> tuple[str, Iri, float] | None:
    [kind] = row.keys() - {"subject"}
    try:
        value = float(str(row[kind]))
    except ValueError:
        return None
    return (kind, Iri(row["subject"]), value) if value >= (-math.inf if kind == "setpoint" else 0) else None
