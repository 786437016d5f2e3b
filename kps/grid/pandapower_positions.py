"""Where pandapower's buses are. It keeps degrees, metres and the coordinates of a drawing in the same column."""

import json
import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from kps.grid.power_network import is_place
from ontology.geodesy import distance_m

_log = logging.getLogger("maz")

# Room for rough lengths and positions. One unit of a drawing, read as a degree, is about 100 km.
_STRETCH = 3
_SLACK_M = 1000

_Positions = dict[int, tuple[float, float]]


def bus_positions(frames: Mapping[str, Any]) -> _Positions:
    """Latitude and longitude by bus. Empty, with a message, if the coordinates cannot be degrees."""
    positions = _coordinates(frames)
    if not all(is_place(*position) for position in positions.values()):
        cause = "some are out of range"
    elif _is_stretched(positions, frames):
        cause = "the buses would be much farther apart than the branches are long"
    else:
        return positions
    _log.info("The grid's coordinates are not used, because they are not degrees: %s", cause)
    return {}


def _coordinates(frames: Mapping[str, Any]) -> _Positions:
    """Each y and x, without the (0, 0) that stands for a missing position."""
    points = {bus: (row["x"], row["y"]) for bus, row in frames["bus_geodata"].iterrows()}
    for bus, geo in frames["bus"].get("geo", {}).items():
        if isinstance(point := json.loads(geo) if isinstance(geo, str) else geo, dict):
            points[bus] = point["coordinates"][:2]
    return {bus: (y, x) for bus, (x, y) in points.items() if pd.notna(x) and pd.notna(y) and (x or y)}


def _is_stretched(positions: _Positions, frames: Mapping[str, Any]) -> bool:
    """Lines are the better witnesses, as a transformer's two buses are often drawn apart on a true map."""
    lines = [(row.from_bus, row.to_bus, row.length_km * 1000) for row in frames["line"].itertuples()]
    transformers = [
        (row.hv_bus, row.lv_bus, 0) for table in ("trafo", "trafo3w") for row in frames[table].itertuples()
    ]
    for branches in lines, transformers:
        if too_far := [
            distance_m(*positions[start], *positions[end]) > _STRETCH * length_m + _SLACK_M
            for start, end, length_m in branches
            if start in positions and end in positions and positions[start] != positions[end]
        ]:
            return 2 * sum(too_far) > len(too_far)
    return False
