"""From the coordinates in a file to latitude and longitude."""

import math
from collections.abc import Sequence
from statistics import fmean

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from simbridge.station_list.cells import text
from simbridge.station_list.records import WGS84, Corner, ListError

Position = tuple[float, float]
"""Latitude and longitude."""

_M_PER_DEGREE = 111_200
# Countries stretch one UTM zone over several.
_MARGIN_LON, _MARGIN_LAT = 15, 5
_NAME_IT = "with --crs or stations.crs, such as EPSG:25832"


class Locator:
    """The coordinate system that the user states comes before the one that a file states."""

    def __init__(self, stated: str | None) -> None:
        self._stated = stated or ""
        self._systems: dict[str, tuple[CRS, Transformer]] = {}
        self.is_projected = bool(stated) and not self._system(self._stated)[0].is_geographic

    def check(self, crs: str) -> None:
        """Raises ListError if the file's system is needed and not known."""
        if crs not in ("", WGS84) and not self._stated:
            self._system(crs)

    def positions(self, corners: Sequence[Corner], crs: str = "") -> list[Position]:
        """Without the zeros that registers write for a position that they lack. Raises ListError."""
        return [self._position(x, y, self._stated or crs) for x, y in corners if x or y]

    def _position(self, x: float, y: float, crs: str) -> Position:
        are_degrees = abs(y) <= 90 and abs(x) <= 180
        if crs not in ("", WGS84):
            system, transformer = self._system(crs)
            # No town lies within 200 m of a projection's origin, but many lists have both kinds of column.
            if system.is_geographic == are_degrees:
                return _transformed(x, y, system, transformer)
        if are_degrees:
            return y, x
        if abs(x) <= 90 and abs(y) <= 180:
            cause = "seem to be swapped; name the columns with --column or stations.columns"
        else:
            cause = f"are not WGS84 degrees; if they are projected, name their system {_NAME_IT}"
        raise ListError(f"latitude {y:.10g} and longitude {x:.10g} {cause}")

    def _system(self, crs: str) -> tuple[CRS, Transformer]:
        if crs not in self._systems:
            try:
                system = CRS.from_user_input(crs)
                if not (system.is_geographic or system.is_projected):
                    raise ProjError(crs)
                self._systems[crs] = system, Transformer.from_crs(system, WGS84, always_xy=True)
            except (ProjError, UnicodeError):
                raise ListError(
                    f"the coordinate system {text(crs)[:60]!r} is not known; name one {_NAME_IT}"
                ) from None
        return self._systems[crs]


def middle(positions: Sequence[Position]) -> Position:
    if len(positions) == 1:
        return positions[0]
    lats, lons = zip(*dict.fromkeys(positions), strict=True)
    return fmean(lats), fmean(lons)


def span_m(positions: Sequence[Position]) -> float:
    """The diagonal of the box around them."""
    lats, lons = zip(*positions, strict=True)
    east = (max(lons) - min(lons)) * math.cos(math.radians(lats[0]))
    return _M_PER_DEGREE * math.hypot(max(lats) - min(lats), east)


def _transformed(x: float, y: float, system: CRS, transformer: Transformer) -> Position:
    lon, lat = transformer.transform(x, y)
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    # An area may cross the date line.
    width = east - west + 360 * (east < west) + 2 * _MARGIN_LON
    if not (south - _MARGIN_LAT <= lat <= north + _MARGIN_LAT and (lon - west + _MARGIN_LON) % 360 <= width):
        raise ListError(
            f"x {x:.10g} and y {y:.10g} are outside the area of {text(system.name):.60}; "
            f"check their order, or name the right system {_NAME_IT}"
        )
    return round(lat, 8), round(lon, 8)
