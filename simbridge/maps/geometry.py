"""Places and routes, and where they are on the map."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from simbridge.arrays import Floats, Indices


class Place(NamedTuple):
    edge: int
    along_m: float


@dataclass(frozen=True, eq=False)
class Route:
    """Its first edge may come again as its last, when the goal is just behind the start."""

    start: Place
    goal: Place
    edges: list[int]
    length_m: float


class Geometry:
    """All edges laid on one axis, a metre apart, so that one interpolation finds points on any of them."""

    def __init__(self, shapes: Sequence[Floats], lengths_m: Floats) -> None:
        self._lengths_m = lengths_m
        self._edge_starts_m = np.cumsum(lengths_m + 1) - lengths_m - 1
        self.vertices = np.concatenate(shapes)
        sizes = np.array([len(shape) for shape in shapes])
        lasts = sizes.cumsum() - 1
        firsts = lasts - sizes + 1
        drawn_m = np.concatenate([[0], np.hypot(*np.diff(self.vertices[:, :2], axis=0).T).cumsum()])
        # A lane's stated length may differ from that of its drawing.
        scales = lengths_m / np.maximum(drawn_m[lasts] - drawn_m[firsts], 1e-9)
        edges = np.repeat(np.arange(len(shapes)), sizes)
        self._vertices_m = self._edge_starts_m[edges] + (drawn_m - drawn_m[firsts][edges]) * scales[edges]
        self.vertices = np.asfortranarray(self.vertices)

    def with_vertices(self, vertices: Floats) -> "Geometry":
        """The same streets in other coordinates."""
        other = copy.copy(self)
        other.vertices = np.asfortranarray(vertices)
        return other

    def points(self, edges: Indices, along_m: Floats | float) -> Floats:
        at_m = self._edge_starts_m[edges] + along_m
        return np.column_stack([np.interp(at_m, self._vertices_m, axis) for axis in self.vertices.T])

    def points_of(self, places: Sequence[Place]) -> Floats:
        edges, along_m = np.fromiter(chain.from_iterable(places), float).reshape(-1, 2).T
        return self.points(edges.astype(np.intp), along_m)

    def polyline(self, route: Route) -> Floats:
        """The route's vertices, from its start to its goal."""
        from_m = self._edge_starts_m[route.edges] - 1e-3
        to_m = from_m + self._lengths_m[route.edges] + 2e-3
        from_m[0] += route.start.along_m + 2e-3
        to_m[-1] = self._edge_starts_m[route.goal.edge] + route.goal.along_m
        spans = zip(self._vertices_m.searchsorted(from_m), self._vertices_m.searchsorted(to_m), strict=True)
        between = np.concatenate([np.arange(first, last) for first, last in spans])
        start, goal = self.points_of([route.start, route.goal])
        return np.vstack([start, self.vertices[between], goal])
