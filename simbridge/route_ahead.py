"""What is left of each car's route, as WKT with heights."""

from typing import NamedTuple

import numpy as np

from simbridge.network_file import Floats
from simbridge.roads import Roads, Route

_SHORTEST_CUT_M = 25.0


class _Line(NamedTuple):
    route: Route
    vertices: list[str]
    from_start_m: Floats


class RoutesAhead:
    """A line begins at a vertex that the car has passed, and is cut back as the car goes on."""

    def __init__(self, roads: Roads, cars: int) -> None:
        self._roads = roads
        self._lines: list[_Line | None] = [None] * cars
        self._cut_below_m = np.zeros(cars)

    def changes(self, routes: list[Route | None], remaining_m: Floats) -> dict[int, object]:
        """The lines that differ from the last call's, by car."""
        for car, (route, line) in enumerate(zip(routes, self._lines, strict=True)):
            if route is not (line.route if line else None):
                self._lines[car] = self._draw(route) if route else None
                self._cut_below_m[car] = np.inf
        due = np.flatnonzero(remaining_m < self._cut_below_m).tolist()
        return {car: self._cut(car, remaining_m[car]) for car in due}

    def _cut(self, car: int, remaining_m: float) -> str | None:
        self._cut_below_m[car] = 0
        if (line := self._lines[car]) is None:
            return None
        length_m = line.route.length_m
        ahead = int(line.from_start_m.searchsorted(length_m - remaining_m, "right"))
        ahead = max(1, min(ahead, len(line.vertices) - 1))
        self._cut_below_m[car] = min(length_m - line.from_start_m[ahead], remaining_m - _SHORTEST_CUT_M)
        return f"LINESTRING Z ({', '.join(line.vertices[ahead - 1 :])})"

    def _draw(self, route: Route) -> _Line:
        points = self._roads.polyline(route)
        lons, lats = self._roads.projection.to_lon_lat(points)
        vertices = map("{:.6f} {:.6f} {:.1f}".format, lons.tolist(), lats.tolist(), points[:, 2].tolist())
        drawn_m = np.concatenate([[0], np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum()])
        return _Line(route, list(vertices), drawn_m * (route.length_m / max(drawn_m[-1], 1e-9)))
