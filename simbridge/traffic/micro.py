"""Traffic in SUMO's microscopic model, which gives each car's speed and position."""

import itertools
import math
from contextlib import suppress

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.maps.geometry import Place
from simbridge.traffic.base import SumoTrip
from simbridge.traffic.shared import SharedTraffic

# Gentler than SUMO's own braking, so that it never finds a stop too close.
_BRAKING_MPS2 = 3.0


class MicroTraffic(SharedTraffic):
    _READS = ("getSpeed", "getPosition3D")

    def halt(self, car: int, at: Place | None = None) -> None:
        super().halt(car, at)
        self._stopless.pop(car, None)
        self._with_stop.discard(car)
        self._teleporting.discard(car)

    def points_of(self, cars: Indices) -> Floats:
        points = super().points_of(cars)
        for car in self._teleporting:
            points[cars == car] = self.roads.geometry.points_of([self.place(car)])
        return points

    def _prepare(self) -> None:
        self._stopless: dict[int, None] = {}
        self._with_stop: set[int] = set()
        self._teleporting: set[int] = set()
        # Each EV's odometer when SUMO's stood at zero.
        self._start_m = np.zeros(self._evs)

    def _on_departure(self, car: int, trip: SumoTrip) -> None:
        if not trip.is_users:
            self._stopless[car] = None
        self._start_m[car] = self._batteries.odometer_m[car]

    def _move_evs(self, left: list[int], teleported: list[int], step_s: float) -> list[int]:
        """SUMO moves a car that is stuck along its route. The stretch that it skips still costs energy."""
        simulation = self._sumo.api.simulation
        for car in *left, *teleported:
            self._set_on_road(car, None)
        self._teleporting.update(teleported)
        for vehicle in simulation.getEndingTeleportIDList():
            if (car := self._cars.get(vehicle, self._evs)) < self._evs:
                self._teleporting.discard(car)
                self._set_on_road(car, vehicle)
                self.speed_mps[car] = self._vehicles.getSpeed(vehicle)
                self._points[car] = self._vehicles.getPosition3D(vehicle)
                self._skip_to(car, self._sumo_odometer_m(car, self._trips[car]))
        for car in left:
            self._skip_to(car, self._goal_m[car])
            self._stopless.pop(car, None)
        if self._sumo.config:
            # A calibrator removes a vehicle one step before SUMO lists it as gone.
            for car, vehicle in zip(*self._on_road.listed(), strict=True):
                if not self._vehicles.getRoadID(vehicle):
                    self._set_on_road(car, None)

        cars, vehicles = self._on_road.listed()
        if vehicles:
            speed_mps = np.fromiter(self._sumo.read("getSpeed", vehicles), float, len(cars))
            self._batteries.drive(cars, self.speed_mps[cars], speed_mps, self._rise_m(cars), step_s)
            self.speed_mps[cars] = speed_mps
            if self._sumo.config:
                # The speeds do not show that a vehicle enters at speed, nor how the user has SUMO integrate them.
                driven_m = np.fromiter(map(self._vehicles.getDistance, vehicles), float, len(cars))
                self._batteries.odometer_m[cars] = self._start_m[cars] + driven_m
        for car in list(self._stopless):
            self._set_stop(car)
        stopped = map(self._cars.get, simulation.getStopStartingVehiclesIDList())
        return [*left, *(car for car in stopped if car in self._with_stop)]

    def _turn(self, car: int, trip: SumoTrip, goal: Place, shortest: bool) -> bool:
        """A car inside a junction or a teleport has to wait."""
        if car not in self._on_road.names or self._vehicles.getRoadID(trip.vehicle) not in self.roads.numbers:
            return False
        braking_m = float(self.speed_mps[car] * (1 + self.speed_mps[car] / (2 * _BRAKING_MPS2)))
        route = self._closures.opened(self._detours.route(car, self.place(car), goal, shortest, braking_m))
        is_replaced = self._replace_route(trip, route.edges)
        self._check_stop(car, trip)
        if not is_replaced:
            return False
        self._set_route(car, route)
        self._stopless[car] = None
        self._set_stop(car)
        return True

    def _take_route(self, car: int, trip: SumoTrip, edges: list[int], goal: Place) -> bool:
        ahead = edges[self._vehicles.getRouteIndex(trip.vehicle) :]
        if not self.roads.is_chain(ahead):
            return False
        here = self.place(car) if trip.vehicle in self._cars else Place(ahead[0], 0)
        if len(ahead) == 1 and goal.along_m < here.along_m - 1:
            goal = self.roads.place_at(goal.edge, math.inf)
        self._set_route(car, self.roads.along(here, goal, ahead))
        self._goal_m[car] = self._sumo_odometer_m(car, trip) + trip.route.length_m
        self._check_stop(car, trip)
        return True

    def _end_at(self, car: int, trip: SumoTrip, index: int, place: Place) -> Place:
        # SUMO does not count the last edge of a teleport that ends the trip.
        self._goal_m[car] = self._sumo_odometer_m(car, trip) + place.along_m * (car in self._teleporting)
        self._batteries.brake(car, self.speed_mps[car])
        # A vehicle that has a stop beyond its arrival position leaves there, but SUMO reports that position.
        beyond_m = max(0.0, float(self._batteries.odometer_m[car] - self._goal_m[car]))
        return self.roads.place_at(place.edge, place.along_m + beyond_m) if trip.is_users else place

    def _sumo_odometer_m(self, car: int, trip: SumoTrip) -> float:
        return float(self._start_m[car] + self._vehicles.getDistance(trip.vehicle))

    def _check_stop(self, car: int, trip: SumoTrip) -> None:
        """A new route can cost a vehicle its stop."""
        if car in self._with_stop and not self._vehicles.getStops(trip.vehicle):
            self._with_stop.remove(car)
            self._stopless[car] = None

    def _after_new_route(self, vehicle: str) -> None:
        # Between two reactions a driver keeps to its plan, and SUMO crashes if that leaves the new route.
        self._vehicles.setActionStepLength(vehicle, self._vehicles.getActionStepLength(vehicle), True)

    def _place_on_trip(self, car: int, trip: SumoTrip) -> Place:
        road = self._vehicles.getRoadID(trip.vehicle)
        if road in self.roads.numbers:
            edge = self.roads.numbers[road]
            return Place(
                edge, min(self._vehicles.getLanePosition(trip.vehicle), self.roads.edges[edge].length_m)
            )
        return self._place_in_route(trip.vehicle, self._vehicles.getRouteIndex(trip.vehicle), math.inf)

    def _locate(self, cars: Indices, vehicles: list[str]) -> Floats:
        values = itertools.chain.from_iterable(self._sumo.read("getPosition3D", vehicles))
        return np.fromiter(values, float, 3 * len(cars)).reshape(-1, 3)

    def _skip_to(self, car: int, odometer_m: float) -> None:
        self._batteries.skip(car, max(0, odometer_m - self._batteries.odometer_m[car]))

    def _set_stop(self, car: int) -> None:
        """SUMO stops a car the first time that it can on an edge, so on a loop this waits for the last."""
        trip = self._trips[car]
        edge, along_m = self.roads.edges[trip.route.goal.edge], trip.route.goal.along_m
        if trip.route.edges.count(trip.route.goal.edge) > 1:
            ahead = self._vehicles.getRoute(trip.vehicle)[self._vehicles.getRouteIndex(trip.vehicle) :]
            if ahead.count(edge.id) > 1:
                return
        del self._stopless[car]
        # Without its stop, the car's trip ends with the goal's edge, which counts as arriving too.
        with suppress(self._sumo.refusal):
            lane = self._closures.lane(trip.route.goal.edge)
            self._vehicles.setStop(trip.vehicle, edge.id, along_m, lane, 60, startPos=max(0, along_m - 5))
            self._with_stop.add(car)
