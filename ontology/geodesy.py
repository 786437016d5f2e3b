"""Distances between WGS84 positions."""

from math import asin, cos, radians, sin, sqrt

_EARTH_RADIUS_M = 6_371_009


def distance_m(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """As the crow flies, on a sphere."""
    north, east = radians(other_lat - lat), radians(other_lon - lon)
    haversine = sin(north / 2) ** 2 + cos(radians(lat)) * cos(radians(other_lat)) * sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_M * asin(min(1, sqrt(max(0, haversine))))
