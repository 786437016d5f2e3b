"""What every kind of file is turned into, before anything is interpreted."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from simbridge.maps.geometry import Place

Cell = str | float


class ListRecord(NamedTuple):
    where: str
    """As the user would find it in the file: "row 12"."""
    cells: dict[str, Cell]
    """By the headings of the file."""
    place: Place | None = None
    """If the file itself says on which street it is."""


class ListError(ValueError):
    """What is wrong with a list, in a line that lacks only the file's name."""


def centre(outline: Sequence[tuple[float, float]]) -> dict[str, Cell]:
    """The cells for the middle of some corners, each a longitude and a latitude."""
    if not outline:
        return {}
    lons, lats = zip(*dict.fromkeys(outline), strict=True)
    return {"lat": fmean(lats), "lon": fmean(lons)}
