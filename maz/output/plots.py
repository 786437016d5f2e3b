"""Charts of values over time."""

import math
from collections.abc import Mapping, Sequence

from plotly.graph_objects import Figure, Scatter

from maz.output.html import plotly_text
from simbridge.arrays import Floats


def home_chart(times: Sequence[str], wallboxes_kw: Floats, other_kw: Floats, cap_kw: float | None) -> Figure:
    series = {
        "Wallboxes": wallboxes_kw,
        "The homes' other load": other_kw,
        "Together": wallboxes_kw + other_kw,
    }
    figure = lines(times, series, "Power (kW)").update_yaxes(rangemode="tozero")
    return figure if cap_kw is None else figure.add_hline(cap_kw, line={"dash": "dot", "width": 1})


def lines(times: Sequence[str], series: Mapping[str, Floats], title: str) -> Figure:
    traces = [line(times, name, values) for name, values in series.items()]
    return Figure(traces, {"showlegend": True, "hovermode": "x unified"}).update_yaxes(title=title)


def line(times: Sequence[str], name: str, values: Floats) -> Scatter:
    """NaN leaves a gap."""
    cells = [None if math.isnan(value) else value for value in values.round(4).tolist()]
    return Scatter(x=times, y=cells, name=plotly_text(name), mode="lines", line={"width": 1.5})
