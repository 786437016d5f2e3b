"""What the embedded KPs read of the tables, as the same messages that the City SIB shows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kps.store.changes import Put
from kps.store.memory import MemoryStore
from ontology import Households, Iri, StationDemand, Wallbox, WallboxPower
from ontology.city import VehicleBattery, curve_text
from ontology.households import HOUSEHOLDS, WallboxPlace
from simbridge.arrays import Floats
from simbridge.iris import station_iri_of, wallbox_iri
from simbridge.telemetry.homes import HomeTelemetry
from simbridge.world import World


class Measurements:
    """It puts them in the store without publishing them, as the broker has them in its tables."""

    def __init__(self, world: World, store: MemoryStore) -> None:
        self._world = world
        self._store = store
        self._homes = HomeTelemetry(world)
        self._columns: dict[str, list[Any]] = {}
        self._powers_kw: dict[type, Floats] = {}
        self._outside_batteries = store.watch(VehicleBattery)

    def battery_of(self, vehicle: Iri) -> VehicleBattery | None:
        if not (car := self._world.cars.find(vehicle)):
            return self._outside_batteries.get(vehicle)
        batteries, type_ = self._world.batteries, self._world.batteries.types[car.number]
        return VehicleBattery(
            id=vehicle,
            soc=round(batteries.soc_of(car.number), 6),
            capacity_kwh=type_.capacity_kwh,
            max_charge_kw=batteries.peak_kw.item(car.number),
            max_ac_kw=batteries.max_ac_kw.item(car.number),
            charging_curve=curve_text(type_.charging_curve),
            curve_is_of_peak=type_.curve_of == "peak",
            voltage_v=type_.voltage_v,
            inlets=" ".join(self._world.stations.plugs.inlets(car.number)) or None,
        )

    def update_powers(self) -> None:
        """For a grid: what the stations would draw, and where the wallboxes are and what they draw."""
        world = self._world
        self._update(StationDemand, "demand_kw", station_iri_of, world.stations.plugs.demand_kw.round(1))
        if not world.homes:
            return
        owners = world.homes.owners
        if WallboxPower not in self._powers_kw:
            lons, lats = world.roads.projection.to_lon_lat(world.roads.geometry.points_of(world.homes.places))
            for car, (lat, lon) in enumerate(
                zip(lats[:owners].round(6).tolist(), lons[:owners].round(6).tolist(), strict=True)
            ):
                self._store.take(Put(WallboxPlace(id=self._wallbox(car), lat=lat, lon=lon)))
        self._update(
            WallboxPower, "power_kw", self._wallbox, world.homes.wallboxes.power_kw[:owners].round(2)
        )

    def update_households(self) -> None:
        """For an aggregator: the wallboxes and their totals, once in each period."""
        if not (frames := self._homes.frames_if_due()):
            return
        for name, cells in frames["wallboxes"].items():
            values = cells.values() if isinstance(cells, dict) else np.asarray(cells).tolist()
            self._columns[name] = [value if value == value else None for value in values]
        for car, row in enumerate(zip(*self._columns.values(), strict=True)):
            self._store.take(
                Put(Wallbox(id=self._wallbox(car), **dict(zip(self._columns, row, strict=True))))
            )
        totals = {name: np.asarray(cells).item() for name, cells in frames["households"].items()}
        self._store.take(Put(Households(id=HOUSEHOLDS, **totals)))

    def _wallbox(self, car: int) -> Iri:
        return wallbox_iri(self._world.cars[car].key)

    def _update(self, kind: type[Any], field: str, id_of: Callable[[int], Iri], powers_kw: Floats) -> None:
        known, self._powers_kw[kind] = self._powers_kw.get(kind, ()), powers_kw
        before = known if len(known) == len(powers_kw) else np.nan
        for row in np.flatnonzero(powers_kw != before).tolist():
            self._store.take(Put(kind(id=id_of(row), **{field: powers_kw.item(row)})))
