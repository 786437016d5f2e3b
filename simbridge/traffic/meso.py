"""Traffic in SUMO's mesoscopic model, where a car hops from queue to queue and over junctions.

SUMO's car is only a pacemaker here. The EV follows it along their route as if on an elastic band, which gives
it a position and a speed that never jump.
"""

import math
from bisect import bisect_left, bisect_right
from itertools import chain, compress, product

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.maps.geometry import Place, Route
from simbridge.traffic.base import SumoTrip
from simbridge.traffic.shared import SharedTraffic

# An EV drives at the speed that would close the gap to its pacemaker in this time.
_FOLLOW_S = 6.0
# A quarter of that, the most at which the EV does not overshoot.
_RESPONSE_S = _FOLLOW_S / 4
_TOP_SPEED_MPS = 40.0
# A pacemaker that has left SUMO waits this far past the goal, so that the EV gets there.
_BEYOND_GOAL_M = 10.0
# The share of a free car's slowing at junctions that is not already in the pacemaker's motion. See docs/model.md.
_UNSEEN_SLOWING = 0.7


class MesoTraffic(SharedTraffic):
    """Distances count along a car's route, from the start of its first edge."""

    _READS = ("getRouteIndex", "getLanePosition")

    def halt(self, car: int, at: Place | None = None) -> None:
        super().halt(car, at)
        self._edge_starts_m.pop(car, None)

    def _prepare(self) -> None:
        self._edge_starts_m: dict[int, list[float]] = {}
        # SUMO keeps the edges that a rerouted car has passed, so its route is longer than ours by this many.
        self._passed = [0] * self._evs
        self._paced_index = np.zeros(self._evs, np.intp)
        self._paced_edge_m, self._paced_m, self._driven_m, self._end_m = np.zeros((4, self._evs))
        self._slowing_j_per_kg_m = np.zeros(self._evs)
        # The edge that each EV was last located on, the one after it, and where the two start.
        self._edges = np.zeros((self._evs, 2), np.intp)
        self._stretch_m = np.zeros((self._evs, 2))
        self._is_paced = np.zeros(self._evs, bool)

    def _on_departure(self, car: int, trip: SumoTrip) -> None:
        self._is_paced[car] = True
        passed = self._vehicles.getRouteIndex(trip.vehicle) if trip.is_users else 0
        self._follow(car, trip.route, trip.route.start.along_m, passed)
        self._paced_m[car] = self._driven_m[car]

    def _move_evs(self, left: list[int], teleported: list[int], step_s: float) -> list[int]:
        for car in left:
            self._is_paced[car], self._paced_m[car] = False, self._end_m[car] + _BEYOND_GOAL_M
        cars, vehicles = self._on_road.listed()
        if not len(cars):
            return []
        is_paced = self._is_paced[cars]
        self._read_pacemakers(cars[is_paced], list(compress(vehicles, is_paced.tolist())))
        before_mps, driven_m, end_m = self.speed_mps[cars], self._driven_m[cars], self._end_m[cars]
        wanted_mps = np.minimum(np.maximum((self._paced_m[cars] - driven_m) / _FOLLOW_S, 0.0), _TOP_SPEED_MPS)
        speed_mps = before_mps + (wanted_mps - before_mps) * -math.expm1(-step_s / _RESPONSE_S)
        driven_m += (before_mps + speed_mps) * (step_s / 2)
        self._driven_m[cars], self.speed_mps[cars] = np.minimum(driven_m, end_m), speed_mps
        self._batteries.drive(
            cars, before_mps, speed_mps, self._rise_m(cars), step_s, self._slowing_j_per_kg_m[cars]
        )
        at_goal: list[int] = cars[driven_m >= end_m].tolist()
        for car in at_goal:
            self._batteries.brake(car, self.speed_mps[car])
        return at_goal

    def _read_pacemakers(self, cars: Indices, vehicles: list[str]) -> None:
        indices = np.fromiter(self._sumo.read("getRouteIndex", vehicles), np.intp, len(cars))
        moved_on = (indices != self._paced_index[cars]).nonzero()[0]
        for car, index in zip(cars[moved_on].tolist(), indices[moved_on].tolist(), strict=True):
            self._paced_edge_m[car] = self._edge_starts_m[car][index - self._passed[car]]
        self._paced_index[cars] = indices
        # During a teleport, SUMO gives a large negative number.
        along_m = np.maximum(np.fromiter(self._sumo.read("getLanePosition", vehicles), float, len(cars)), 0.0)
        self._paced_m[cars] = np.maximum(self._paced_m[cars], self._paced_edge_m[cars] + along_m)

    def _turn(self, car: int, trip: SumoTrip, goal: Place, shortest: bool) -> bool:
        """The new route goes by way of the pacemaker, which is ahead. Without one, the EV first arrives."""
        if not self._is_paced[car]:
            return False
        edges, starts_m, here = trip.route.edges, self._edge_starts_m[car], self._index(car)
        there = self._vehicles.getRouteIndex(trip.vehicle) - self._passed[car]
        if here > there:
            return False
        paced_m = max(self._paced_m[car], self._driven_m[car], starts_m[there])
        onward = self._detours.route(car, Place(edges[there], paced_m - starts_m[there]), goal, shortest)
        onward = self._closures.opened(onward)
        if not self._replace_route(trip, onward.edges):
            return False
        length_m = float(paced_m - self._driven_m[car] + onward.length_m)
        route = Route(self._place_on_trip(car, trip), goal, edges[here:there] + onward.edges, length_m)
        passed = self._vehicles.getRouteIndex(trip.vehicle) - (there - here)
        self._paced_m[car] = paced_m - starts_m[here]
        self._set_route(car, route)
        self._follow(car, route, self._driven_m[car] - starts_m[here], passed)
        return True

    def _take_route(self, car: int, trip: SumoTrip, edges: list[int], goal: Place) -> bool:
        """The EV keeps to its own route as far as it has seen the pacemaker do so."""
        ours, starts_m = trip.route.edges, self._edge_starts_m[car]
        seen = max(bisect_left(starts_m, self._paced_m.item(car)) - 1, 0)
        behind = edges[: self._vehicles.getRouteIndex(trip.vehicle) + 1]
        # SUMO keeps the edges that the vehicle has passed, unless it is given a whole route from the user's files.
        joins = chain(
            [(seen, seen + self._passed[car])], product(range(seen, len(ours)), range(len(behind))[::-1])
        )
        matching = ((there, at) for there, at in joins if 0 <= at < len(behind) and behind[at] == ours[there])
        there, at = next(matching, (0, len(edges)))
        if not self.roads.is_chain(edges[at:]):
            return False
        if edges[at:] == ours[there:]:
            self._passed[car], self._paced_index[car] = at - there, -1
            return True
        here = min(self._index(car), there)
        start = Place(ours[here], self._driven_m.item(car) - starts_m[here])
        ahead = ours[here:there] + edges[at:]
        if len(ahead) == 1 and goal.along_m < start.along_m:
            goal = self.roads.place_at(goal.edge, math.inf)
        self._paced_m[car] -= starts_m[here]
        self._set_route(car, self.roads.along(start, goal, ahead))
        self._follow(car, trip.route, start.along_m, passed=at - (there - here))
        return True

    def _end_at(self, car: int, trip: SumoTrip, index: int, place: Place) -> Place:
        starts_m = self._edge_starts_m[car]
        end_m = starts_m[min(index - self._passed[car], len(starts_m) - 1)] + place.along_m
        if end_m < self._driven_m[car]:
            end_m, place = self._driven_m[car], self._place_on_trip(car, trip)
        self._goal_m[car] += end_m - self._end_m[car]
        self._end_m[car] = end_m
        return place

    def _follow(self, car: int, route: Route, driven_m: float, passed: int) -> None:
        self._edge_starts_m[car] = starts_m = self.roads.edge_starts_m(route.edges).tolist()
        self._driven_m[car], self._end_m[car] = driven_m, starts_m[-1] + route.goal.along_m
        slowing_j_per_kg = _UNSEEN_SLOWING * self.roads.slowing_j_per_kg(route.edges)
        self._slowing_j_per_kg_m[car] = slowing_j_per_kg / max(route.length_m, starts_m[-1], 1)
        self._passed[car], self._paced_index[car], self._stretch_m[car] = passed, -1, -1

    def _index(self, car: int) -> int:
        return bisect_right(self._edge_starts_m[car], self._driven_m.item(car)) - 1

    def _place_on_trip(self, car: int, trip: SumoTrip) -> Place:
        index = self._index(car)
        edge, along_m = trip.route.edges[index], self._driven_m.item(car) - self._edge_starts_m[car][index]
        return Place(edge, min(along_m, self.roads.edges[edge].length_m))

    def _locate(self, cars: Indices, vehicles: list[str]) -> Floats:
        for car in cars[self._driven_m[cars] >= self._stretch_m[cars, 1]].tolist():
            edges, starts_m, index = self._trips[car].route.edges, self._edge_starts_m[car], self._index(car)
            self._edges[car] = edges[index : index + 2]
            self._stretch_m[car] = [*starts_m[index : index + 2], np.inf][:2]
        (edges, following), (from_m, to_m) = self._edges[cars].T, self._stretch_m[cars].T
        along_m, lengths_m = self._driven_m[cars] - from_m, self.roads.lengths_m[edges]
        points = self.roads.geometry.points(edges, np.minimum(along_m, lengths_m))
        # A junction is crossed in a straight line.
        crossing = np.flatnonzero(along_m > lengths_m)
        share = (along_m - lengths_m)[crossing] / np.maximum(to_m - from_m - lengths_m, 1e-9)[crossing]
        points[crossing] += share[:, None] * (
            self.roads.geometry.points(following[crossing], 0) - points[crossing]
        )
        return points
