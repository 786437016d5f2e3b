"""Moving cars with SUMO. A car is in SUMO only during a trip; one that stands is just a place here."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.energy.battery import Batteries
from simbridge.maps.geometry import Place, Route
from simbridge.maps.roads import NoRoute, Roads
from simbridge.traffic.sumo_process import SumoProcess

_EV_COLOUR = (0, 200, 90, 255)


@dataclass
class SumoTrip:
    vehicle: str
    route: Route
    shortest: bool
    departed: bool = False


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
        self._is_on_road = np.zeros(self._evs, bool)
        self._names = np.full(self._evs, None)
        # SUMO finds cars in a tree of their names, which stays in the processor's cache in this order.
        self._by_name = np.array(sorted(range(self._evs), key=lambda car: f"{car + 1}."), np.intp)
        self._on_road_lists: tuple[Indices, list[str]] | None = None
        self._points = roads.geometry.points_of(places[: self._evs])
        self._points_are_current = True
        # What each EV's odometer will show at its goal.
        self._goal_m = np.zeros(self._evs)
        self.routes: list[Route | None] = [None] * self._evs
        self.speed_mps = np.zeros(self._evs)
        self._prepare()

    @property
    def teleports(self) -> int:
        # The mesoscopic model lists only some of its teleports.
        return int(self._sumo.api.simulation.getParameter("", "stats.teleports.total"))

    def drive(self, car: int, goal: Place, shortest: bool = False, edges: list[int] | None = None) -> None:
        """Sends a car to a goal, from where it stands or in place of its present goal.

        It takes the given edges if it stands on the first.
        """
        trip = self._trips.get(car)
        if trip and trip.departed:
            self._turning[car], trip.shortest = (goal, shortest), shortest
            self._try_turn(car)
            return
        self.halt(car)
        route = self._route_from_rest(car, goal, shortest, edges)
        edge = self.roads.edges[route.start.edge]
        # SUMO never frees a route that has a name, so each trip starts on a shared one.
        if edge.id not in self._first_edges:
            self._first_edges.add(edge.id)
            self._sumo.api.route.add(edge.id, [edge.id])
        is_ev = car < self._evs
        vehicle = f"{'ev' if is_ev else 'car'}-{car + 1}.{next(self._serials)}"
        type_ = self._types[car] if is_ev else "DEFAULT_VEHTYPE"
        self._vehicles.add(
            vehicle,
            edge.id,
            type_,
            self._sumo.departure(car),
            departLane=str(edge.lane),
            departPos=str(route.start.along_m),
        )
        self._vehicles.setRoute(vehicle, self.roads.ids(route.edges))
        self._cars[vehicle] = car
        self._trips[car] = SumoTrip(vehicle, route, shortest)
        self._set_route(car, route)

    def halt(self, car: int, at: Place | None = None) -> None:
        """Takes a car out of the traffic, to stand where it is or at another place."""
        place = at or self.place(car)
        if (trip := self._trips.pop(car, None)) and self._cars.pop(trip.vehicle, None) is not None:
            self._sumo.remove(trip.vehicle, followed=trip.departed and car < self._evs)
        if car < self._evs and (trip or place != self._places[car]):
            self._turning.pop(car, None)
            self._set_on_road(car, None)
            self._points[car] = self.roads.geometry.points_of([place])[0]
            self.routes[car], self._goal_m[car] = None, 0
        self._places[car] = place

    def set_length(self, car: int, length_m: float) -> None:
        """It holds from the EV's next trip."""
        self._types[car] = self._type_of(length_m)

    def close_streets(self, edges: frozenset[int]) -> None:
        """From now on, these edges and no others are closed. Cars that were to take one look for another way."""
        newly_closed = edges - self.roads.closed
        self.roads.close(edges)
        for car, trip in list(self._trips.items()):
            if newly_closed.isdisjoint(trip.route.edges) or car in self._turning:
                continue
            if car < self._evs or not trip.departed:
                self.drive(car, trip.route.goal, trip.shortest)
            else:
                self._divert(trip)

    def place(self, car: int) -> Place:
        """Where an EV is. In a junction, that is the end of the edge that it has left."""
        trip = self._trips.get(car)
        return self._place_on_trip(car, trip) if trip and trip.departed else self._places[car]

    def remaining_m(self) -> Floats:
        remaining_m: Floats = np.maximum(self._goal_m - self._batteries.odometer_m, 0)
        return remaining_m

    def points(self) -> Floats:
        """The x, y and z of every EV."""
        cars, vehicles = self._moving()
        if vehicles and not self._points_are_current:
            self._points[cars] = self._locate(cars, vehicles)
        self._points_are_current = True
        return self._points

    def step(self, step_s: float) -> list[int]:
        """Advances SUMO and the batteries, and returns the cars that have reached their goals."""
        simulation = self._sumo.api.simulation
        self._sumo.step()
        self._points_are_current = False
        for vehicle in simulation.getDepartedIDList():
            if (car := self._cars.get(vehicle)) is None:
                continue
            self._trips[car].departed = True
            if car < self._evs:
                self._sumo.follow(vehicle, self._READS)
                self._set_on_road(car, vehicle)
                self._on_departure(car, self._trips[car])
        teleported = simulation.getStartingTeleportIDList()
        left = [self._cars.pop(vehicle) for vehicle in simulation.getArrivedIDList() if vehicle in self._cars]
        teleported_evs = [
            car for car in map(self._cars.get, teleported) if car is not None and car < self._evs
        ]
        at_goal = self._move_evs([car for car in left if car < self._evs], teleported_evs, step_s)

        arrived = []
        for car in [*(car for car in left if car >= self._evs), *at_goal]:
            new_goal = self._turning.get(car)
            self.halt(car, self._trips[car].route.goal)
            if new_goal:
                self.drive(car, *new_goal)
            else:
                arrived.append(car)
        for car in list(self._turning):
            self._try_turn(car)
        return arrived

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

    def _add_type(self, length_m: float) -> str:
        type_, types = f"ev-{length_m}", self._sumo.api.vehicletype
        types.copy("DEFAULT_VEHTYPE", type_)
        types.setLength(type_, length_m)
        types.setColor(type_, _EV_COLOUR)
        return type_

    def _divert(self, trip: SumoTrip) -> None:
        """For a background car. It keeps its next edge, as it may be in the junction before it."""
        ahead = self._vehicles.getRoute(trip.vehicle)[self._vehicles.getRouteIndex(trip.vehicle) :]
        if len(ahead) > 2:
            with suppress(NoRoute, self._sumo.refusal):
                trip.route = self.roads.route(Place(self.roads.numbers[ahead[1]], 0), trip.route.goal)
                self._vehicles.setRoute(trip.vehicle, [ahead[0], *self.roads.ids(trip.route.edges)])
                self._after_new_route(trip.vehicle)

    def _after_new_route(self, vehicle: str) -> None:  # noqa: B027
        """What the model must tell SUMO then, if anything."""

    def _try_turn(self, car: int) -> None:
        # A car that is leaving town turns only at the end of its route.
        with suppress(NoRoute):
            if self._turn(car, self._trips[car], *self._turning[car]):
                del self._turning[car]

    def _route_from_rest(self, car: int, goal: Place, shortest: bool, edges: list[int] | None) -> Route:
        roads, start = self.roads, self._places[car]
        if edges and edges[0] == start.edge and roads.closed.isdisjoint(edges):
            return roads.along(start, goal, edges)
        try:
            return roads.route(start, goal, shortest)
        except NoRoute:
            # It has left town, and comes back nearby.
            self.halt(car, roads.place_on(roads.edges[start.edge].id, start.along_m))
            return roads.route(self._places[car], goal, shortest)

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
        if vehicle is None and self._is_on_road[car]:
            self.speed_mps[car] = self._batteries.power_kw[car] = 0
        self._is_on_road[car], self._names[car], self._on_road_lists = bool(vehicle), vehicle, None

    def _moving(self) -> tuple[Indices, list[str]]:
        if self._on_road_lists is None:
            cars = self._by_name[self._is_on_road[self._by_name]]
            self._on_road_lists = cars, self._names[cars].tolist()
        return self._on_road_lists
