"""The streets on which a car can get from anywhere to anywhere: places and routes."""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from simbridge.arrays import Floats
from simbridge.errors import ScenarioError
from simbridge.maps.geometry import Geometry, Place, Route
from simbridge.maps.router import BARRED_DETOUR, Cost, Router
from simbridge.maps.sumo_network import read_network

_log = logging.getLogger("maz")

_JUNCTION_S = 3.0
_ACCELERATION_MPS2 = 2.0
_TURN_AROUND_S = 20.0
_PLACE_SPACING_M = 10.0
# A car that starts or stops on a shorter edge would stand in a junction.
_SHORTEST_PARKING_EDGE_M = 12.0
_POSITIONS_KEPT = 16_384
_GOALS_KEPT = 1024


class NoRoute(Exception):
    """The start is on a street that only leads out of town, or the goal on one that only leads in."""


class Roads:
    def __init__(self, network: Path, with_gateways: bool = False) -> None:
        """Gateways are the streets that only lead into or out of town. They have no `places`."""
        self.file = network
        edges, turns_mps, self.projection = read_network(network)
        turns = sorted(turns_mps)
        origins, targets = np.array(turns, dtype=np.intp).reshape(-1, 2).T
        graph = csr_array((np.ones(len(turns)), (origins, targets)), shape=(len(edges), len(edges)))
        _, components = connected_components(graph, connection="strong")
        lengths_m = np.array([edge.length_m for edge in edges])
        in_town = components == np.bincount(components, lengths_m, minlength=1).argmax()
        leads_in, leads_out = in_town.copy(), in_town.copy()
        if with_gateways and len(edges):
            for reached, turning in (leads_in, graph.T), (leads_out, graph):
                reached[breadth_first_order(turning, int(in_town.argmax()), return_predecessors=False)] = True
        kept = leads_in | leads_out
        self._leads_in, self._leads_out = leads_in[kept], leads_out[kept]
        self.edges = [edge for edge, keep in zip(edges, kept, strict=True) if keep]
        self.lengths_m: Floats = lengths_m[kept]
        if in_town.sum() < 2 or lengths_m[in_town].max() < _SHORTEST_PARKING_EDGE_M:
            raise ScenarioError("the map has no streets on which a car can drive a round trip")
        self.dropped_m = float(lengths_m[~kept].sum())
        self.geometry = Geometry([edge.shape for edge in self.edges], self.lengths_m)
        self.has_heights = bool(self.geometry.vertices[:, 2].any())
        self._ids = [edge.id for edge in self.edges]
        self.numbers = {id: number for number, id in enumerate(self._ids)}

        inside, renumbered = kept[origins] & kept[targets], np.cumsum(kept) - 1
        origins, targets = renumbered[origins[inside]], renumbered[targets[inside]]
        shapes = np.array([edge.shape[[0, 1, -2, -1], :2] for edge in self.edges])
        limits_mps = np.array([edge.speed_mps for edge in self.edges])
        self.limits_mps: Floats = np.maximum(limits_mps, 1)
        turn_mps = np.array([turns_mps[turn] for turn in turns])[inside]
        # A short edge is no place to reach its limit.
        before_mps = np.minimum(
            limits_mps[origins], np.sqrt(turn_mps**2 + 2 * _ACCELERATION_MPS2 * self.lengths_m[origins])
        )
        slowing_j_per_kg = np.maximum(before_mps**2 - turn_mps**2, 0) / 2
        self._slowing_j_per_kg = dict(
            zip(zip(origins.tolist(), targets.tolist(), strict=True), slowing_j_per_kg.tolist(), strict=True)
        )
        # An edge's start, end and length lie together, as fetching them from memory is most of a route's cost.
        self._spans = np.column_stack([shapes[:, 0], shapes[:, 3], self.lengths_m])
        arriving, leaving = (shapes[:, 3] - shapes[:, 2])[origins], (shapes[:, 1] - shapes[:, 0])[targets]
        straightness = (arriving * leaving).sum(axis=1) / (
            np.hypot(*arriving.T) * np.hypot(*leaving.T) + 1e-9
        )
        arc_m = _arcs_m(self._spans[origins], self._spans[targets])
        arc_s = arc_m / self.limits_mps[origins] + _JUNCTION_S
        arc_s += _TURN_AROUND_S * (straightness < -0.95)
        self._turn_s = dict(zip(self._slowing_j_per_kg, arc_s.tolist(), strict=True))
        self._router = Router(len(self.edges), origins, targets, arc_m, arc_s)
        self.closed: frozenset[int] = frozenset()
        self._barred: list[int] = []
        self._snapped = lru_cache(_POSITIONS_KEPT)(self.nearest)
        self.point_of = lru_cache(_POSITIONS_KEPT)(self._point_of)
        """The x, y and z of a place. Most cars stop at the same few."""
        self._costs_to = lru_cache(_GOALS_KEPT)(self._look_up_costs)

    @cached_property
    def places(self) -> list[Place]:
        """Everywhere that a car may start or stop, evenly spaced. It avoids motorways and tunnels if it can."""
        places = [place for place in self._passed if not self.edges[place.edge].is_motorway_or_tunnel]
        if not places:
            _log.warning("The map has only motorways and tunnels, so cars and stations stand on those")
        return places or self._passed

    @cached_property
    def _passed(self) -> list[Place]:
        """The places, and the like points on motorways and in tunnels."""
        return [
            Place(number, (step + 0.5) * edge.length_m / count)
            for number, edge in enumerate(self.edges)
            if edge.length_m >= _SHORTEST_PARKING_EDGE_M
            and self._leads_in[number]
            and self._leads_out[number]
            for count in [int(edge.length_m // _PLACE_SPACING_M)]
            for step in range(count)
        ]

    def close(self, edges: frozenset[int], barred: frozenset[int] = frozenset()) -> None:
        """From now on, these and no others are closed: a route enters one only if it has no other way.

        It enters any number of `edges` rather than one that is `barred`.
        """
        self.closed, self._barred = edges | barred, list(barred)
        self._router.close(edges, barred)
        self._costs_to.cache_clear()

    @property
    def delays_s(self) -> Floats:
        """How much longer than when it is empty each edge takes now."""
        return self._router.delays_s

    def set_delays(self, delays_s: Floats) -> None:
        self._router.set_delays(delays_s)

    def both_directions(self, edge: int) -> set[int]:
        """An edge, and the one that goes back between the same junctions if there is one."""
        id = self.edges[edge].id
        return {edge, self.numbers.get(id[1:] if id.startswith("-") else f"-{id}", edge)}

    def nearest(self, lat: float, lon: float, in_passing: bool = False) -> tuple[Place, float]:
        """The place nearest to a position, and its distance in metres. In passing, motorways and tunnels count too."""
        point = self.projection.to_xy(lat, lon)
        if not all(map(math.isfinite, point)):
            return self.places[0], math.inf
        distance_m, index = (self._passed_index if in_passing else self._place_index).query(point)
        return (self._passed if in_passing else self.places)[index], float(distance_m)

    def place_at(self, edge: int, along_m: float) -> Place:
        """A point of an edge, or its nearer end. It need not be one of the `places`."""
        return Place(edge, min(max(along_m, 0), self.edges[edge].length_m))

    def place_on(self, edge_id: str, along_m: float) -> Place | None:
        """The place nearest to a point of an edge, if that edge is one of these."""
        if (edge := self.numbers.get(edge_id)) is None:
            return None
        point = self.geometry.points_of([self.place_at(edge, along_m)])[0]
        return self.places[self._place_index.query(point[:2])[1]]

    def street_m(self, start: tuple[float, float], goal: tuple[float, float]) -> float:
        """About how far it is along the streets from one latitude and longitude to another."""
        return self.metres(self._snapped(*start, True)[0], self._snapped(*goal)[0])

    def metres(self, start: Place, goal: Place) -> float:
        """Along the shortest route. Within one edge, the direction does not count."""
        to_goal_m = self._router.tree_to(goal.edge, Cost.METRES).costs
        return abs(to_goal_m.item(start.edge) + goal.along_m - start.along_m)

    def empty_ways(self, start: Place, goals: Sequence[Place]) -> list[tuple[float, float]]:
        """To each goal, the `metres` and the seconds of the quickest route on empty streets."""
        edge, start_m = start
        start_s = start_m / self.limits_mps.item(edge)
        return [
            (abs(metres.item(edge) + goal_m - start_m), abs(seconds.item(edge) + (goal_s - start_s)))
            for metres, goal_m, seconds, goal_s in map(self._costs_to, goals)
        ]

    def _look_up_costs(self, goal: Place) -> tuple[Floats, float, Floats, float]:
        """In metres and then in seconds: from the start of each edge to that of the goal's, and on to the goal."""
        metres, seconds = (
            self._router.tree_to(goal.edge, cost).costs for cost in (Cost.METRES, Cost.EMPTY_S)
        )
        return metres, goal.along_m, seconds, goal.along_m / self.limits_mps.item(goal.edge)

    def delays_from_s(self, start: Place, goals: Sequence[Place]) -> list[float]:
        """How much longer than on empty streets the quickest way to each goal takes now.

        The way to a single goal takes at most as long as its usual route, which spares all or most of the search.
        """
        if not (self._router.has_delays and goals):
            return [0.0] * len(goals)
        empty_s = [self._router.tree_to(goal.edge, Cost.EMPTY_S).costs.item(start.edge) for goal in goals]
        within_s = math.inf
        if len(goals) == 1 and 0 < empty_s[0] < math.inf:
            self._extend(usual := [start.edge], goals[0], Cost.EMPTY_S)
            if not (delay_s := float(self.delays_s.take(usual[:-1]).sum())):
                return [0.0]
            within_s = empty_s[0] + delay_s
        present_s = self._router.present_s_from(start.edge, within_s)
        return _excess_s(present_s[[goal.edge for goal in goals]], empty_s)

    def delays_to_s(self, starts: Sequence[Place], goal: Place) -> list[float]:
        """The same from each start to one goal."""
        if not (self._router.has_delays and starts):
            return [0.0] * len(starts)
        edges, tree_to = [start.edge for start in starts], self._router.tree_to
        return _excess_s(*(tree_to(goal.edge, cost).costs[edges] for cost in (Cost.PRESENT_S, Cost.EMPTY_S)))

    def is_way_through_town(self, edges: list[int]) -> bool:
        """Whether a car can drive these edges in turn, and could as well go from the first to the last by any place."""
        return self.is_chain(edges) and self._leads_in[edges[0]] and self._leads_out[edges[-1]]

    def is_chain(self, edges: list[int]) -> bool:
        """Whether a car can drive these edges in turn. One that is not of these roads has a negative number."""
        return min(edges, default=-1) >= 0 and all(map(self._slowing_j_per_kg.__contains__, pairwise(edges)))

    def turns(self) -> Iterator[tuple[int, int, float, float]]:
        """From the start of one edge to that of the next: the two, the metres, and the seconds on empty streets."""
        return self._router.turns()

    def turns_at(self, edges: set[int]) -> list[tuple[int, int]]:
        """Those into and out of these edges."""
        return [turn for turn in self._slowing_j_per_kg if not edges.isdisjoint(turn)]

    def along(self, start: Place, goal: Place, edges: list[int]) -> Route:
        return Route(start, goal, edges, self._length_m(start, edges, goal))

    def route(self, start: Place, goal: Place, shortest: bool = False, braking_m: float = 0) -> Route:
        """The quickest route on empty streets, or the shortest. A goal within the braking distance takes a loop."""
        return self._route(start, goal, Cost.METRES if shortest else Cost.EMPTY_S, braking_m)

    def detour(self, route: Route, least_saving_s: float, braking_m: float = 0) -> Route | None:
        """The quickest route in the present traffic, if it avoids that much delay and saves that much time.

        Most routes have less delay than that, and cost no search.
        """
        if not self._router.has_delays or (delay_s := self._delay_s(route.edges)) < least_saving_s:
            return None
        other = self._route(route.start, route.goal, Cost.PRESENT_S, braking_m)
        avoided_s = delay_s - self._delay_s(other.edges)
        saved_s = avoided_s + self._turns_s(route.edges) - self._turns_s(other.edges)
        return other if min(avoided_s, saved_s) >= least_saving_s else None

    def distances_m(self, goal: Place) -> Floats:
        """How far the goal is along the streets, from the start of each edge."""
        return self._router.tree_to(goal.edge, Cost.METRES).costs + goal.along_m

    def ids(self, edges: list[int]) -> list[str]:
        return list(map(self._ids.__getitem__, edges))

    def edge_starts_m(self, edges: list[int]) -> Floats:
        """How far along a chain of edges each begins."""
        spans = self._spans.take(np.fromiter(edges, np.intp, len(edges)), axis=0)
        starts_m = np.zeros(len(edges))
        _arcs_m(spans[:-1], spans[1:]).cumsum(out=starts_m[1:])
        return starts_m

    def slowing_j_per_kg(self, edges: list[int]) -> float:
        """The kinetic energy that a car alone on a chain of edges sheds to turn and to give way."""
        return float(sum(map(self._slowing_j_per_kg.__getitem__, pairwise(edges))))

    def _route(self, start: Place, goal: Place, cost: Cost, braking_m: float) -> Route:
        edges = [start.edge]
        if start.edge != goal.edge or goal.along_m < start.along_m + braking_m:
            self._extend(edges, goal, cost)
            if braking_m and self._length_m(start, edges, goal) < braking_m:
                self._extend(edges, goal, cost)
        return self.along(start, goal, edges)

    def _extend(self, edges: list[int], goal: Place, cost: Cost) -> None:
        costs, following = self._router.tree_to(goal.edge, cost)
        if (edge := edges[-1]) == goal.edge:
            if not len(exits := self._router.exits(edge)):
                raise NoRoute
            edges.append(int(exits[(costs[exits] + BARRED_DETOUR * np.isin(exits, self._barred)).argmin()]))
        if math.isinf(costs[edges[-1]]):
            raise NoRoute
        # Of the ways to read one item of an array, a memoryview is the fastest.
        edge, last, after = edges[-1], goal.edge, following.data
        while edge != last:
            edges.append(edge := after[edge])

    def _delay_s(self, edges: list[int]) -> float:
        """No other route avoids the first edge or the last."""
        return float(self.delays_s.take(edges[1:-1]).sum())

    def _turns_s(self, edges: list[int]) -> float:
        return float(sum(map(self._turn_s.__getitem__, pairwise(edges))))

    def _length_m(self, start: Place, edges: list[int], goal: Place) -> float:
        return float(self.edge_starts_m(edges)[-1] - start.along_m + goal.along_m)

    def _point_of(self, place: Place) -> tuple[float, ...]:
        return tuple(self.geometry.points_of([place])[0].tolist())

    @cached_property
    def _passed_index(self) -> KDTree:
        return KDTree(self.geometry.points_of(self._passed)[:, :2])

    @cached_property
    def _place_index(self) -> KDTree:
        return KDTree(self.geometry.points_of(self.places)[:, :2])


def _arcs_m(origins: Floats, targets: Floats) -> Floats:
    """From the start of each span to that of the next. A junction is crossed in a straight line."""
    gaps_m = np.hypot(targets[:, 0] - origins[:, 2], targets[:, 1] - origins[:, 3])
    arcs_m: Floats = origins[:, 4] + gaps_m
    return arcs_m


def _excess_s(present_s: Floats, empty_s: Floats | list[float]) -> list[float]:
    """It is 0 where there is no way. Rounding hides that the two searches add up in different orders."""
    excess_s = np.subtract(present_s, empty_s, out=np.zeros(len(present_s)), where=np.isfinite(present_s))
    rounded_s: list[float] = np.maximum(excess_s, 0).round(1).tolist()
    return rounded_s
