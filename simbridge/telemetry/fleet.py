"""The cars and their drivers, as tables for the City SIB."""

from functools import cache

import numpy as np

from ontology import IOE, RDF, Vehicle
from ontology.message import template
from simbridge.iris import driver_iri, vehicle_iri
from simbridge.scenario.sections.vehicles import manufacturer_of
from simbridge.telemetry.car_columns import lasting_columns, moving_columns, rows_of
from simbridge.telemetry.frames import Frame, TableSpec, in_rows
from simbridge.world import World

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
            return {**moving_columns(world, cars), **lasting_columns(world, cars)}
        cars = rows_of(world.activity.active.union(changed, range(world.homes.owners if world.homes else 0)))
        frame = in_rows(cars, moving_columns(world, cars))
        if changed:
            frame |= in_rows(cars := rows_of(changed), lasting_columns(world, cars))
        # This column is made anew whenever the weather changes.
        if sent is not world.batteries.peak_kw:
            frame["max_charge_kw"] = world.batteries.peak_kw.copy()
        return frame
