"""The streets on which a car can get from anywhere to anywhere: places, routes and geometry."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from simbridge.errors import ScenarioError
from simbridge.network_file import Floats, Indices, read_network

_JUNCTION_S = 3.0
_TURN_AROUND_S = 20.0
_PLACE_SPACING_M = 10.0
# A car that starts or stops on a shorter edge would stand in a junction.
_SHORTEST_PARKING_EDGE_M = 12.0
_TREES_KEPT = 1024


class Place(NamedTuple):
    edge: int
    along_m: float


@dataclass(frozen=True)
class Route:
    """Its first edge may come again as its last, when the goal is just behind the start."""

    start: Place
    goal: Place
    edges: list[int]
    length_m: float


class Roads:
    def __init__(self, network: Path) -> None:
        self.file = network
        edges, turns, self.projection = read_network(network)
        origins, targets = np.array(turns, dtype=np.intp).reshape(-1, 2).T
        graph = csr_array((np.ones(len(turns)), (origins, targets)), shape=(len(edges), len(edges)))
        _, components = connected_components(graph, connection="strong")
        lengths_m = np.array([edge.length_m for edge in edges])
        kept = components == np.bincount(components, lengths_m, minlength=1).argmax()
        self.edges = [edge for edge, keep in zip(edges, kept, strict=True) if keep]
        self.lengths_m: Floats = lengths_m[kept]
        if len(self.edges) < 2 or self.lengths_m.max() < _SHORTEST_PARKING_EDGE_M:
            raise ScenarioError("the map has no streets on which a car can drive a round trip")
        self.dropped_m = float(lengths_m[~kept].sum())
        self.has_heights = any(edge.shape[:, 2].any() for edge in self.edges)
        self.numbers = {edge.id: number for number, edge in enumerate(self.edges)}

        inside, renumbered = kept[origins] & kept[targets], np.cumsum(kept) - 1
        origins, targets = renumbered[origins[inside]], renumbered[targets[inside]]
        shapes = np.array([edge.shape[[0, 1, -2, -1], :2] for edge in self.edges])
        self._starts, self._ends = shapes[:, 0], shapes[:, 3]
        self._successors = csr_array(
            (np.ones(len(origins)), (origins, targets)), shape=(len(self.edges),) * 2
        )
        arriving, leaving = (shapes[:, 3] - shapes[:, 2])[origins], (shapes[:, 1] - shapes[:, 0])[targets]
        straightness = (arriving * leaving).sum(axis=1) / (
            np.hypot(*arriving.T) * np.hypot(*leaving.T) + 1e-9
        )
        arc_m = self.lengths_m[origins] + self._gaps_m(origins, targets)
        arc_s = arc_m / np.array([max(edge.speed_mps, 1) for edge in self.edges])[origins] + _JUNCTION_S
        arc_s += _TURN_AROUND_S * (straightness < -0.95)
        # Reversed, so that one search from a goal gives the way there from every edge.
        self._metres = csr_array((arc_m, (targets, origins)), shape=self._successors.shape)
        self._seconds = csr_array((arc_s, (targets, origins)), shape=self._successors.shape)
        self._tree = lru_cache(_TREES_KEPT)(self._search)

    @cached_property
    def places(self) -> list[Place]:
        """Everywhere that a car may start or stop, evenly spaced."""
        return [
            Place(number, (step + 0.5) * edge.length_m / count)
            for number, edge in enumerate(self.edges)
            if edge.length_m >= _SHORTEST_PARKING_EDGE_M
            for count in [int(edge.length_m // _PLACE_SPACING_M)]
            for step in range(count)
        ]

    def nearest(self, lat: float, lon: float) -> tuple[Place, float]:
        """The place nearest to a position, and its distance in metres."""
        point = self.projection.to_xy(lat, lon)
        if not all(map(math.isfinite, point)):
            return self.places[0], math.inf
        distance_m, index = self._place_index.query(point)
        return self.places[index], float(distance_m)

    def points(self, places: list[Place]) -> Floats:
        """The x, y and z of each place."""
        edges, along_m = np.array(places).reshape(-1, 2).T
        edge_starts_m, vertices_m, vertices = self._end_to_end
        at_m = edge_starts_m[edges.astype(np.intp)] + along_m
        return np.column_stack([np.interp(at_m, vertices_m, axis) for axis in vertices])

    def route(self, start: Place, goal: Place, shortest: bool = False, braking_m: float = 0) -> Route:
        """The quickest route, or the shortest. A goal within the braking distance is reached by a loop."""
        edges = [start.edge]
        if start.edge != goal.edge or goal.along_m < start.along_m + braking_m:
            self._extend(edges, goal, shortest)
            if self._length_m(start, edges, goal) < braking_m:
                self._extend(edges, goal, shortest)
        return Route(start, goal, edges, self._length_m(start, edges, goal))

    def distances_m(self, goal: Place) -> Floats:
        """How far the goal is along the streets, from the start of each edge."""
        return self._tree(goal.edge, True)[0] + goal.along_m

    def polyline(self, route: Route) -> Floats:
        """The x, y and z of the route's vertices, from its start to its goal."""
        edge_starts_m, vertices_m, vertices = self._end_to_end
        from_m = edge_starts_m[route.edges] - 1e-3
        to_m = edge_starts_m[route.edges] + self.lengths_m[route.edges] + 1e-3
        from_m[0] += route.start.along_m + 2e-3
        to_m[-1] = edge_starts_m[route.goal.edge] + route.goal.along_m
        spans = zip(vertices_m.searchsorted(from_m), vertices_m.searchsorted(to_m), strict=True)
        between = np.concatenate([np.arange(first, last) for first, last in spans])
        start, goal = self.points([route.start, route.goal])
        return np.vstack([start, vertices[:, between].T, goal])

    def _extend(self, edges: list[int], goal: Place, shortest: bool) -> None:
        costs, following = self._tree(goal.edge, shortest)
        if (edge := edges[-1]) == goal.edge:
            exits = self._successors.indices[
                self._successors.indptr[edge] : self._successors.indptr[edge + 1]
            ]
            edges.append(int(exits[costs[exits].argmin()]))
        while edges[-1] != goal.edge:
            edges.append(following.item(edges[-1]))

    def _search(self, goal: int, shortest: bool) -> tuple[Floats, Indices]:
        costs, following = dijkstra(
            self._metres if shortest else self._seconds, indices=[goal], return_predecessors=True
        )
        return costs[0].astype(np.float32), following[0]

    def _length_m(self, start: Place, edges: list[int], goal: Place) -> float:
        origins, targets = np.array(edges[:-1], dtype=np.intp), np.array(edges[1:], dtype=np.intp)
        between_m = (self.lengths_m[origins] + self._gaps_m(origins, targets)).sum()
        return float(between_m - start.along_m + goal.along_m)

    def _gaps_m(self, origins: Indices, targets: Indices) -> Floats:
        """The way across each junction, as a straight line."""
        gaps_m: Floats = np.hypot(*(self._starts[targets] - self._ends[origins]).T)
        return gaps_m

    @cached_property
    def _place_index(self) -> KDTree:
        return KDTree(self.points(self.places)[:, :2])

    @cached_property
    def _end_to_end(self) -> tuple[Floats, Floats, Floats]:
        """All edges laid on one axis, a metre apart: where each starts, where each vertex is, and its x, y, z."""
        edge_starts_m = np.cumsum(self.lengths_m + 1) - self.lengths_m - 1
        vertices_m = []
        for edge, start_m in zip(self.edges, edge_starts_m, strict=True):
            drawn_m = np.concatenate([[0], np.hypot(*np.diff(edge.shape[:, :2], axis=0).T).cumsum()])
            # A lane's stated length may differ from that of its drawing.
            vertices_m.append(start_m + drawn_m * edge.length_m / max(drawn_m[-1], 1e-9))
        vertices = np.concatenate([edge.shape for edge in self.edges]).T.copy()
        return edge_starts_m, np.concatenate(vertices_m), vertices
