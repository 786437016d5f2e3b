"""The cars and their drivers, as tables for the City SIB."""

from functools import cache

import numpy as np

from ontology import IOE, RDF, Vehicle
from ontology.message import template
from simbridge.arrays import Indices
from simbridge.fleet.car import CarState
from simbridge.iris import driver_iri, vehicle_iri
from simbridge.scenario.sections.vehicles import manufacturer_of
from simbridge.telemetry.car_columns import Columns, lasting_columns, moving_columns, rows_of
from simbridge.telemetry.frames import Frame, TableSpec, in_rows
from simbridge.world import World

STATES = [state.value for state in CarState]
"""What each number in the column `state_number` stands for."""

_DRIVER = [
    (f"<{driver_iri('{key}')}>", f"<{predicate}>", object_)
    for predicate, object_ in (
        (RDF.type, f"<{IOE.Person}>"),
        (IOE.hasName, '"Driver of {key}"'),
        (IOE.hasUserIdentifier, '"driver-{key}"'),
        (IOE.hasVehicle, f"<{vehicle_iri('{key}')}>"),
    )
]
# The original IoE clients find a car only if it has these. Nothing in MAZ reads them.
_CAR_LABELS = [
    (f"<{vehicle_iri('{key}')}>", f"<{predicate}>", cell)
    for predicate, cell in (
        (IOE.hasName, '"{key}"'),
        (IOE.hasPlate, '"{key}"'),
        (IOE.hasManufacturer, '"{manufacturer}"'),
    )
]


@cache
def _manufacturer(model: str | None) -> str | None:
    return model and manufacturer_of(model)


class FleetTables:
    """The first frame has every car. Each later one has only the cars that may have changed since the last."""

    def __init__(self, world: World) -> None:
        self.changed: set[int] = set()
        """Must be given the cars that the activity log has named."""
        self._world = world
        self._peak_kw_sent: object = None
        self._numbers = {
            name: {text: number for number, text in enumerate(texts)}
            for name, texts in (("state", STATES), ("model", world.scenario.vehicle_types))
        }

    @staticmethod
    def tables(keys: list[str]) -> list[TableSpec]:
        vehicle = template(Vehicle, vehicle_iri("{key}"), "identifier") + _CAR_LABELS
        return [
            TableSpec("fleet", keys, vehicle, "root", {"manufacturer": (_manufacturer, ["model"])}),
            TableSpec("drivers", keys, _DRIVER, "root"),
        ]

    def frame(self) -> Frame:
        world, changed, self.changed = self._world, self.changed, set()
        sent, self._peak_kw_sent = self._peak_kw_sent, world.batteries.peak_kw
        if sent is None:
            cars = np.arange(len(world.cars))
            return {**moving_columns(world, cars), **self._lasting_columns(cars)}
        cars = rows_of(world.activity.active.union(changed, range(world.homes.owners if world.homes else 0)))
        frame = in_rows(cars, moving_columns(world, cars))
        if changed:
            frame |= in_rows(cars := rows_of(changed), self._lasting_columns(cars))
        # This column is made anew whenever the weather changes.
        if sent is not world.batteries.peak_kw:
            frame["max_charge_kw"] = world.batteries.peak_kw.copy()
        return frame

    def _lasting_columns(self, cars: Indices) -> Columns:
        """Two texts are also sent as numbers, which are no triples. NumPy can count and search those."""
        columns = lasting_columns(self._world, cars)
        for name, numbers in self._numbers.items():
            kind = np.min_scalar_type(len(numbers))
            columns[f"{name}_number"] = np.fromiter(map(numbers.__getitem__, columns[name]), kind, len(cars))
        return columns
