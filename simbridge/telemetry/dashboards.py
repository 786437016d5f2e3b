"""The tables of the Dash SIBs. They have values only for the cars that somebody watches."""

from collections.abc import Iterable, Set

import numpy as np

from ontology import Dashboard
from ontology.message import template
from simbridge.charging.plugs import NO_CAR
from simbridge.iris import vehicle_iri
from simbridge.maps.geometry import Route
from simbridge.telemetry.car_columns import lasting_columns, moving_columns, objects, rows_of
from simbridge.telemetry.decisions import DecisionTable
from simbridge.telemetry.frames import Frame, Frames, TableSpec, in_rows
from simbridge.telemetry.route_ahead import RouteAhead
from simbridge.world import World


class DashTables:
    """The first frames after `watch` have every value of the cars that it has added."""

    def __init__(self, world: World) -> None:
        self.watched: Set[int] = frozenset()
        self._world = world
        self._rows = rows_of(())
        self._changed: set[int] = set()
        self._routes_sent: dict[int, Route | None] = {}
        self._peak_kw_sent: object = None
        self._decisions = DecisionTable(world.cars, world.clock.start_ms)

    def table(self, keys: list[str]) -> TableSpec:
        streets = self._world.roads.geometry
        lon, lat = self._world.roads.projection.to_lon_lat(streets.vertices)
        route_ahead = RouteAhead(streets.with_vertices(np.column_stack([lon, lat, streets.vertices[:, 2]])))
        dashboard = template(Dashboard, vehicle_iri("{key}"), "identifier")
        return TableSpec(
            "dash", keys, dashboard, "own", {"route": (route_ahead, ["whole_route", "remaining_m"])}
        )

    def watch(self, cars: Set[int]) -> None:
        """From now on, these and no others."""
        self._changed = {car for car in cars if car in self._changed or car not in self.watched}
        self._routes_sent = {car: route for car, route in self._routes_sent.items() if car in cars}
        self._decisions.keep_only(cars)
        self.watched, self._rows = cars, rows_of(cars)

    def notice(self, changed: Iterable[int]) -> None:
        """Must be given the cars that the activity log has named."""
        self._changed.update(filter(self.watched.__contains__, changed))

    def frames(self) -> Frames:
        world, plugs, cars = self._world, self._world.stations.plugs, self._rows
        if not len(cars):
            return {}
        charged_kwh, cost = np.zeros((2, len(cars)))
        at = cars.searchsorted(plugs.car).clip(max=len(cars) - 1)
        is_watched = (plugs.car != NO_CAR) & (cars[at] == plugs.car)
        charged_kwh[at[is_watched]] = plugs.session_kwh[is_watched]
        cost[at[is_watched]] = plugs.session_cost[is_watched]
        columns = moving_columns(world, cars) | {
            "range_m": world.batteries.range_m(cars).round(),
            "odometer_m": world.batteries.odometer_m[cars].round(1),
            "remaining_m": world.traffic.remaining_m(cars).round(),
            "charged_kwh": charged_kwh.round(4),
            "cost": cost.round(2),
        }
        frames = self.intentions()
        return frames | {"dash": frames.get("dash", {}) | in_rows(cars, columns)}

    def intentions(self) -> Frames:
        """The part of `frames` that can change between two steps."""
        world, frame = self._world, self._new_routes()
        # This column is made anew whenever the weather changes.
        if self._peak_kw_sent is not world.batteries.peak_kw:
            self._peak_kw_sent, self._changed = world.batteries.peak_kw, set(self.watched)
        if not self._changed:
            return {"dash": frame} if frame else {}
        rows, self._changed = rows_of(self._changed), set()
        cars = [world.cars[number] for number in rows.tolist()]
        columns = lasting_columns(world, rows) | {
            "controlled_by": objects(car.controller for car in cars),
            "decision": objects(car.decision for car in cars),
        }
        return {
            "dash": frame | in_rows(rows, columns),
            "decisions": {**self._decisions.changes(rows.tolist())},
        }

    def _new_routes(self) -> Frame:
        traffic, sent = self._world.traffic, self._routes_sent
        routes = {
            car: traffic.routes[car] for car in self.watched if sent.get(car, ...) is not traffic.routes[car]
        }
        if not routes:
            return {}
        sent |= routes
        cars = rows_of(routes)
        return {"whole_route": {**routes}, "remaining_m": (cars, traffic.remaining_m(cars).round())}
