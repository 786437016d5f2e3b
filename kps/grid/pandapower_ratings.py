"""The currents at which pandapower calls a transformer or a switch fully loaded."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from kps.grid.power_network import GridError, Rating

_log = logging.getLogger("maz")

Part = tuple[str, int]
"""A table of pandapower's, and an index in it."""


def transformer_ratings(frames: Mapping[str, Any]) -> dict[Part, Rating]:
    """Call it while the windings still have their rated voltages."""
    ratings: dict[Part, Rating] = {}
    for table, sides in ("trafo", ("hv", "lv")), ("trafo3w", ("hv", "mv", "lv")):
        for index, row in frames[table].iterrows():
            if table == "trafo":
                rated_mva = [row["sn_mva"] * row.get("parallel", 1) * row.get("df", 1)] * 2
            else:
                rated_mva = [row[f"sn_{side}_mva"] for side in sides]
            if not all(mva > 0 for mva in rated_mva):
                raise GridError(f"{table} {index} needs a rated power, and any df and parallel, above 0")
            ratings[table, index] = tuple(
                1000 * mva / math.sqrt(3) / row[f"vn_{side}_kv"]
                for side, mva in zip(sides, rated_mva, strict=True)
            )
    return ratings


def switch_ratings(frames: Mapping[str, Any]) -> dict[int, tuple[Part, Rating]]:
    """For each closed switch that has a rating, the line or transformer whose current it carries."""
    ratings: dict[int, tuple[Part, Rating]] = {}
    unknown = []
    for index, row in frames["switch"].iterrows():
        if not row["closed"] or pd.isna(row.get("in_ka")) or row["in_ka"] <= 0:
            continue
        rated_a = 1000 * row["in_ka"]
        if row["et"] == "l":
            ratings[index] = ("line", row["element"]), (rated_a, rated_a)
        elif row["et"] == "t":
            is_high = frames["trafo"].at[row["element"], "hv_bus"] == row["bus"]
            ratings[index] = (
                ("trafo", row["element"]),
                (rated_a, math.inf) if is_high else (math.inf, rated_a),
            )
        else:
            unknown.append(index)
    if unknown:
        _log.warning("As in pandapower, these have a rating but get no loading: switch %.100s", unknown)
    return ratings
