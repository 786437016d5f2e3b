"""The city's live values as columns, which the broker turns into triples when someone looks."""

import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ontology import (
    IOE,
    MAZ,
    RDF,
    BlockPlug,
    Clock,
    Dashboard,
    EvseStatus,
    MeterReading,
    StationDemand,
    StationStatus,
    Vehicle,
    WallboxPower,
)
from ontology.city import curve_text
from ontology.message import template
from simbridge.arrays import Floats
from simbridge.charging.plugs import NO_CAR
from simbridge.iris import driver_iri, evse_iri, station_iri, vehicle_iri, wallbox_iri
from simbridge.scenario.sections.vehicles import manufacturer_of
from simbridge.telemetry.decisions import DecisionTable
from simbridge.telemetry.frames import Frame, Frames, TableSpec
from simbridge.telemetry.homes import HomeTelemetry
from simbridge.telemetry.route_ahead import RouteAhead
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
        (IOE.hasName, '"{name}"'),
        (IOE.hasPlate, '"{name}"'),
        (IOE.hasManufacturer, '"{manufacturer}"'),
    )
]


def _manufacturer(model: str | None) -> str | None:
    return model and manufacturer_of(model)


class PowerDemandTables:
    """The tables from which a grid learns what the stations would draw, and what the wallboxes do."""

    def __init__(self, world: World, stations: list[int]) -> None:
        self._plugs, self._homes, self._stations = world.stations.plugs, world.homes, stations
        self._sent: dict[str, bytes] = {}

    def changes(self) -> Frames:
        frames = self._if_changed("demands", "demand_kw", self._plugs.demand_kw[self._stations].round(1))
        if self._homes:
            frames |= self._if_changed(
                "wallbox_powers", "power_kw", self._homes.wallboxes.power_kw[: self._homes.owners].round(2)
            )
        return frames

    def _if_changed(self, table: str, column: str, values: Floats) -> Frames:
        sent, self._sent[table] = self._sent.get(table), values.tobytes()
        return {} if sent == self._sent[table] else {table: {column: values}}


class Telemetry:
    """Every frame must reach the broker, in order: text columns are sent as differences.

    Its first frames have every value. It serves for one `layout` of the stations.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self.layout = world.stations.equipment.layout
        self._stations = list(world.stations.equipment.numbers.values())
        self._plugs = [
            plug for number in self._stations for plug in world.stations.equipment.plugs_at[number]
        ]
        self._plug_numbers = [plug.number for plug in self._plugs]
        self._types_sent: dict[str, object] = {}
        world.activity.changed.update(world.cars)
        self.demands = PowerDemandTables(world, self._stations)
        self.homes = HomeTelemetry(world)
        self._decision_table = DecisionTable(world.cars, world.clock.start_ms)
        self._sent: dict[tuple[str, str], Sequence[object]] = {}

    def tables(self) -> list[TableSpec]:
        world, car = self._world, vehicle_iri("{key}")
        cars = [car.key for car in world.cars]
        wallboxes = TableSpec(
            "wallbox_powers",
            cars[: world.homes.owners if world.homes else 0],
            template(WallboxPower, wallbox_iri("{key}")),
            "root",
        )
        streets = world.roads.geometry
        lon, lat = world.roads.projection.to_lon_lat(streets.vertices)
        route_ahead = RouteAhead(streets.with_vertices(np.column_stack([lon, lat, streets.vertices[:, 2]])))
        return [
            TableSpec("clock", [""], template(Clock, MAZ.clock), "root"),
            TableSpec(
                "fleet",
                cars,
                template(Vehicle, car, "identifier") + _CAR_LABELS,
                "root",
                {"manufacturer": (_manufacturer, ["model"])},
            ),
            TableSpec("drivers", cars, _DRIVER, "root"),
            *[wallboxes] * bool(world.homes),
            *self.homes.tables,
            TableSpec("dash_clock", [""], template(Clock, MAZ.clock), "every"),
            TableSpec(
                "dash",
                cars,
                template(Dashboard, car, "identifier"),
                "own",
                {"route": (route_ahead, ["whole_route", "remaining_m"])},
            ),
            *self.changing_tables(),
        ]

    def changing_tables(self) -> list[TableSpec]:
        """Those that must be declared again before the first frames, if another `Telemetry` has sent some before."""
        stations, keys = [str(number + 1) for number in self._stations], self._world.stations.plugs.keys
        return [
            TableSpec("stations", stations, template(StationStatus, station_iri("{key}")), "root"),
            TableSpec("demands", stations, template(StationDemand, station_iri("{key}")), "root"),
            TableSpec(
                "evses",
                [keys[n] for n in self._plug_numbers],
                template(EvseStatus, evse_iri("{key}")),
                "root",
            ),
            TableSpec(
                "meters",
                [keys[n] for n in self._plug_numbers],
                template(MeterReading, evse_iri("{key}")),
                "root",
            ),
            TableSpec("decisions", [car.key for car in self._world.cars], DecisionTable.template(), "own"),
        ]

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
        states = self._changes("fleet", "state", [car.state for car in self._world.cars])
        frame = self._vehicles("fleet") | {"state": {row: one.value for row, one in states.items()}}
        if ("fleet", "name") not in self._sent:
            frame["name"] = self._changes("fleet", "name", [car.key for car in self._world.cars])
        return {"fleet": frame}

    def dashboards(self, lag_s: float) -> Frames:
        world, plugs = self._world, self._world.stations.plugs
        (charged_kwh, cost), plugged = np.zeros((2, len(world.cars))), plugs.car != NO_CAR
        cost[plugs.car[plugged]] = plugs.session_cost[plugged]
        charged_kwh[plugs.car[plugged]] = plugs.session_kwh[plugged]
        frames = self.intentions()
        frames["dash"] |= {
            **self._vehicles("dash"),
            "range_m": world.batteries.range_m(slice(None)).round(),
            "odometer_m": world.batteries.odometer_m.round(1),
            "remaining_m": world.traffic.remaining_m().round(),
            "charged_kwh": charged_kwh.round(4),
            "cost": cost.round(2),
        }
        return frames | {"dash_clock": self.clock(lag_s)}

    def intentions(self) -> Frames:
        """The part of `dashboards` that can change between two steps."""
        world = self._world
        cars, world.activity.changed = world.activity.changed, set()
        routes = self._changes("dash", "whole_route", world.traffic.routes.copy())
        frame: Frame = {
            "state": {car.number: car.state.value for car in cars},
            "whole_route": routes,
            "remaining_m": world.traffic.remaining_m().round() if routes else {},
            "controlled_by": {car.number: car.controller for car in cars},
            "decision": {car.number: car.decision for car in cars},
        }
        return {"dash": frame, "decisions": {**self._decision_table.changes(car.number for car in cars)}}

    def stations(self) -> Frames:
        stations, plugs, rows = self._world.stations, self._world.stations.plugs, self._stations
        vehicles = [
            None if car == NO_CAR else self._world.cars[car].iri for car in plugs.car[self._plug_numbers]
        ]
        is_plugged = (car or plug.has(BlockPlug) for car, plug in zip(vehicles, self._plugs, strict=True))
        causes = stations.throttling.causes()
        frames: Frames = {
            "stations": {
                "free_evses": np.array(stations.equipment.free_evses())[rows],
                "queue_length": np.array(stations.queue_lengths())[rows],
                "power_kw": np.bincount(plugs.station, plugs.power_kw)[rows].round(2),
                "limited_by": self._changes("stations", "limited_by", [causes[row] for row in rows]),
            },
            "evses": {
                "status": self._changes(
                    "evses", "status", ["plugged" if one else "unplugged" for one in is_plugged]
                ),
                "power_kw": plugs.power_kw[self._plug_numbers].round(2),
                "vehicle": self._changes("evses", "vehicle", vehicles),
            },
        }
        return frames | self._meters() | self.demands.changes() | self.homes.frames()

    def _meters(self) -> Frames:
        """Only a plug with a session has a reading."""
        world, plugs, rows = self._world, self._world.stations.plugs, self._plug_numbers
        ids = {visit.plug: id for id, visit in world.stations.sessions.open.items()}
        if not (ids or any(self._sent.get(("meters", "session"), [True]))):
            return {}
        sessions = list(map(ids.get, rows))
        shown = np.where(np.array(sessions, bool), 1, np.nan)
        frame: Frame = {
            "session": self._changes("meters", "session", sessions),
            "time_ms": {row: id and world.clock.now_ms for row, id in enumerate(sessions)},
            "metered_kwh": plugs.session_meter_kwh[rows] * shown,
            "power_kw": plugs.power_kw[rows].round(4) * shown,
            "soc": np.append(world.batteries.soc, 0)[plugs.car[rows]].round(6) * shown,
            "cost": plugs.session_cost[rows] * shown,
            "idle_s": plugs.session_idle_s[rows].round(3) * shown,
        }
        return {"meters": frame}

    def _vehicles(self, table: str) -> Frame:
        world, batteries = self._world, self._world.batteries
        with world.sumo.failures():
            lon, lat = world.roads.projection.to_lon_lat(world.traffic.points())
        frame: Frame = {
            "lat": lat.round(6),
            "lon": lon.round(6),
            "speed_mps": world.traffic.speed_mps.round(2),
            "soc": batteries.soc.round(6),
            "power_kw": batteries.power_kw.round(2),
        }
        # This column is made anew whenever a car's type or the weather changes.
        if self._types_sent.get(table) is not batteries.peak_kw:
            self._types_sent[table] = batteries.peak_kw
            curves = {
                name: curve_text(type_.charging_curve) for name, type_ in world.scenario.vehicle_types.items()
            }
            frame["model"] = self._changes(table, "model", [car.model for car in world.cars])
            frame |= {
                "capacity_kwh": batteries.capacity_kwh,
                "max_charge_kw": batteries.peak_kw,
                "max_ac_kw": batteries.max_ac_kw,
                "mass_kg": batteries.mass_kg,
                "curve_is_of_peak": batteries.curve_is_of_peak,
                "charging_curve": {car.number: curves[car.model] for car in world.cars},
                "voltage_v": np.array([type_.voltage_v for type_ in batteries.types], float),
                "inlets": {
                    n: " ".join(world.stations.plugs.inlets(n)) or None for n in range(len(world.cars))
                },
            }
        return frame

    def _changes(self, table: str, column: str, values: Sequence[Any]) -> dict[int, Any]:
        sent, self._sent[table, column] = self._sent.get((table, column)), values
        if sent is None:
            return dict(enumerate(values))
        return {
            row: values[row]
            for row in itertools.compress(itertools.count(), map(operator.is_not, values, sent))
        }
