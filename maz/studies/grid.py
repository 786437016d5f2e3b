"""Charging on a congested grid: Table 1, and Figures 6, 10 and 15, of Bedogni et al., JESI 1(1), 2016."""

from collections.abc import Iterator, Sequence

import numpy as np
from plotly.graph_objects import Figure, Scatter

from maz.errors import UsageError
from maz.output.html import COLOURS, Chart, Heading, HtmlBlock, HtmlTable, Paragraph
from maz.output.metric import Metric, rounded
from maz.run.batch import Batch
from maz.run.summary import METRICS, Summary
from maz.studies.study import Setup, Study, having
from maz.sweep.comparison import means_table
from maz.sweep.estimates import estimate, grouped
from maz.sweep.runs import Point, RunRow
from simbridge.charging.plugs import NO_CAR
from simbridge.scenario.schema import Scenario

_FEEDERS = 1, 2
_VEHICLES = 30_000
_SAMPLE_S = 900
_TABLE_1_COLUMNS = "over_1_s", "over_2_s", "peak_1", "peak_2", "packets_sent", "packets_received"
_TABLE_1 = {
    "clean, 1 s": (93, 79, 1.0109, 1.0143, 378, 378),
    "lossy, 1 s": (101, 81, 1.0113, 1.0147, 406, 363),
    "clean, 3 s": (71, 69, 1.0107, 1.0149, 122, 122),
    "lossy, 3 s": (81, 69, 1.0107, 1.0149, 128, 120),
}
_RUSH = (
    *("duration_s=1000", "step_s=0.1", "demand.kind=once", "fleet.evs=100", "charging.strategy=nearest"),
    *(
        "fleet.initial_soc=[0.1, 0.24]",
        "fleet.soc_min=0.25",
        f"grid.hourly_load={[1] * 24}",
        "grid.load_noise=0",
    ),
)
_DAY = (
    *("duration_s=86400", "step_s=5", "demand.kind=profile", "demand.daily_trips=6", "grid.control=ideal"),
    *("fleet.initial_soc=[0.2, 0.8]", "fleet.soc_min=0.1", "fleet.soc_min_spread=0.01"),
)
_QUICK_RUSH = "duration_s=300", "step_s=0.25", "fleet.evs=60"
_QUICK_DAY = "duration_s=3600", "start=2026-05-05T17:30:00+02:00", "fleet.initial_soc=[0.05, 0.2]"
_METRICS = {
    **METRICS,
    **{f"over_{n}_s": Metric(f"Feeder {n} above 1 pu", "s", "By however little.") for n in _FEEDERS},
    **{f"peak_{n}": Metric(f"Peak of feeder {n}", "pu", "The current over 200 A.") for n in _FEEDERS},
    "packets_sent": Metric("Sent", "", "Packets from an IED to an agent."),
    "packets_received": Metric("Received", "", "Those that arrived."),
    **{
        f"gap_{n}_kw": Metric(
            f"Unequal shares on feeder {n}", "kW", "What its agents' last indexes differ by in power."
        )
        for n in _FEEDERS
    },
    "least_share": Metric(
        "Least share of the demand", "", "Power drawn over power asked, in the worst quarter hour."
    ),
    "least_share_hour": Metric("Hour of that", "", "When that quarter hour begins."),
    "most_charging": Metric("Most cars charging", "", "The highest mean of a quarter hour."),
}


def measure_rush(scenario: Scenario) -> Summary:
    """The summary, the figures of Table 1, and each feeder's loading second by second."""
    from kps.grid.distributed import DistributedControl

    with Batch(scenario) as batch:
        assert batch.grid
        flow, control, loadings = batch.grid.flow, batch.grid.control, []
        feeders = [flow.branches.index(f"Feeder {n}") for n in _FEEDERS]
        for _ in range(scenario.steps):
            batch.step()
            loadings.append(batch.grid.solution.loading[feeders] if batch.grid.solution else [np.nan] * 2)
        figures, demand_kw = batch.summary(), batch.world.stations.plugs.demand_kw
    course: Summary = {}
    for n, loading in zip(_FEEDERS, np.array(loadings).T, strict=True):
        figures |= {f"over_{n}_s": (loading > 1).sum() * scenario.step_s, f"peak_{n}": np.nanmax(loading)}
        seconds = np.fmax.reduceat(loading, range(0, len(loading), max(1, round(1 / scenario.step_s))))
        course[f"loading_{n}"] = [None if np.isnan(one) else round(one, 4) for one in seconds.tolist()]
        if isinstance(control, DistributedControl):
            pair = slice(2 * n - 2, 2 * n)
            figures[f"gap_{n}_kw"] = np.ptp(1 / control.indexes[pair]) * demand_kw[pair].mean()
    if isinstance(control, DistributedControl):
        figures["packets_sent"] = control.links.sent
        figures["packets_received"] = control.links.received
    return rounded(figures) | course


def measure_day(scenario: Scenario) -> Summary:
    """The summary, and for each quarter hour the cars that charge and the mean power of one."""
    with Batch(scenario) as batch:
        plugs, steps = batch.world.stations.plugs, []
        for _ in range(scenario.steps):
            before_kwh, cars = plugs.station_meter_kwh.sum(), (plugs.car != NO_CAR).sum()
            batch.step()
            drawn_kw = (plugs.station_meter_kwh.sum() - before_kwh) * 3600 / scenario.step_s
            steps.append((1, cars, drawn_kw, plugs.demand_kw.sum()))
        summary = batch.summary()
    samples = np.add.reduceat(np.array(steps), range(0, len(steps), round(_SAMPLE_S / scenario.step_s)))
    count, cars, drawn_kw, demand_kw = samples.T
    shares = np.divide(drawn_kw, demand_kw, out=np.ones(len(samples)), where=demand_kw > 0)
    figures = {
        "least_share": shares.min(),
        "least_share_hour": _hours(scenario, len(shares))[shares.argmin()],
        "most_charging": (cars / count).max(),
    }
    plug_kw = [
        round(kw / one, 2) if one else None for kw, one in zip(drawn_kw.tolist(), cars.tolist(), strict=True)
    ]
    course = {
        "hours": _hours(scenario, len(shares)),
        "cars": (cars / count).round(2).tolist(),
        "plug_kw": plug_kw,
    }
    return rounded(summary | figures) | course


def _hours(scenario: Scenario, samples: int) -> list[float]:
    return [scenario.start.hour + scenario.start.minute / 60 + n * _SAMPLE_S / 3600 for n in range(samples)]


def _points(setup: Setup) -> Iterator[Point]:
    if setup.scenario.grid.file or not setup.scenario.grid.enabled:
        raise UsageError("this study needs the built-in grid; for your own, use maz sweep")
    rush = (*_RUSH, *_QUICK_RUSH * setup.quick)
    cases = {"no control": ["grid.control=none"], "ideal": ["grid.control=ideal"]}
    for case in _TABLE_1:
        link, period_s, _ = case.replace(",", "").split()
        cases[case] = ["grid.control=distributed", f"grid.link={link}", f"grid.period_s={period_s}"]
    for case, keys in cases.items():
        yield setup.point(
            {"experiment": "rush", "case": case}, *rush, *keys, measure=f"{__name__}:measure_rush"
        )
    for percent in 5, 10:
        evs = _VEHICLES * percent // (2000 if setup.quick else 100)
        day = (*_DAY, *_QUICK_DAY * setup.quick, f"fleet.evs={evs}")
        yield setup.point(
            {"experiment": "day", "ev_percent": percent}, *day, measure=f"{__name__}:measure_day"
        )


def _findings(setup: Setup, rows: list[RunRow]) -> Iterator[HtmlBlock]:
    cases = {str(case): runs for (case,), runs in grouped(having(rows, experiment="rush"), ["case"]).items()}
    yield Heading("Congestion control (Table 1)")
    yield Paragraph(
        "The paper: peaks stay under 1.015 pu, a lossy link and a longer period change little, and the clusters of a "
        "feeder get equal shares only over a clean link. Its figures are in brackets."
    )
    lines = []
    for case, runs in cases.items():
        theirs = [f" ({figure:g})" for figure in _TABLE_1.get(case, ())] or [""] * len(_TABLE_1_COLUMNS)
        ours = [_shown(runs, name) for name in _TABLE_1_COLUMNS]
        lines.append([case, *map(str.__add__, ours, theirs)])
    yield HtmlTable(["Case", *(_METRICS[name].title for name in _TABLE_1_COLUMNS)], lines)
    others = "gap_1_kw", "gap_2_kw", "grid_overloaded_s", "grid_min_voltage_pu", "energy_delivered_kwh"
    yield means_table(
        having(rows, experiment="rush"), ["case"], {name: _METRICS[name].title for name in others}
    )
    for n in _FEEDERS:
        firsts = {case: runs[0].summary for case, runs in cases.items() if runs[0].summary}
        traces = [
            Scatter(y=one[f"loading_{n}"], name=case, mode="lines", line_width=1.2)
            for case, one in firsts.items()
        ]
        figure = Figure(traces).update_xaxes(title="Time (s)")
        yield Chart(
            figure.update_yaxes(title=f"Current of feeder {n} (pu)", range=[0.95, 1.05]),
            "As Figures 6 and 10, for the first seed. Without control, the current leaves the chart.",
        )

    day = having(rows, experiment="day")
    yield Heading("A day under ideal control (Figure 15)")
    yield Paragraph(
        "The paper: the grid copes at 8 in the morning and is critical at 6 in the evening. With 5 % EVs the plugs "
        "lose little power, and with 10 % at times nearly half."
    )
    for series, title in ("cars", "Cars charging"), ("plug_kw", "Mean power of a plug in use (kW)"):
        figure = (
            Figure()
            .update_xaxes(title="Hour of the day", dtick=2)
            .update_yaxes(title=title, rangemode="tozero")
        )
        for colour, ((percent,), runs) in zip(COLOURS, grouped(day, ["ev_percent"]).items(), strict=False):
            for number, one in enumerate(run.summary for run in runs if run.summary):
                style = {
                    "line": {"color": colour, "width": 1.2},
                    "legendgroup": colour,
                    "showlegend": not number,
                }
                figure.add_trace(
                    Scatter(x=one["hours"], y=one[series], name=f"{percent} % EVs", mode="lines", **style)
                )
        yield Chart(figure, "A line for each seed, in quarter hours.")
    tabled = (
        "sessions",
        "most_charging",
        "least_share",
        "least_share_hour",
        "throttled_hours",
        "grid_peak_loading",
    )
    yield means_table(day, ["ev_percent"], {name: _METRICS[name].title for name in tabled})


def _shown(runs: Sequence[RunRow], name: str) -> str:
    """A peak needs more digits than other figures."""
    found = estimate(runs, name)
    return "n/a" if not found else f"{found.mean:.4f}" if name.startswith("peak") else str(found)


STUDY = Study(
    title="Charging on a congested grid",
    source='Sections 4 and 5 of L. Bedogni et al., "An integrated traffic and power grid simulator enabling the '
    'assessment of e-mobility impact on the grid", Journal of Engineering Sciences and Innovation 1(1), 2016',
    method="Four clusters of twenty 50 kW plugs hang on the two 200 A feeders of MAZ's built-in grid. The paper gives "
    "no feeder data, so the loads are ours, and the power flow is quasi-static. In the rush, 100 EVs with low "
    "batteries set off within 1,000 s, while the other loads stay at their peak. In the day, 5 % or 10 % of 30,000 "
    "cars are electric, each makes six trips by Bologna's hourly traffic, and the other loads follow a daily curve. "
    "Traffic is mesoscopic, without other cars.",
    scenario="grid.toml",
    quick=["stations.connectors=10", "grid.load_scale=1.06"],
    on_demo_map=["stations.sites=[]", "stations.count=4"],
    points=_points,
    findings=_findings,
    metrics=_METRICS,
)
