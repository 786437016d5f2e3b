"""Charging at an office car park: Figures 17 to 20 of Bedogni et al."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from plotly.graph_objects import Figure, Scatter

from maz.output.html import COLOURS, Chart, Heading, HtmlBlock, Paragraph
from maz.output.metric import Metric, rounded
from maz.run.batch import Batch
from maz.run.summary import METRICS, Summary
from maz.run.time_series import TimeSeries
from maz.studies.study import BEDOGNI, Setup, Study, having
from maz.sweep.comparison import means_table
from maz.sweep.estimates import grouped
from maz.sweep.runs import Point, RunRow
from simbridge.scenario.schema import Scenario

_SCHEMES = "reservation", "walk-in"
_SAMPLE_MINUTES = 10
_METRICS = {
    **METRICS,
    "full_share": Metric(
        "Fully charged", "", "The share of the EVs that wanted a charge and left with a full one."
    ),
}


def measure(scenario: Scenario) -> Summary:
    """The summary, and the day's course in samples: the EVs at the car park, and the energy so far."""
    with Batch(scenario) as batch:
        world, history = batch.world, TimeSeries(batch.world)
        places, parked = {site.place for site in world.stations.sites}, [0]
        for _ in range(scenario.steps):
            batch.step()
            history.step()
            if world.clock.sim_s >= len(parked) * _SAMPLE_MINUTES * 60:
                parked.append(
                    sum(not car.heading and world.traffic.place(car.number) in places for car in world.cars)
                )
        summary, load = batch.summary(), history.load()
    so_far_kwh = np.cumsum([0, *(load.station_kw.sum(axis=1) * np.diff(load.edges_s) / 3600)])
    share = summary["fully_charged"] / summary["stays"] if summary["stays"] else None
    course = {"parked_evs": parked, "so_far_kwh": so_far_kwh[::_SAMPLE_MINUTES].round(2).tolist()}
    return rounded(summary | {"full_share": share}) | course


def _points(setup: Setup) -> Iterator[Point]:
    grids = {
        "day": ((40,), (2,) if setup.quick else (2, 3, 4)),
        "sizing": ((50,), (1, 4)) if setup.quick else ((50, 100), (2, 3, 5, 10, 15, 25, 40)),
    }
    for experiment, grid in grids.items():
        for scheme, limit_kw, connectors in itertools.product(_SCHEMES, *grid):
            yield setup.point(
                {"experiment": experiment, "scheme": scheme, "limit_kw": limit_kw, "connectors": connectors},
                f"charging.top_up={scheme}",
                f"stations.limit_kw={limit_kw}",
                f"stations.connectors={connectors}",
                measure=f"{__name__}:measure",
            )


def _course(setup: Setup, runs: Sequence[RunRow], series: str, **style: object) -> Scatter:
    """The mean over the runs that finished."""
    courses = [run.summary[series] for run in runs if run.summary]
    means, start = np.mean(courses, axis=0).round(1).tolist() if courses else [], setup.scenario.start
    hours = [round(start.hour + (start.minute + n * _SAMPLE_MINUTES) / 60, 2) for n in range(len(means))]
    return Scatter(x=hours, y=means, mode="lines", **style)


def _findings(setup: Setup, rows: list[RunRow]) -> Iterator[HtmlBlock]:
    day, axes = having(rows, experiment="day"), {"xaxis": {"title": "Hour of the day", "dtick": 2}}
    yield Heading("A day at the car park (Figures 17 and 18)")
    yield Paragraph(
        "The paper: cars arrive between 7 and 11, most between 8 and 9, and most leave around 18."
    )
    yield Chart(
        Figure(_course(setup, day, "parked_evs", fill="tozeroy"), axes).update_yaxes(title="Parked EVs"),
        "The EVs at the car park, charging or not.",
    )
    energy = Figure(layout=axes).update_yaxes(title="Energy delivered so far (kWh)")
    for (scheme, connectors), runs in grouped(day, ["scheme", "connectors"]).items():
        line = {"color": COLOURS[int(connectors) - 2], "dash": "dash" if scheme == "walk-in" else "solid"}
        energy.add_trace(
            _course(setup, runs, "so_far_kwh", name=f"{scheme}, {connectors} connectors", line=line)
        )
    yield Chart(energy, "A station of 40 kW. A walk-in charges only if a connector is free when it arrives.")
    titles = {name: _METRICS[name].title for name in ("stays", "energy_delivered_kwh", "full_share")}
    yield means_table(day, ["scheme", "connectors"], titles)
    yield from setup.section(
        "How many connectors? (Figures 19 and 20)",
        "5 connectors serve all EVs with reservations, and 15 without. More power helps less than more connectors. "
        "Up to 10 connectors, occupation is much higher with reservations, and beyond that it is low for both.",
        having(rows, experiment="sizing"),
        ["full_share", "evse_occupation"],
        "connectors",
        "scheme",
        "limit_kw",
    )


STUDY = Study(
    title="Charging at an office car park",
    source=f"Section VII.C of {BEDOGNI}",
    method="SUMO's ActivityGen sends the commuters of 600 inhabitants to one car park in Bologna's Fiera district. "
    "40 of their cars are electric, and leave home between half full and full. The paper gives none of these "
    "numbers, so its counts of connectors can be compared only as ratios. Each connector gives 10 kW at most, and a "
    "full car frees it. Traffic is mesoscopic.",
    scenario="parking_lot.toml",
    quick=["demand.inhabitants=100", "fleet.evs=10", "step_s=5"],
    on_demo_map=["demand.workplace=[52.431, 13.532]", "stations.sites=[{lat=52.431, lon=13.532}]"],
    points=_points,
    findings=_findings,
    metrics=_METRICS,
)
