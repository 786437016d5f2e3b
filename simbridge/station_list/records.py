"""What every kind of file is turned into, before anything is interpreted."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from simbridge.maps.geometry import Place

WGS84 = "EPSG:4326"

Cell = str | float
Corner = tuple[float, float]
"""East and north: a longitude and a latitude, or projected coordinates."""


class ListRecord(NamedTuple):
    where: str
    """As the user would find it in the file: "row 12"."""
    cells: dict[str, Cell]
    """By the headings of the file."""
    corners: Sequence[Corner] = ()
    """Of its point, line or area, if the format has geometries."""
    crs: str = ""
    """The coordinate system of the corners, if the file states it."""
    place: Place | None = None
    """If the file itself says on which street it is."""
    fault: str = ""
    """Why it cannot be read, although the rest of the file can."""


class ListError(ValueError):
    """What is wrong with a list, in a line that lacks only the file's name."""


def first_few(names: Iterable[str], most: int = 20) -> str:
    """For a message."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + rest
