"""What is left of a car's route, as WKT with heights. The broker works it out for the cars that are watched."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from simbridge.arrays import Floats
from simbridge.maps.geometry import Geometry, Route

_CUT_EVERY_M = 25.0


class RouteAhead:
    """The line begins at a vertex that the car has passed, and is cut back as the car goes on."""

    def __init__(self, streets: Geometry) -> None:
        """The streets' vertices are longitude, latitude and height."""
        self._streets = streets
        self._lines: WeakKeyDictionary[Route, tuple[list[str], Floats]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[type, tuple[Geometry]]:
        return RouteAhead, (self._streets,)

    def __call__(self, route: Route | None, remaining_m: float) -> str | None:
        if route is None:
            return None
        if route not in self._lines:
            self._lines[route] = self._draw(route)
        vertices, from_start_m = self._lines[route]
        ahead = int(
            from_start_m.searchsorted((route.length_m - remaining_m) // _CUT_EVERY_M * _CUT_EVERY_M, "right")
        )
        return f"LINESTRING Z ({', '.join(vertices[max(1, min(ahead, len(vertices) - 1)) - 1 :])})"

    def _draw(self, route: Route) -> tuple[list[str], Floats]:
        points = self._streets.polyline(route)
        east, north = np.diff(points[:, :2], axis=0).T
        drawn = np.concatenate([[0], np.hypot(east * math.cos(math.radians(points[0, 1])), north).cumsum()])
        vertices = [f"{lon:.6f} {lat:.6f} {height_m:.1f}" for lon, lat, height_m in points.tolist()]
        return vertices, drawn * (route.length_m / max(drawn[-1], 1e-12))
