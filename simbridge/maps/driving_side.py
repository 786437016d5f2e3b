"""On which side of the road a map's traffic keeps."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simbridge.arrays import Floats
from simbridge.errors import ScenarioError
from simbridge.maps.left_hand_regions import LEFT_HAND_REGIONS
from simbridge.maps.sumo_network import side_and_middle
from simbridge.scenario.sections.map import Side

_log = logging.getLogger("maz")

_KM_PER_DEGREE = 111.2


class Finding(NamedTuple):
    side: Side
    is_sure: bool


def side_at(lat: float, lon: float) -> Finding:
    """It is not sure near a border at which traffic changes sides."""
    side: Side = "right"
    is_sure = True
    for doubt_km, outline in LEFT_HAND_REGIONS.values():
        starts_km = (_corners(outline) - (lon, lat)) * (math.cos(math.radians(lat)), 1) * _KM_PER_DEGREE
        steps_km = np.roll(starts_km, -1, axis=0) - starts_km
        along = np.clip(-(starts_km * steps_km).sum(axis=1) / ((steps_km**2).sum(axis=1) + 1e-12), 0, 1)
        is_near = np.hypot(*(starts_km + along[:, None] * steps_km).T).min() < doubt_km
        if _surrounds_origin(starts_km):
            if not is_near:
                return Finding("left", True)
            side = "left"
        is_sure &= not is_near
    return Finding(side, is_sure)


def detect_side(lat: float, lon: float, roundabouts: Sequence[Floats]) -> tuple[Side, tuple[int, str] | None]:
    """The side for a map with this middle, and the level and text of what to tell the user.

    Near a border, the roundabouts decide. Each is its longitudes and latitudes in the order of driving.
    """
    side, is_sure = side_at(lat, lon)
    advice = "map.driving_side changes that"
    if is_sure:
        note = logging.INFO, f"Traffic keeps left, as it does where this map is; {advice}"
        return side, note if side == "left" else None
    if clockwise := sum(map(_turning, roundabouts)):
        side = "left" if clockwise > 0 else "right"
        return side, (logging.INFO, f"Traffic keeps {side}, as the map's roundabouts show; {advice}")
    doubt = "the map is near a border where traffic changes sides"
    return side, (
        logging.WARNING,
        f"Traffic keeps {side}, but that is a guess, as {doubt}: set map.driving_side",
    )


def check_side(network: Path, wanted: Side | None, origin: Path) -> None:
    """A user's network is built for one side. Refuses a key that says otherwise, and warns if its place does."""
    built, lat, lon = side_and_middle(network)
    advice = f"make it again {'without' if built == 'left' else 'with'} netconvert's --lefthand"
    if wanted and wanted != built:
        raise ScenarioError(
            f"map.driving_side is {wanted}, but in the network {origin} traffic keeps {built}: {advice}"
        )
    if not wanted and math.isfinite(lat + lon) and (real := side_at(lat, lon)).is_sure and real.side != built:
        _log.warning(
            "In the network %s traffic keeps %s, but where it lies traffic keeps %s: %s, or accept this with "
            'map.driving_side = "%s"',
            *(origin.name, built, real.side, advice, built),
        )


def _corners(outline: str) -> Floats:
    corners = np.array([corner.split(",") for corner in outline.split()], float)
    if len(corners) > 2:
        return corners
    (west, south), (east, north) = corners
    return np.array([(west, south), (east, south), (east, north), (west, north)])


def _surrounds_origin(corners: Floats) -> bool:
    angles_rad = np.arctan2(corners[:, 1], corners[:, 0])
    turns_rad = (np.roll(angles_rad, -1) - angles_rad + math.pi) % math.tau - math.pi
    return bool(abs(turns_rad.sum()) > math.pi)


def _turning(arc: Floats) -> int:
    """1 if it bends clockwise, -1 if the other way, and 0 if it is straight."""
    x, y = (arc - arc[0]).T
    return int(np.sign((x[1:] * y[:-1] - x[:-1] * y[1:]).sum()))
