"""A metric against one label, with a line for each value of others."""

from collections.abc import Iterable, Sequence

from plotly.graph_objects import Bar, Figure, Scatter

from maz.output.html import COLOURS, plotly_text
from maz.run.summary import METRICS
from maz.sweep.estimates import estimate, grouped
from maz.sweep.runs import Label, RunRow, describe, spell

_DASHES = "solid", "dash", "dot", "dashdot"
_SYMBOLS = "circle", "square", "diamond", "triangle-up", "x"
_MOST_TICKS = 16


def chart(rows: Sequence[RunRow], metric: str, x: str, *lines: str, title: str | None = None) -> Figure:
    """Means with their 95 % intervals: lines over numbers, bars over anything else. No value leaves a gap."""
    values = [value for (value,) in grouped(rows, [x])]
    is_scale = are_numbers(values)
    if is_scale:
        values.sort()
    places = values if is_scale else [plotly_text(spell(value)) for value in values]
    figure = Figure()
    for number, (setting, runs) in enumerate(grouped(rows, lines).items()):
        at = grouped(runs, [x])
        found = [estimate(at.get((value,), ()), metric) for value in values]
        colour = COLOURS[number % len(COLOURS)]
        trace = {
            "name": plotly_text(describe(dict(zip(lines, setting, strict=True)))),
            "x": places,
            "y": [one and one.mean for one in found],
            "error_y": {"array": [one and one.margin for one in found], "thickness": 1.2},
        }
        if is_scale:
            line = {"color": colour, "dash": _DASHES[number // len(COLOURS) % len(_DASHES)]}
            marker = {"size": 8, "symbol": _SYMBOLS[number % len(_SYMBOLS)]}
            figure.add_trace(Scatter(trace, mode="lines+markers", line=line, marker=marker))
        else:
            figure.add_trace(Bar(trace, marker_color=colour))
    figure.update_xaxes(title=plotly_text(x), type="linear" if is_scale else "category")
    if is_scale and len(values) <= _MOST_TICKS:
        figure.update_xaxes(tickvals=values)
    figure.update_yaxes(title=title or METRICS[metric].title, rangemode="tozero")
    # Side by side, so that equal means do not hide each other.
    return figure.update_layout(showlegend=bool(lines), scattermode="group", scattergap=0.85)


def are_numbers(values: Iterable[Label]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)
