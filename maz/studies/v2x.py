"""Choosing a station from V2X messages: Figures 5.1 to 5.7 of Kruit."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

import numpy as np
from plotly.graph_objects import Bar, Figure

from maz.output.html import COLOURS, Chart, HtmlBlock
from maz.output.metric import Metric, rounded
from maz.run.batch import Batch
from maz.run.summary import METRICS, Summary
from maz.studies.study import Setup, Study, having
from maz.sweep.estimates import estimate, grouped
from maz.sweep.runs import Labels, Point, RunRow
from simbridge.records import SessionRecord
from simbridge.scenario.schema import Scenario

_NAIVE, _BEST, _OPTIMAL = "naive", "v2x-cont-ext", "optimal"
_STRATEGIES = "v2x-os", "v2x-os-ext", "v2x-cont", _BEST
_JOURNEY = "mean_charging_trip_s"
# More than are ever in use at one station.
_AMPLE_CONNECTORS = 50
_PARTS = {
    "journey_driving_s": Metric(
        "Driving", "s", "The part of a trip with a charge that is spent on the road."
    ),
    "journey_charging_s": Metric("Charging", "s", "The part of it that is spent plugged in."),
    "journey_waiting_s": Metric("Waiting", "s", "The part of it that is spent in a queue."),
}
_METRICS = {
    **METRICS,
    **_PARTS,
    "charging_per_station": Metric(
        "Charging at a station", "", "The mean number of cars that are plugged in."
    ),
    "at_busiest_station": Metric(
        "Cars at the busiest station", "", "The mean number that wait or charge at the most crowded station."
    ),
    "equipped_trip_s": Metric("With V2X", "s", "The mean trip with a charge, of the cars that have V2X."),
    "unequipped_trip_s": Metric("Without V2X", "s", "The mean trip with a charge, of the other cars."),
}


def measure(scenario: Scenario) -> Summary:
    """The summary, the parts of the finished trips that had a charge, and the crowd at the stations."""
    with Batch(scenario) as batch:
        stations = batch.world.stations
        queued = np.zeros(len(stations.sites))
        charging = np.zeros(len(stations.sites))
        for _ in range(scenario.steps):
            batch.step()
            queued += stations.queue_lengths()
            charging += stations.plugs.counts - stations.equipment.free_evses()
        summary = batch.summary()
    sessions = defaultdict[str, list[SessionRecord]](list)
    for session in batch.sessions:
        sessions[session.ev].append(session)
    parts_s = []
    for journey in (journey for journey in batch.trips if journey.charged_kwh):
        own = [one for one in sessions[journey.ev] if journey.leave_s <= one.arrive_s < journey.arrive_s]
        charge_s, wait_s = (
            sum(one.end_s - one.start_s for one in own),
            sum(one.start_s - one.arrive_s for one in own),
        )
        parts_s.append((journey.arrive_s - journey.leave_s - charge_s - wait_s, charge_s, wait_s))
    by_strategy = summary["by_strategy"]
    return rounded(
        summary
        | dict(zip(_PARTS, map(fmean, zip(*parts_s, strict=True)), strict=False))
        | {
            "charging_per_station": float(charging.mean()) / scenario.steps,
            "at_busiest_station": float((queued + charging).max()) / scenario.steps,
            "equipped_trip_s": by_strategy.get(_BEST, {}).get(_JOURNEY),
            "unequipped_trip_s": by_strategy.get(_NAIVE, {}).get(_JOURNEY),
        }
    )


def _points(setup: Setup) -> Iterator[Point]:
    def point(labels: Labels, strategy: str, *varied: str, interval_s: int = 45) -> Point:
        # A car thinks again as often as it can hear news.
        timing = f"v2x.interval_s={interval_s}", f"charging.update_s={interval_s}"
        keys = f"charging.strategy={strategy}", *timing, *varied
        return setup.point(labels, *keys, measure=f"{__name__}:measure")

    ample = f"stations.connectors={_AMPLE_CONNECTORS}"
    yield point({"experiment": "strategy", "strategy": _OPTIMAL}, _NAIVE, ample)
    for strategy in _NAIVE, *_STRATEGIES:
        yield point({"experiment": "strategy", "strategy": strategy}, strategy)
    for interval_s in (45,) if setup.quick else (15, 45, 120, 300):
        yield point({"experiment": "interval", "interval_s": interval_s}, _BEST, interval_s=interval_s)
    for arrivals in (10,) if setup.quick else (0, 1, 2, 10):
        yield point({"experiment": "arrivals", "arrivals": arrivals}, _BEST, f"v2x.arrivals={arrivals}")
    for percent in (0, 50, 100) if setup.quick else (0, 10, 25, 50, 75, 100):
        mix = {0: _NAIVE, 100: _BEST}.get(percent, f"{{{_BEST}={percent}, {_NAIVE}={100 - percent}}}")
        yield point({"experiment": "penetration", "equipped_percent": percent}, mix)


def _breakdown(rows: list[RunRow]) -> Figure:
    groups = {name: runs for (name,), runs in grouped(rows, ["strategy"]).items() if name != _NAIVE}
    figure = Figure(layout={"barmode": "stack", "yaxis": {"title": "A trip with a charge (s)"}})
    for colour, (name, part) in zip(COLOURS, _PARTS.items(), strict=False):
        means = [(found := estimate(runs, name)) and found.mean for runs in groups.values()]
        figure.add_trace(Bar(name=part.label, x=list(groups), y=means, marker_color=colour))
    return figure


def _findings(setup: Setup, rows: list[RunRow]) -> Iterator[HtmlBlock]:
    strategies = having(rows, experiment="strategy")
    yield from setup.section(
        "The strategies (Figures 5.4 and 5.5)",
        "with V2X, journeys are about 70 % shorter than naive ones. Intentions and thinking again each help, and "
        "both together add less than 1 %. Thinking again trades waiting for driving.",
        strategies,
        [_JOURNEY],
        "strategy",
        tabled=[*_PARTS, "waiting_at_end"],
    )
    yield Chart(_breakdown(strategies), "The parts of a trip, without the naive strategy.")
    yield from setup.section(
        "Demand, supply and the spread over stations (Figures 5.1 and 5.6)",
        "with unlimited plugs, a mean of at most five cars charge at a station. Naive drivers crowd a few stations, "
        "and V2X spreads them, most evenly if they think again.",
        strategies,
        ["station_spread"],
        "strategy",
        tabled=["charging_per_station", "at_busiest_station"],
    )
    yield from setup.section(
        "How often stations broadcast (Figure 5.2)",
        "journeys are shortest at 30 to 45 s. At 15 s they are longer, perhaps because cars react to each other.",
        having(rows, experiment="interval"),
        [_JOURNEY, "decision_changes"],
        "interval_s",
    )
    yield from setup.section(
        "How many arrivals a notice lists (Figure 5.3)",
        "more arrivals shorten journeys, but hardly beyond two.",
        having(rows, experiment="arrivals"),
        [_JOURNEY],
        "arrivals",
    )
    yield from setup.section(
        "The share of cars with V2X (Figure 5.7)",
        "the mean journey falls as the share rises, an equipped car is always better off, and its own journey "
        "lengthens slightly.",
        having(rows, experiment="penetration"),
        [_JOURNEY, "equipped_trip_s", "unequipped_trip_s"],
        "equipped_percent",
    )


STUDY = Study(
    title="Choosing a station from V2X messages",
    source='Chapter 5 of Kruit, "Reducing journey times for en-route charging using V2X communication", '
    "TU Delft, 2024",
    method="For 12 hours, 300 EVs an hour each make one random trip in a crop of Bologna of 10 by 10 km, with 10 "
    "stations of five 48 kW plugs. About half need a charge on the way. Traffic is mesoscopic, without other cars. "
    "The optimal case is the naive one with ample plugs. A journey is a finished trip with a charge, so the cars "
    "that still queue at the end are left out, which flatters the naive strategy.",
    scenario="v2x.toml",
    quick=["duration_s=3600", "fleet.evs=70", "stations.count=4", "stations.connectors=2"],
    points=_points,
    findings=_findings,
    metrics=_METRICS,
)
