"""A run's grid as tables: minute by minute, and part by part."""

import math
from collections import Counter
from collections.abc import Sequence

from kps.grid.operator import GridOperator
from kps.grid.record import GridRecord
from maz.output.csv_file import Sheet

_EXTREMES = "unsolved_s", "min_voltage_pu", "max_voltage_pu", "max_loading"


def grid_minutes(grid: GridOperator, record: GridRecord, times: Sheet) -> Sheet:
    """`times` has the columns that name each minute."""
    names = [f"loading of {grid.flow.branches[branch]}" for branch in grid.ieds]
    rows = [[*time, *_known(row.tolist())] for time, row in zip(times.rows, record.minutes, strict=True)]
    return Sheet([*times.header, *_EXTREMES, *names], rows)


def grid_parts(grid: GridOperator, record: GridRecord) -> Sheet:
    flow, stations = grid.flow, Counter(grid.nodes_of.values())
    rows: list[list[object]] = [
        ["node", name, stations[n], *_known([record.min_pu[n], record.max_pu[n]]), None, None]
        for n, name in enumerate(flow.nodes)
    ]
    for n, name in enumerate(flow.branches):
        kind = "transformer" if flow.is_transformer[n] else "switch" if flow.is_switch[n] else "line"
        rows.append([kind, name, None, None, None, *_known([record.peak_loading[n], record.overloaded_s[n]])])
    return Sheet(
        ["kind", "name", "stations", "min_voltage_pu", "max_voltage_pu", "peak_loading", "overloaded_s"], rows
    )


def _known(values: Sequence[float]) -> list[float | None]:
    return [None if math.isnan(value) else float(value) for value in values]
