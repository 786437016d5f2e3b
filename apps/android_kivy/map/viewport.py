"""Which part of the map is on the screen, and how fingers move it."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

Point = tuple[float, float]
# West, south, east and north.
Box = tuple[float, float, float, float]

EQUATOR_M = 40_075_016.686
_FARTHEST_LAT = 85.05


@dataclass(frozen=True)
class Plane:
    """Web Mercator in true metres east and north of an origin, which keeps them exact in a GPU's floats."""

    lat: float
    lon: float

    @property
    def world_m(self) -> float:
        """The side of the square that holds the whole Earth."""
        return EQUATOR_M * math.cos(math.radians(self.lat))

    def point(self, lat: float, lon: float) -> Point:
        world_m = self.world_m
        return (lon - self.lon) / 360 * world_m, (_northing(lat) - _northing(self.lat)) / math.tau * world_m

    def lat_lon(self, point: Point) -> tuple[float, float]:
        northing = point[1] / self.world_m * math.tau + _northing(self.lat)
        return math.degrees(math.atan(math.sinh(northing))), self.lon + point[0] / self.world_m * 360


def _northing(lat: float) -> float:
    return math.asinh(math.tan(math.radians(max(-_FARTHEST_LAT, min(_FARTHEST_LAT, lat)))))


def bounds(points: Sequence[Point]) -> Box:
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


class Viewport:
    """Screen positions are in density-independent pixels from the bottom left corner of the map."""

    _DP_PER_M = 0.01, 4.0
    _TAP_DP = 10

    def __init__(self) -> None:
        self.centre: Point = 0, 0
        self.dp_per_m = 0.35
        self.size_dp: Point = 1, 1
        self.follows_car = True
        self._fingers: dict[Hashable, Point] = {}
        self._tap: Point | None = None

    @property
    def box(self) -> Box:
        return *self.to_map((0, 0)), *self.to_map(self.size_dp)

    def shows(self, box: Box) -> bool:
        west, south, east, north = self.box
        return box[0] <= east and box[2] >= west and box[1] <= north and box[3] >= south

    def to_screen(self, point: Point) -> Point:
        return (
            (point[0] - self.centre[0]) * self.dp_per_m + self.size_dp[0] / 2,
            (point[1] - self.centre[1]) * self.dp_per_m + self.size_dp[1] / 2,
        )

    def to_map(self, position: Point) -> Point:
        return (
            (position[0] - self.size_dp[0] / 2) / self.dp_per_m + self.centre[0],
            (position[1] - self.size_dp[1] / 2) / self.dp_per_m + self.centre[1],
        )

    def zoom(self, factor: float, about: Point | None = None) -> None:
        """What is at `about` stays there."""
        about = about or self.to_screen(self.centre)
        point, (least, most) = self.to_map(about), self._DP_PER_M
        self.dp_per_m = max(least, min(most, self.dp_per_m * factor))
        self._pin(point, about)

    def raise_above(self, point: Point, height_dp: float) -> None:
        """Moves the map up if the point is lower on the screen than this."""
        x, y = self.to_screen(point)
        if y < height_dp:
            self._pin(point, (x, height_dp))

    def press(self, finger: Hashable, position: Point) -> None:
        self._tap = None if self._fingers else position
        self._fingers[finger] = position

    def drag(self, finger: Hashable, position: Point) -> None:
        """One finger pans, and two also zoom. The map stays under them."""
        if finger not in self._fingers or (self._tap and math.dist(self._tap, position) < self._TAP_DP):
            return
        self._tap, self.follows_car = None, False
        middle, spread_dp = self._grip()
        point, self._fingers[finger] = self.to_map(middle), position
        middle, new_spread_dp = self._grip()
        if min(spread_dp, new_spread_dp) > 0:
            self.zoom(new_spread_dp / spread_dp)
        self._pin(point, middle)

    def lift(self, finger: Hashable) -> Point | None:
        """Where the finger tapped, if it did."""
        tap, self._tap = self._tap, None
        return tap if self._fingers.pop(finger, None) else None

    def _grip(self) -> tuple[Point, float]:
        west, south, east, north = bounds(list(self._fingers.values()))
        return ((west + east) / 2, (south + north) / 2), math.hypot(east - west, north - south)

    def _pin(self, point: Point, position: Point) -> None:
        x, y = self.to_map(position)
        self.centre = self.centre[0] + point[0] - x, self.centre[1] + point[1] - y
