"""The part of a run's report that is about the power grid."""

from collections.abc import Iterator, Mapping

import numpy as np
from plotly.graph_objects import Figure

from kps.grid.operator import GridOperator
from kps.grid.record import GridRecord
from maz.output.html import Chart, Heading, HtmlBlock, HtmlTable, Paragraph, number
from maz.output.plots import lines
from maz.run.charts import wall_times
from maz.run.time_series import TimeSeries
from simbridge.arrays import Floats

_CHARTED = 5
_LISTED = 10


def grid_blocks(grid: GridOperator, record: GridRecord, series: TimeSeries) -> Iterator[HtmlBlock]:
    yield Heading("The power grid")
    flow, times = grid.flow, wall_times(series)
    _, min_pu, max_pu, _, *loadings = np.array(record.minutes).T
    if np.isnan(min_pu).all():
        yield Paragraph("The power flow never converged, so there are no figures.")
        return
    # Sorting puts NaN last.
    busiest = np.argsort(-record.peak_loading[grid.ieds], kind="stable")[:_CHARTED]
    loading = _steps(
        times, {flow.branches[grid.ieds[n]]: 100 * loadings[n] for n in busiest}, "Loading (% of the rating)"
    )
    loading.add_hline(100, line={"dash": "dot", "width": 1})
    yield Chart(
        loading.update_yaxes(rangemode="tozero"),
        "The busiest feeders and transformers, at their highest in each minute, with the grid's other customers. "
        "Above the dotted line they are overloaded.",
    )
    yield Chart(
        _steps(times, {"Highest": max_pu, "Lowest": min_pu}, "Voltage (pu)"),
        "The extremes over all nodes, where 1 is the rated voltage. A jump is usually a transformer changing its tap.",
    )
    rows = [
        [flow.branches[n], f"{100 * record.peak_loading[n]:.1f} %", number(round(record.overloaded_s[n], 1))]
        for n in np.argsort(-record.peak_loading, kind="stable")[:_LISTED]
        if not np.isnan(record.peak_loading[n])
    ]
    yield Paragraph("The most loaded parts. grid_parts.csv has all.")
    yield HtmlTable(["Line or transformer", "Peak loading", "Overloaded (s)"], rows)


def _steps(times: list[str], series: Mapping[str, Floats], title: str) -> Figure:
    held = {name: np.append(values, values[-1]) for name, values in series.items()}
    return lines(times, held, title).update_traces(line_shape="hv")
