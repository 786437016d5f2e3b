"""A car's heading and height, which its Dash SIB gives only by way of its route."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from maz.gps.fix import Fix

_M_PER_DEGREE = 111_195
# The route's first segment ends at most 25 m behind the car. Much further on, the route may pass the car again.
_SEARCH_M = 50
# A car that has no route, and has moved further than this, may be at any height.
_NEAR_M = 50
_VERTEX = re.compile(" +".join([r"(-?\d+(?:\.\d+)?)"] * 3))

_Vertex = tuple[float, float, float]


def with_course(fix: Fix, route: str | None, before: Fix | None) -> Fix:
    """Takes both from the street that the car is on, so they are right at the first fix and at any speed.

    Without a route, a moving car heads away from the fix `before`, and a standing one keeps its heading.
    """
    if nearest := min(_segments(fix, route or ""), default=None):
        return replace(fix, heading_deg=nearest[1], height_m=nearest[2])
    if before is None:
        return fix
    is_near = fix.distance_m(before) < _NEAR_M
    heading_deg = before.heading_deg if is_near else None
    east, north = _offset_m(fix, before.lon, before.lat)
    if fix.speed_mps and (east or north):
        heading_deg = _heading_deg(-east, -north)
    return replace(fix, heading_deg=heading_deg, height_m=before.height_m if is_near else None)


def _segments(fix: Fix, route: str) -> Iterator[tuple[float, float, float]]:
    """For each of the route's first segments: its distance from the car, its heading, and its height there."""
    searched_m: float | None = None
    for (x, y, z), (next_x, next_y, next_z) in pairwise(_vertices(fix, route)):
        east, north = next_x - x, next_y - y
        if length_m := math.hypot(east, north):
            share = min(1, max(0, -(x * east + y * north) / length_m**2))
            away_m = math.hypot(x + share * east, y + share * north)
            yield away_m, _heading_deg(east, north), z + share * (next_z - z)
        searched_m = 0 if searched_m is None else searched_m + length_m
        if searched_m > _SEARCH_M:
            return


def _vertices(fix: Fix, route: str) -> Iterator[_Vertex]:
    for vertex in _VERTEX.finditer(route):
        lon, lat, height_m = map(float, vertex.groups())
        yield *_offset_m(fix, lon, lat), height_m


def _offset_m(fix: Fix, lon: float, lat: float) -> tuple[float, float]:
    """East and north of the car."""
    east_deg = math.remainder(lon - fix.lon, 360) * math.cos(math.radians(fix.lat))
    return east_deg * _M_PER_DEGREE, (lat - fix.lat) * _M_PER_DEGREE


def _heading_deg(east: float, north: float) -> float:
    return math.degrees(math.atan2(east, north)) % 360
