"""The stations, their plugs and their meters, as tables for the City SIB."""

import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ontology import BlockPlug, EvseStatus, MeterReading, StationDemand, StationStatus
from ontology.message import template
from simbridge.arrays import Floats
from simbridge.charging.plugs import NO_CAR
from simbridge.iris import evse_iri, station_iri
from simbridge.telemetry.frames import Frame, Frames, TableSpec
from simbridge.world import World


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


class StationTables:
    """They serve for one `layout` of the stations."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.layout = world.stations.equipment.layout
        self._stations = list(world.stations.equipment.numbers.values())
        self._plugs = [
            plug for number in self._stations for plug in world.stations.equipment.plugs_at[number]
        ]
        self._plug_numbers = [plug.number for plug in self._plugs]
        self.demands = PowerDemandTables(world, self._stations)
        self._sent: dict[tuple[str, str], Sequence[object]] = {}

    def tables(self) -> list[TableSpec]:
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
        ]

    def frames(self) -> Frames:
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
        return frames | self._meters() | self.demands.changes()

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

    def _changes(self, table: str, column: str, values: Sequence[Any]) -> dict[int, Any]:
        sent, self._sent[table, column] = self._sent.get((table, column)), values
        if sent is None:
            return dict(enumerate(values))
        return {
            row: values[row]
            for row in itertools.compress(itertools.count(), map(operator.is_not, values, sent))
        }
