"""Moving cars with SUMO. A car is in SUMO only during a trip; one that stands is just a place here."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simbridge.battery import Batteries
from simbridge.network_file import Floats, Indices
from simbridge.roads import Place, Roads, Route
from simbridge.sumo_link import SumoLink

# Gentler than SUMO's own braking, so that it never finds a stop too close.
_BRAKING_MPS2 = 3.0
_EV_COLOUR = (0, 200, 90, 255)


@dataclass
class _Trip:
    vehicle: str
    route: Route
    departed: bool = False
    has_stop: bool = False
    # The car's odometer when SUMO's stood at zero, and when it will be at the goal.
    start_m: float = 0
    end_m: float = 0


class Traffic:
    """Cars are numbered: first the EVs, whose batteries are drained as they move, then background cars."""

    def __init__(
        self,
        sumo: SumoLink,
        roads: Roads,
        batteries: Batteries,
        lengths_m: Sequence[float],
        places: list[Place],
    ) -> None:
        self._sumo = sumo
        self._vehicles = sumo.api.vehicle
        self._roads = roads
        self._batteries = batteries
        self._evs = len(lengths_m)
        self._places = places
        self._types = [f"ev-{length_m}" for length_m in lengths_m]
        for type_, length_m in dict(zip(self._types, lengths_m, strict=True)).items():
            sumo.api.vehicletype.copy("DEFAULT_VEHTYPE", type_)
            sumo.api.vehicletype.setLength(type_, length_m)
            sumo.api.vehicletype.setColor(type_, _EV_COLOUR)
        self._serials = itertools.count()
        self._trips: dict[int, _Trip] = {}
        self._cars: dict[str, int] = {}
        self._first_edges: set[str] = set()
        self._turning: dict[int, tuple[Place, bool]] = {}
        self._stopless: dict[int, None] = {}
        self._on_road: dict[int, str] = {}
        self._on_road_lists: tuple[Indices, list[str]] | None = None
        self._points = roads.points(places[: self._evs])
        self.speed_mps = np.zeros(self._evs)
        self.teleports = 0

    def drive(self, car: int, goal: Place, shortest: bool = False) -> None:
        """Sends a car to a goal, from where it stands or in place of its present goal."""
        trip = self._trips.get(car)
        if trip and trip.departed:
            self._turning[car] = goal, shortest
            self._turn(car)
            return
        self.halt(car)
        route = self._roads.route(self._places[car], goal, shortest)
        edge = self._roads.edges[route.start.edge]
        # SUMO never frees a route that has a name, so each trip starts on a shared one.
        if edge.id not in self._first_edges:
            self._first_edges.add(edge.id)
            self._sumo.api.route.add(edge.id, [edge.id])
        is_ev = car < self._evs
        vehicle = f"{'ev' if is_ev else 'car'}-{car + 1}.{next(self._serials)}"
        type_ = self._types[car] if is_ev else "DEFAULT_VEHTYPE"
        self._vehicles.add(
            vehicle, edge.id, type_, departLane=str(edge.lane), departPos=str(route.start.along_m)
        )
        self._vehicles.setRoute(vehicle, self._edge_ids(route))
        self._cars[vehicle] = car
        self._trips[car] = trip = _Trip(vehicle, route)
        if is_ev:
            trip.start_m = self._batteries.odometer_m[car]
            trip.end_m = trip.start_m + route.length_m

    def halt(self, car: int, at: Place | None = None) -> None:
        """Takes a car out of the traffic, to stand where it is or at another place."""
        place = at or self.place(car)
        if trip := self._trips.get(car):
            self._sumo.remove(trip.vehicle, followed=trip.departed and car < self._evs)
        self._stand(car, place)

    def place(self, car: int) -> Place:
        """Where a car is. In a junction, that is the end of the edge that it has left."""
        trip = self._trips.get(car)
        if not (trip and trip.departed):
            return self._places[car]
        road = self._vehicles.getRoadID(trip.vehicle)
        if road in self._roads.numbers:
            edge = self._roads.numbers[road]
            return Place(
                edge, min(self._vehicles.getLanePosition(trip.vehicle), self._roads.edges[edge].length_m)
            )
        left = self._vehicles.getRoute(trip.vehicle)[self._vehicles.getRouteIndex(trip.vehicle)]
        return Place(self._roads.numbers[left], self._roads.edges[self._roads.numbers[left]].length_m)

    def route(self, car: int) -> Route | None:
        return self._trips[car].route if car in self._trips else None

    def remaining_m(self) -> Floats:
        ends_m = [trip.end_m if (trip := self._trips.get(car)) else 0 for car in range(self._evs)]
        remaining_m: Floats = np.maximum(np.array(ends_m) - self._batteries.odometer_m, 0)
        return remaining_m

    def points(self) -> Floats:
        """The x, y and z of every EV."""
        cars, vehicles = self._moving()
        if vehicles:
            self._points[cars] = self._sumo.read("getPosition3D", vehicles)
        return self._points

    def step(self, step_s: float) -> list[int]:
        """Advances SUMO and the batteries, and returns the cars that have reached their goals."""
        simulation = self._sumo.api.simulation
        self._sumo.api.simulationStep()
        for vehicle in simulation.getDepartedIDList():
            car = self._cars[vehicle]
            self._trips[car].departed = True
            if car < self._evs:
                self._sumo.follow(vehicle)
                self._set_on_road(car, vehicle)
                self._stopless[car] = None
        ended = [self._cars[vehicle] for vehicle in simulation.getArrivedIDList()]
        for car in ended:
            self._set_on_road(car, None)
        self._follow_teleports(ended)
        self._drain_batteries(step_s)

        arrived = []
        stopped = [self._cars[vehicle] for vehicle in simulation.getStopStartingVehiclesIDList()]
        for car in dict.fromkeys([*ended, *stopped]):
            new_goal, goal = self._turning.get(car), self._trips[car].route.goal
            if car in ended:
                self._stand(car, goal)
            else:
                self.halt(car, goal)
            if new_goal:
                self.drive(car, *new_goal)
            else:
                arrived.append(car)
        for car in list(self._turning):
            self._turn(car)
        for car in list(self._stopless):
            self._set_stop(car)
        return arrived

    def _follow_teleports(self, ended: list[int]) -> None:
        """SUMO moves a car that is stuck along its route. The stretch that it skips still costs energy."""
        simulation = self._sumo.api.simulation
        for vehicle in simulation.getStartingTeleportIDList():
            self.teleports += 1
            self._set_on_road(self._cars[vehicle], None)
        for vehicle in simulation.getEndingTeleportIDList():
            if (car := self._cars[vehicle]) < self._evs and car not in ended:
                self._set_on_road(car, vehicle)
                self.speed_mps[car] = self._vehicles.getSpeed(vehicle)
                self._skip_to(car, self._trips[car].start_m + self._vehicles.getDistance(vehicle))
        for car in ended:
            if car < self._evs:
                self._skip_to(car, self._trips[car].end_m)

    def _skip_to(self, car: int, odometer_m: float) -> None:
        self._batteries.skip(car, max(0, odometer_m - self._batteries.odometer_m[car]))
        if self._roads.has_heights and car in self._on_road:
            self._points[car] = self._vehicles.getPosition3D(self._on_road[car])

    def _drain_batteries(self, step_s: float) -> None:
        cars, vehicles = self._moving()
        speed_mps, rise_m = np.array(self._sumo.read("getSpeed", vehicles), dtype=float), None
        if self._roads.has_heights:
            before_m = self._points[cars, 2]
            rise_m = self.points()[cars, 2] - before_m
        self._batteries.drive(cars, self.speed_mps[cars], speed_mps, rise_m, step_s)
        self.speed_mps[cars] = speed_mps

    def _turn(self, car: int) -> None:
        """Gives a moving car its new route. Inside a junction or a teleport, that has to wait."""
        trip = self._trips[car]
        if car not in self._on_road or self._vehicles.getRoadID(trip.vehicle) not in self._roads.numbers:
            return
        goal, shortest = self._turning[car]
        route = self._roads.route(self.place(car), goal, shortest, self._braking_m(car))
        with suppress(self._sumo.refusal):
            if trip.has_stop:
                self._vehicles.replaceStop(trip.vehicle, 0, "")
                trip.has_stop = False
            self._vehicles.setRoute(trip.vehicle, self._edge_ids(route))
            trip.route, trip.end_m = route, self._batteries.odometer_m[car] + route.length_m
            del self._turning[car]
            self._stopless[car] = None

    def _set_stop(self, car: int) -> None:
        """SUMO stops a car the first time that it can on an edge, so on a loop this waits for the last."""
        trip = self._trips[car]
        edge, along_m = self._roads.edges[trip.route.goal.edge], trip.route.goal.along_m
        if trip.route.edges.count(trip.route.goal.edge) > 1:
            ahead = self._vehicles.getRoute(trip.vehicle)[self._vehicles.getRouteIndex(trip.vehicle) :]
            if ahead.count(edge.id) > 1:
                return
        del self._stopless[car]
        # Without its stop, the car's trip ends with the goal's edge, which counts as arriving too.
        with suppress(self._sumo.refusal):
            self._vehicles.setStop(
                trip.vehicle, edge.id, along_m, edge.lane, 60, startPos=max(0, along_m - 5)
            )
            trip.has_stop = True

    def _braking_m(self, car: int) -> float:
        return float(self.speed_mps[car] * (1 + self.speed_mps[car] / (2 * _BRAKING_MPS2)))

    def _stand(self, car: int, place: Place) -> None:
        if trip := self._trips.pop(car, None):
            del self._cars[trip.vehicle]
        self._places[car] = place
        if car < self._evs:
            self._turning.pop(car, None)
            self._stopless.pop(car, None)
            self._set_on_road(car, None)
            self._points[car] = self._roads.points([place])[0]

    def _set_on_road(self, car: int, vehicle: str | None) -> None:
        if vehicle:
            self._on_road[car], self._on_road_lists = vehicle, None
        elif self._on_road.pop(car, None):
            self._on_road_lists = None
            self.speed_mps[car] = self._batteries.power_kw[car] = 0

    def _moving(self) -> tuple[Indices, list[str]]:
        if self._on_road_lists is None:
            self._on_road_lists = np.array(list(self._on_road), dtype=np.intp), list(self._on_road.values())
        return self._on_road_lists

    def _edge_ids(self, route: Route) -> list[str]:
        return [self._roads.edges[edge].id for edge in route.edges]
