"""pandapower's tap changers, of which power-grid-model knows only the plainest kind."""

import cmath
import logging
import math
from typing import Any

import pandas as pd

_log = logging.getLogger("maz")

_CLOCK_HOUR_DEG = 30
_NEGLIGIBLE_DEG = 0.01


def fold_in_taps(transformers: Any, table: str) -> None:
    """Moves what the taps do into the windings' voltages. The positions remain, but have no further effect."""
    unused, turned = [], []
    for index, row in transformers.iterrows():
        shifts_deg = [row[name] for name in row.index if name.startswith("shift_") and pd.notna(row[name])]
        is_turned = any(abs(math.remainder(one, _CLOCK_HOUR_DEG)) > _NEGLIGIBLE_DEG for one in shifts_deg)
        for tap in "tap", "tap2":
            if (factor := _factor(row, tap)) is None:
                unused += [index] * bool(row["in_service"])
            elif factor != 1:
                transformers.at[index, f"vn_{row[f'{tap}_side']}_kv"] *= abs(factor)
                is_turned |= abs(math.degrees(cmath.phase(factor))) > _NEGLIGIBLE_DEG
        turned += [index] * bool(is_turned and row["in_service"])
    transformers["tap_step_percent"] = 0.0
    if unused:
        _log.warning(
            "As in pandapower, a tap without a tap_changer_type has no effect: %s %.100s", table, unused
        )
    if turned:
        _log.warning(
            "Phase shifts are whole steps of 30°, and taps do not change them, so the flows in any loop "
            "through these differ from pandapower's: %s %.100s",
            table,
            turned,
        )


def _factor(row: Any, tap: str) -> complex | None:
    """By which a tap changer multiplies the voltage of its winding. None if it is off neutral but has no type."""
    position, neutral, percent, degrees = (
        math.nan if pd.isna(value := row.get(f"{tap}_{name}")) else float(value)
        for name in ("pos", "neutral", "step_percent", "step_degree")
    )
    steps = position - neutral
    if not abs(steps) > 0 or not isinstance(row.get(f"{tap}_side"), str):
        return 1
    change = 0 if math.isnan(percent) else steps * percent / 100
    angle_rad = 0 if math.isnan(degrees) else math.radians(degrees)
    # Before version 3, a flag told the two kinds apart.
    old_kind = "Ideal" if row.get(f"{tap}_phase_shifter") is True else "Ratio"
    kind = str(row.get(f"{tap}_changer_type", old_kind))
    if kind == "Ideal":
        return cmath.rect(1, steps * angle_rad or change)
    return 1 + cmath.rect(change, angle_rad) if kind in ("Ratio", "Symmetrical") else None
