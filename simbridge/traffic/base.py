"""Moving cars with SUMO. A car is in SUMO only during a trip; one that stands is just a place here."""

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.energy.battery import Batteries
from simbridge.maps.geometry import Place, Route
from simbridge.maps.roads import NoRoute, Roads
from simbridge.traffic.closures import Closures
from simbridge.traffic.detours import Detours
from simbridge.traffic.interventions import Change, Intervention
from simbridge.traffic.on_road import OnRoad
from simbridge.traffic.sumo_process import SumoProcess

EV_COLOUR = (0, 200, 90, 255)
_RETRY_S = 30
_NO_WAY = "no open street leads there"
_REMOVED = "SUMO has taken it off the road"


@dataclass
class SumoTrip:
    vehicle: str
    route: Route
    shortest: bool
    departed: bool = False
    is_users: bool = False
    """It is the trip of the user's files, which SUMO may change. On any other, the driver insists on the goal."""
    route_id: str = ""
    """SUMO's name for the route, when we last looked."""
    end: Place | None = None
    """Where the vehicle has left SUMO, if not at the goal."""


class _Wait(NamedTuple):
    until_s: float
    goal: Place
    shortest: bool


class Traffic(ABC):
    """Cars are numbered: first the EVs, whose batteries are drained as they move, then background cars.

    A subclass for each of SUMO's models follows the EVs that are on the road.
    """

    _READS: tuple[str, ...]
    """The getters that the model calls for every EV."""

    def __init__(
        self,
        sumo: SumoProcess,
        roads: Roads,
        batteries: Batteries,
        lengths_m: Sequence[float],
        places: list[Place],
    ) -> None:
        self._sumo = sumo
        self._vehicles = sumo.api.vehicle
        self.roads = roads
        self._batteries = batteries
        self._evs = len(lengths_m)
        self._places = places
        self._type_of = cache(self._add_type)
        self._types = list(map(self._type_of, lengths_m))
        self._serials = itertools.count()
        self._trips: dict[int, SumoTrip] = {}
        self._cars: dict[str, int] = {}
        self._first_edges: set[str] = set()
        self._turning: dict[int, tuple[Place, bool]] = {}
        self._closures = Closures(sumo, roads)
        self._detours = Detours(roads, batteries)
        self._closed_by_command: frozenset[int] = frozenset()
        self._waiting: dict[int, _Wait] = {}
        self.interventions: deque[Intervention] = deque()
        """For the drivers, who must hear of them before the arrivals of the same step."""
        self._on_road = OnRoad()
        self._points = roads.geometry.points_of(places[: self._evs])
        self._points_are_current = True
        # What each EV's odometer will show at its goal.
        self._goal_m = np.zeros(self._evs)
        self.routes: list[Route | None] = [None] * self._evs
        self.speed_mps = np.zeros(self._evs)
        self._prepare()

    @property
    def evs_on_road(self) -> int:
        return len(self._on_road.names)

    @property
    def teleports(self) -> int:
        # The mesoscopic model lists only some of its teleports.
        return int(self._sumo.api.simulation.getParameter("", "stats.teleports.total"))

    def vehicles(self) -> list[str]:
        """Those that we have given to SUMO and that have not left it, in SUMO's own order."""
        return sorted(self._cars)

    def drive(self, car: int, goal: Place, shortest: bool = False) -> None:
        """Sends a car to a goal, from where it stands or in place of its present goal.

        While SUMO lets it have no way there, it waits.
        """
        trip = self._trips.get(car)
        if trip and trip.departed:
            self._turning[car], trip.shortest = (goal, shortest), shortest
            self._try_turn(car)
            return
        self.halt(car)
        try:
            self._set_off(car, self._closures.opened(self._route_from_rest(car, goal, shortest)), shortest)
        except (NoRoute, self._sumo.refusal):
            if not self._sumo.config:
                raise
            self._hold(car, goal, shortest, _NO_WAY)

    def halt(self, car: int, at: Place | None = None) -> None:
        """Takes a car out of the traffic, to stand where it is or at another place."""
        place = at or self.place(car)
        self._waiting.pop(car, None)
        if (trip := self._trips.pop(car, None)) and self._cars.pop(trip.vehicle, None) is not None:
            self._sumo.remove(trip.vehicle, followed=trip.departed and car < self._evs)
        if car < self._evs and (trip or place != self._places[car]):
            self._turning.pop(car, None)
            self._set_on_road(car, None)
            self._points[car] = self.roads.point_of(place)
            self.routes[car], self._goal_m[car] = None, 0
        self._places[car] = place

    def set_length(self, car: int, length_m: float) -> None:
        """It holds from the EV's next trip."""
        self._types[car] = self._type_of(length_m)

    def close_streets(self, edges: frozenset[int]) -> None:
        """From now on, these edges and no others are closed. Cars that were to take one look for another way."""
        self._closed_by_command = edges
        self._close(with_users=True)

    def heed_delays(self, delays_s: Floats) -> None:
        """Routes are chosen by these delays from now on. Cars on their way go round those that are new."""
        worse = self._detours.heed(delays_s)
        for car, trip in self._trips.items() if worse else ():
            is_ours = trip.departed and not trip.is_users and trip.vehicle in self._cars
            if is_ours and car not in self._turning and not worse.isdisjoint(trip.route.edges):
                with suppress(NoRoute):
                    self._go_round(car, trip)

    def place(self, car: int) -> Place:
        """Where an EV is. In a junction, that is the end of the edge that it has left."""
        trip = self._trips.get(car)
        return self._place_on_trip(car, trip) if trip and trip.departed else self._places[car]

    def remaining_m(self, cars: Indices) -> Floats:
        remaining_m: Floats = np.maximum(self._goal_m[cars] - self._batteries.odometer_m[cars], 0)
        return remaining_m

    def points(self) -> Floats:
        """The x, y and z of every EV."""
        cars, vehicles = self._on_road.listed()
        if vehicles and not self._points_are_current:
            self._points[cars] = self._locate(cars, vehicles)
        self._points_are_current = True
        return self._points

    def points_of(self, cars: Indices) -> Floats:
        """The same for some EVs, at the cost of only those. It is for showing them, and changes no later result."""
        points, names = self._points[cars], self._on_road.names
        if not self._points_are_current:
            vehicles = list(map(names.get, cars.tolist()))
            if (is_moving := np.fromiter(map(bool, vehicles), bool, len(cars))).any():
                points[is_moving] = self._locate(cars[is_moving], list(filter(None, vehicles)))
        return points

    def step(self, step_s: float) -> list[int]:
        """Advances SUMO and the batteries, and returns the cars that have reached their goals."""
        simulation, began_s = self._sumo.api.simulation, self._sumo.now_s
        if closures_change := self._closures.change_by(began_s):
            # SUMO gives up the whole simulation if a street closes on a vehicle that it has yet to insert.
            for car, trip in self._not_departed():
                self._hold(car, trip.route.goal, trip.shortest)
        # Removing a vehicle makes SUMO list at once those that it would have listed after the next step.
        listed_late = simulation.getArrivedIDList() if self._sumo.config else ()
        self._sumo.step()
        self._points_are_current = False
        departed, gone = self._sumo.take_departed(), [*listed_late, *simulation.getArrivedIDList()]
        if self._sumo.config:
            self._adopt_users_cars(departed)
        for vehicle in departed:
            if (car := self._cars.get(vehicle, -1)) >= 0:
                self._depart(car, self._trips[car])
        teleported = simulation.getStartingTeleportIDList()
        left = [self._cars.pop(vehicle) for vehicle in gone if vehicle in self._cars]
        if self._sumo.config:
            self._believe_sumo(left)
            left = [car for car in left if car in self._trips]
        teleported_evs = [
            car for car in map(self._cars.get, teleported) if car is not None and car < self._evs
        ]
        at_goal = self._move_evs([car for car in left if car < self._evs], teleported_evs, step_s)

        ended = [*(car for car in left if car >= self._evs), *at_goal]
        arrived = [car for car in ended if self._end_trip(car, self._trips[car])]
        if closures_change:
            self._closures.read(began_s)
            self._close(with_users=False)
        for car, wait in list(self._waiting.items()):
            if closures_change or wait.until_s <= began_s:
                self.drive(car, wait.goal, wait.shortest)
        for car in list(self._turning):
            self._try_turn(car)
        return arrived

    @abstractmethod
    def _adopt_users_cars(self, departed: Sequence[str]) -> None: ...

    @abstractmethod
    def _believe_sumo(self, left: list[int]) -> None: ...

    @abstractmethod
    def _prepare(self) -> None:
        """Sets up the model's own state."""

    @abstractmethod
    def _on_departure(self, car: int, trip: SumoTrip) -> None: ...

    @abstractmethod
    def _move_evs(self, left: list[int], teleported: list[int], step_s: float) -> list[int]:
        """Follows a step in which these EVs left SUMO or began to teleport. Returns those at their goals."""

    @abstractmethod
    def _turn(self, car: int, trip: SumoTrip, goal: Place, shortest: bool) -> bool:
        """Gives a moving EV a route to a new goal, or returns False if that has to wait."""

    @abstractmethod
    def _place_on_trip(self, car: int, trip: SumoTrip) -> Place: ...

    @abstractmethod
    def _locate(self, cars: Indices, vehicles: list[str]) -> Floats: ...

    def _set_off(self, car: int, route: Route, shortest: bool) -> None:
        edge, mark = self.roads.edges[route.start.edge].id, self._sumo.mark
        # SUMO never frees a route that has a name, so each trip starts on a shared one.
        if edge not in self._first_edges:
            self._first_edges.add(edge)
            self._sumo.api.route.add(edge + mark, [edge])
        is_ev = car < self._evs
        vehicle = f"{'ev' if is_ev else 'car'}-{car + 1}.{next(self._serials)}{mark}"
        type_ = self._types[car] if is_ev else self._sumo.car_type
        self._sumo.add(
            vehicle, edge + mark, type_, car, self._closures.lane(route.start.edge), route.start.along_m
        )
        self._cars[vehicle] = car
        self._trips[car] = SumoTrip(vehicle, route, shortest)
        self._vehicles.setRoute(vehicle, self.roads.ids(route.edges))
        self._set_route(car, route)

    def _replace_route(self, trip: SumoTrip, edges: list[int]) -> bool:
        """Gives a moving EV's vehicle these edges and no stop, or returns False if that has to wait."""
        vehicle, vehicles = trip.vehicle, self._vehicles
        if self._sumo.config and (not vehicles.getRoadID(vehicle) or vehicles.isStopped(vehicle)):
            return False
        try:
            for _ in vehicles.getStops(vehicle):
                vehicles.replaceStop(vehicle, 0, "")
            vehicles.setRoute(vehicle, self.roads.ids(edges))
        except self._sumo.refusal:
            return False
        if trip.is_users:
            vehicles.setVia(vehicle, [])
        self._after_new_route(vehicle)
        return True

    def _depart(self, car: int, trip: SumoTrip) -> None:
        trip.departed = True
        if car < self._evs:
            if self._sumo.config:
                self._sumo.fill_battery(trip.vehicle)
            self._sumo.follow(trip.vehicle, self._READS)
            self._set_on_road(car, trip.vehicle)
            self._on_departure(car, trip)

    def _end_trip(self, car: int, trip: SumoTrip) -> bool:
        """Returns whether the car is where its driver was going."""
        new_goal, goal = self._turning.get(car), trip.route.goal
        self.halt(car, end := trip.end or goal)
        if new_goal:
            self.drive(car, *new_goal)
        elif end == goal or (trip.is_users and end.edge == goal.edge):
            return True
        elif trip.is_users:
            self._report(car, Change.REMOVED, goal, _REMOVED)
        else:
            self._hold(car, goal, trip.shortest, _REMOVED)
        return False

    def _hold(self, car: int, goal: Place, shortest: bool, reason: str = "") -> None:
        """Lets a car stand where it is, and try again later."""
        self.halt(car)
        self._waiting[car] = _Wait(self._sumo.now_s + _RETRY_S, goal, shortest)
        if reason and car < self._evs:
            self._report(car, Change.HELD_UP, goal, reason)

    def _report(self, car: int, change: Change, goal: Place, reason: str = "") -> None:
        self.interventions.append(Intervention(car, change, goal, reason))

    def _not_departed(self) -> list[tuple[int, SumoTrip]]:
        return [(car, trip) for car, trip in self._trips.items() if not trip.departed]

    def _close(self, with_users: bool) -> None:
        """A trip of the user's meets the closures of the user's files as it would in plain SUMO."""
        before, closures = self.roads.closed, self._closures
        self.roads.close(self._closed_by_command | closures.avoided, closures.barred)
        newly_closed = self.roads.closed - before
        for car, trip in list(self._trips.items()):
            is_open = newly_closed.isdisjoint(trip.route.edges) and closures.is_open(trip.route.edges)
            if is_open or car in self._turning or (trip.is_users and not with_users):
                continue
            if car < self._evs or not trip.departed:
                self.drive(car, trip.route.goal, trip.shortest)
            else:
                self._divert(car, trip)

    def _add_type(self, length_m: float) -> str:
        type_, types = f"ev-{length_m}{self._sumo.mark}", self._sumo.api.vehicletype
        types.copy(self._sumo.car_type, type_)
        types.setLength(type_, length_m)
        types.setColor(type_, EV_COLOUR)
        return type_

    def _divert(self, car: int, trip: SumoTrip) -> None:
        """For a background car. It keeps its next edge, as it may be in the junction before it."""
        ahead = self._vehicles.getRoute(trip.vehicle)[self._vehicles.getRouteIndex(trip.vehicle) :]
        if len(ahead) > 2 and ahead[1] in self.roads.numbers:
            with suppress(NoRoute, self._sumo.refusal):
                onward = self._detours.route(car, Place(self.roads.numbers[ahead[1]], 0), trip.route.goal)
                trip.route = self._closures.opened(onward)
                self._vehicles.setRoute(trip.vehicle, [ahead[0], *self.roads.ids(trip.route.edges)])
                self._after_new_route(trip.vehicle)

    def _after_new_route(self, vehicle: str) -> None:  # noqa: B027
        """What the model must tell SUMO then, if anything."""

    def _try_turn(self, car: int) -> None:
        trip = self._trips[car]
        try:
            if self._turn(car, trip, *self._turning[car]):
                del self._turning[car]
                trip.is_users = False
        except NoRoute:
            # A car that is leaving town turns only at the end of its route. It cannot get there past a closure.
            if not (trip.is_users or self._closures.is_open(trip.route.edges)):
                self._hold(car, *self._turning[car], _NO_WAY)

    def _go_round(self, car: int, trip: SumoTrip) -> None:
        """A car that cannot take a new route at this moment, as in a junction, keeps its own."""
        edge = self.roads.numbers.get(self._vehicles.getRoadID(trip.vehicle), -1)
        if self._detours.would_leave(car, trip.route, edge, trip.shortest):
            if car < self._evs:
                self._turn(car, trip, trip.route.goal, trip.shortest)
            else:
                self._divert(car, trip)

    def _route_from_rest(self, car: int, goal: Place, shortest: bool) -> Route:
        roads, start = self.roads, self._places[car]
        if start.edge in self._closures.barred:
            raise NoRoute
        try:
            return self._detours.route(car, start, goal, shortest)
        except NoRoute:
            # It has left town, and comes back nearby.
            nearby = roads.place_on(roads.edges[start.edge].id, start.along_m) or start
            route = self._detours.route(car, nearby, goal, shortest)
            self.halt(car, nearby)
            return route

    def _set_route(self, car: int, route: Route) -> None:
        self._trips[car].route = route
        if car < self._evs:
            self.routes[car], self._goal_m[car] = route, self._batteries.odometer_m[car] + route.length_m

    def _rise_m(self, cars: Indices) -> Floats | None:
        """How far the EVs on the road have climbed in this step."""
        if not self.roads.has_heights:
            return None
        before_m = self._points[cars, 2]
        rise_m: Floats = self.points()[cars, 2] - before_m
        return rise_m

    def _set_on_road(self, car: int, vehicle: str | None) -> None:
        if vehicle is None and car in self._on_road.names:
            self.speed_mps[car] = self._batteries.power_kw[car] = 0
        self._on_road.set(car, vehicle)
