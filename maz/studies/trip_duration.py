"""Choosing a station for the shortest trip: Figures 6 to 10 and Table II of Cao et al."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from maz.output.html import Heading, HtmlBlock, HtmlTable, Paragraph
from maz.run.summary import METRICS
from maz.studies.study import Setup, Study, having
from maz.sweep.estimates import estimate, grouped
from maz.sweep.runs import Labels, Point, RunRow

_SCHEMES = "mqt", "mcwt", "mtd", "mtd-ru"
_MEASURES = "mean_full_station_s", "fully_charged", "mean_charging_trip_s"
# By update interval: the three measures, and the decision changes.
_TABLE_II = {
    10: (830, 460, 1321, 230),
    50: (834, 456, 1327, 65),
    100: (836, 456, 1326, 18),
    200: (841, 449, 1388, 13),
    300: (844, 442, 1404, 7),
}


class _Experiment(NamedTuple):
    heading: str
    claim: str
    key: str
    values: tuple[int, ...]
    also: tuple[str, ...] = ()


_EXPERIMENTS = {
    "parking_s": _Experiment(
        "Parking duration (Figure 6)",
        "a longer stay lengthens the time at a station. MTD beats MCWT and MQT, above all in trip duration, and "
        "updating improves it further.",
        "charging.max_stay_s",
        (1200, 1800, 2400),
    ),
    "slots": _Experiment(
        "Charging slots (Figures 7 and 8)",
        "more slots improve everything, and MQT most. MTD spreads the cars more evenly over the stations.",
        "stations.connectors",
        (3, 5),
        also=("station_spread",),
    ),
    "power_kw": _Experiment(
        "Charging power (Figure 9)",
        "less power means longer times at stations, longer trips and fewer full charges.",
        "stations.power_kw",
        (42, 62),
    ),
    "jams": _Experiment(
        "Traffic jams (Figure 10)",
        "more jams mean far fewer full charges and longer trips, and MTD stays ahead.",
        "jams.count",
        (10, 30, 50),
    ),
}


def _points(setup: Setup) -> Iterator[Point]:
    def point(name: str, scheme: str, key: str, value: int) -> Point:
        labels: Labels = {"experiment": name, "scheme": scheme, name: value}
        return setup.point(labels, f"charging.strategy={scheme}", f"{key}={value}")

    for name, experiment in itertools.islice(_EXPERIMENTS.items(), 1 if setup.quick else None):
        for scheme, value in itertools.product(_SCHEMES, experiment.values[: 2 if setup.quick else None]):
            yield point(name, scheme, experiment.key, value)
    for update_s in (10, 100) if setup.quick else _TABLE_II:
        yield point("update_s", "mtd-ru", "charging.update_s", update_s)


def _findings(setup: Setup, rows: list[RunRow]) -> Iterator[HtmlBlock]:
    for name, (heading, claim, _, _, also) in _EXPERIMENTS.items():
        if runs := having(rows, experiment=name):
            yield from setup.section(heading, claim, runs, [*_MEASURES, *also], name, "scheme")
    metrics = *_MEASURES, "decision_changes"
    lines = [
        [
            str(update_s),
            *(
                f"{estimate(runs, name) or 'n/a'} ({theirs:,})"
                for name, theirs in zip(metrics, _TABLE_II[int(update_s)], strict=True)
            ),
        ]
        for (update_s,), runs in grouped(having(rows, experiment="update_s"), ["update_s"]).items()
    ]
    yield Heading("How often to update (Table II)")
    yield Paragraph(
        "The paper's figures are in brackets. It finds frequent updates a little better, at many changes."
    )
    yield HtmlTable(["Interval (s)", *(METRICS[name].title for name in metrics)], lines)


STUDY = Study(
    title="Choosing a station for the shortest trip",
    source="Section V of Y. Cao et al., \"An EV Charging Management System Concerning Drivers' Trip Duration and "
    'Mobility Uncertainty", IEEE Transactions on Systems, Man, and Cybernetics: Systems, 2016',
    method="240 EVs make random trips for 12 hours among 7 stations with 5 slots of 62 kW, and 30 jams form every "
    "300 s. The map is not the paper's Helsinki, but a crop of Bologna of the same 4.5 by 3.4 km. Traffic is "
    "mesoscopic, with signals and right of way, which the paper's cars do not have. A car leaves a station after "
    "1,800 s; the paper does not state its default. Its waiting time is the mean time for a full charge here.",
    scenario="trip_duration.toml",
    quick=[
        "duration_s=3600",
        "fleet.evs=30",
        "fleet.initial_soc=[0.3, 0.6]",
        "stations.count=3",
        "stations.connectors=2",
        "jams.count=3",
    ],
    points=_points,
    findings=_findings,
)
