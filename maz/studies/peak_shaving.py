"""Home charging under a power cap: Table 3 and Figure 10 of Ciabattoni et al., Energies 14(6), 2021."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from maz.output.html import Chart, Heading, HtmlBlock, HtmlTable, Paragraph
from maz.output.metric import rounded
from maz.output.plots import lines
from maz.population.run import METRICS, Run, Sample
from maz.studies.study import Setup, Study, having
from maz.sweep.charts import chart
from maz.sweep.estimates import estimate, grouped
from maz.sweep.runs import Labels, Point, RunRow
from simbridge.households.people import People
from simbridge.scenario.schema import Scenario

_CONTROLLERS = "fuzzy", "least-laxity"
_COLUMNS = "mean_buffer", "median_buffer", "least_buffer", "most_buffer", "ready_share", "peak_kw"
# By the cap in per cent. The figures are in per cent too, but for the last.
_TABLE_3 = {
    100: (66.8, 66.2, 9.8, 97.9, 100, 435),
    70: (66.8, 66.2, 5.2, 97.9, 100, 297),
    50: (61.4, 54.3, 4.9, 97.9, 100, 198),
    23: (30.2, 17.8, -13.3, 97.9, 80.3, 99),
    18: (11.4, -4.9, -37.8, 97.9, 32.2, 78),
    14: (2.9, -9.3, -60.8, 97.9, 24.7, 60),
    10: (-9.2, -26.5, -85.2, 97.9, 23.4, 33),
}
_WEEK_MIN = 7 * 24 * 60


def measure(scenario: Scenario) -> dict[str, Any]:
    """The summary, and the power in the last week."""
    run = Run(scenario)
    for _ in range(run.engine.samples):
        run.step()
    week = range(run.engine.samples)[-_WEEK_MIN // scenario.households.sample_min :]
    return rounded(run.summary()) | {
        "times": [run.time(sample).replace(tzinfo=None).isoformat() for sample in week],
        "power_kw": run.totals[week, Sample._fields.index("power_kw")].round(2).tolist(),
    }


def _full_kw(scenario: Scenario) -> float:
    """What all wallboxes are expected to draw at once, so that every seed has the same caps."""
    people = People(scenario, scenario.fleet.evs)
    tables = [(np.array(group.wallbox_kw), len(rows)) for group, rows in people.members]
    return sum(cars * float(np.average(table[:, 0], weights=table[:, 1])) for table, cars in tables)


def _points(setup: Setup) -> Iterator[Point]:
    full_kw, percents = _full_kw(setup.scenario), (100, 10) if setup.quick else _TABLE_3
    for factor, controller, percent in itertools.product((1, 2), _CONTROLLERS, percents):
        capped = f"households.controller={controller}", f"households.cap_kw={full_kw * percent / 100}"
        labels: Labels = {"commute_factor": factor, "controller": controller, "cap_percent": percent}
        point = setup.point(labels, *capped * (percent < 100), measure=f"{__name__}:measure")
        yield point._replace(scenario=_with_longer_commutes(point.scenario, factor))


def _with_longer_commutes(scenario: Scenario, factor: int) -> Scenario:
    groups = {
        name: group.model_copy(
            update={
                "commute_km": [
                    (factor * low, factor * high, weight) for low, high, weight in group.commute_km
                ]
            }
        )
        for name, group in scenario.households.groups.items()
    }
    return scenario.model_copy(
        update={"households": scenario.households.model_copy(update={"groups": groups})}
    )


def _findings(setup: Setup, rows: list[RunRow]) -> Iterator[HtmlBlock]:
    as_stated, longer = (having(rows, commute_factor=factor) for factor in (1, 2))
    yield Heading("The charging buffer (Table 3)")
    yield Paragraph(
        "The paper: every car leaves with enough charge down to a cap of 50 %, and the mean buffer stays positive down "
        "to 14 %. The buffer is a car's charge less its minimum when it is unplugged. A cap is a share of "
        f"{_full_kw(setup.scenario):,.0f} kW, and 100 is none. The paper's figures are in brackets."
    )
    yield _table(as_stated, beside_paper=True)
    by_cap = grouped(having(as_stated, controller="fuzzy"), ["cap_percent"])
    if firsts := {f"{percent} %": runs[0].summary for (percent,), runs in by_cap.items() if runs[0].summary}:
        powers_kw = {name: np.array(one["power_kw"]) for name, one in firsts.items()}
        yield Chart(
            lines(next(iter(firsts.values()))["times"], powers_kw, "Power of all wallboxes (kW)"),
            "As Figure 10: the last week of the first seed, under each cap, with the fuzzy controller.",
        )
    yield Heading("With commutes twice as long")
    yield Paragraph(
        "This is not in the paper. A cap hurts only once it cannot pass the energy that the cars use, so this shows "
        "how much the table depends on that energy, and how the controllers differ when it is scarce."
    )
    yield _table(longer, beside_paper=False)
    for name in "ready_share", "mean_buffer", "energy_missing_kwh":
        figure = chart(longer, name, "cap_percent", "controller", title=METRICS[name].title)
        yield Chart(figure, METRICS[name].meaning)


def _table(rows: list[RunRow], beside_paper: bool) -> HtmlTable:
    cells = []
    for (controller, percent), runs in grouped(rows, ["controller", "cap_percent"]).items():
        theirs = [
            f" ({figure:g})" * (beside_paper and controller == "fuzzy") for figure in _TABLE_3[int(percent)]
        ]
        ours = [_shown(runs, name) for name in _COLUMNS]
        cells.append([str(controller), str(percent), *map(str.__add__, ours, theirs)])
    titles = [METRICS[name].title + " (%)" * (name != "peak_kw") for name in _COLUMNS]
    return HtmlTable(["Controller", "Cap (%)", *titles], cells)


def _shown(runs: list[RunRow], name: str) -> str:
    found = estimate(runs, name)
    return (
        f"{found.mean:.0f}" if found and name == "peak_kw" else f"{100 * found.mean:.1f}" if found else "n/a"
    )


STUDY = Study(
    title="Home charging under a power cap",
    source='Section 4 of L. Ciabattoni et al., "A Novel Open-Source Simulator of Electric Vehicles in a Demand-Side '
    'Management Scenario", Energies 14(6), 1558, 2021',
    method="100 households commute on each of 30 days, in samples of 30 minutes and without losses. Their commutes, "
    "budgets, wallboxes and times follow the paper. It gives neither its cars, its safety buffer nor its fuzzy rules, "
    "so these are ours. Least laxity first is not in the paper.",
    scenario="peak_shaving.toml",
    quick=["households.days=7"],
    on_demo_map=None,
    points=_points,
    findings=_findings,
    metrics=METRICS,
)
