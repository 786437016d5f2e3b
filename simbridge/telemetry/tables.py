"""The city's live values as columns, which the broker turns into triples when someone looks."""

from collections.abc import Set

import numpy as np

from ontology import MAZ, Clock, WallboxPower
from ontology.message import template
from simbridge.iris import car_key, wallbox_iri
from simbridge.telemetry.dashboards import DashTables
from simbridge.telemetry.decisions import DecisionTable
from simbridge.telemetry.fleet import FleetTables
from simbridge.telemetry.frames import Frame, Frames, TableSpec
from simbridge.telemetry.homes import HomeTelemetry
from simbridge.telemetry.stations import StationTables
from simbridge.world import World


class Telemetry:
    """Every frame must reach the broker, in order, as each has only what may have changed.

    Its first frames have every value of the City SIB, and of the Dash SIBs of the `watched` cars.
    """

    def __init__(self, world: World, watched: Set[int]) -> None:
        self._world = world
        self._fleet, self._dash, self._stations = FleetTables(world), DashTables(world), StationTables(world)
        self.homes = HomeTelemetry(world)
        self.watch = self._dash.watch
        self.watch(watched)

    def tables(self) -> list[TableSpec]:
        world, keys = self._world, self._keys()
        wallboxes = TableSpec(
            "wallbox_powers",
            keys[: world.homes.owners if world.homes else 0],
            template(WallboxPower, wallbox_iri("{key}")),
            "root",
        )
        return [
            TableSpec("clock", [""], template(Clock, MAZ.clock), "root"),
            *self._fleet.tables(keys),
            *[wallboxes] * bool(world.homes),
            *self.homes.tables,
            TableSpec("dash_clock", [""], template(Clock, MAZ.clock), "every"),
            self._dash.table(keys),
            *self.changing_tables(keys),
        ]

    def changing_tables(self, keys: list[str] | None = None) -> list[TableSpec]:
        """Those that must be declared again before the first frames, if another `Telemetry` has sent some before."""
        decisions = TableSpec("decisions", keys or self._keys(), DecisionTable.template(), "own")
        return [*self._stations.tables(), decisions]

    def follow_layout(self) -> list[TableSpec]:
        """The tables to declare again before the next frames, if a station has been added or removed."""
        if self._stations.layout == self._world.stations.equipment.layout:
            return []
        self._stations = StationTables(self._world)
        return self._stations.tables()

    def clock(self, lag_s: float) -> Frame:
        clock = self._world.clock
        values = {
            "time_ms": clock.now_ms,
            "sim_s": clock.sim_s,
            "lag_s": round(lag_s, 4),
            "speed": clock.speed,
            "paused": clock.paused,
            "held": self._world.is_held,
        }
        return {name: np.array([value]) for name, value in values.items()}

    def fleet(self) -> Frames:
        self._read_activity()
        return {"fleet": self._fleet.frame()}

    def dashboards(self, lag_s: float) -> Frames:
        self._read_activity()
        return self._dash.frames() | {"dash_clock": self.clock(lag_s)}

    def intentions(self) -> Frames:
        """The part of `dashboards` that can change between two steps."""
        self._read_activity()
        return self._dash.intentions()

    def stations(self) -> Frames:
        return self._stations.frames() | self.homes.frames()

    def power_demands(self) -> Frames:
        """The part of `stations` that a grid needs in each step."""
        return self._stations.demands.changes()

    def _read_activity(self) -> None:
        if changed := [car.number for car in self._world.activity.changed]:
            self._world.activity.changed.clear()
            self._fleet.changed.update(changed)
            self._dash.notice(changed)

    def _keys(self) -> list[str]:
        return list(map(car_key, range(len(self._world.cars))))
