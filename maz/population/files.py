"""`maz population`: the folder of results."""

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np

from maz.output.folder import staged, write_documents, writing_to
from maz.output.metric import rounded
from maz.output.streamed_table import TableWriter, table
from maz.population.fleet import population_keys
from maz.population.report import Charted, report
from maz.population.run import Run, Sample
from maz.terminal import with_progress
from simbridge.households.standalone import PlugEvents
from simbridge.scenario.schema import Scenario

_log = logging.getLogger("maz")

FMU = "households.fmu"
TABLES = "total", "cars", "events", "households"
FILES = (
    *(f"{name}.{kind}" for name in TABLES for kind in ("csv", "json")),
    *(FMU, "report.html", "run.json", "summary.json"),
)
_USUAL_SERIES_ROWS = 1_000_000


def write_population(
    scenario: Scenario, out: Path, overwrite: bool, with_fmu: bool = False
) -> dict[str, Any]:
    """Returns the summary. Earlier results stay untouched until the new ones are all written."""
    started_s, run = time.monotonic(), Run(scenario)
    engine = run.engine
    names = np.array([f"ev-{number + 1}" for number in range(engine.people.count)])
    listed, charted = names[: _series_cars(run)].tolist(), Charted(run)
    with staged(out, FILES, overwrite) as folder, writing_to(out):
        if with_fmu:
            from maz.population.fmu import export

            export(scenario, folder / FMU)
        with table(folder, "cars") as cars, table(folder, "events") as events:
            tables = _ResultTables(run, names, events)
            for number in with_progress(engine.samples):
                sample = run.step(tables.add, charted.count)
                charted.add(sample)
                series = {name: column[: len(listed)] for name, column in sample._asdict().items()}
                cars.add({"time": [run.time(number).isoformat()] * len(listed), "ev": listed, **series})
        with table(folder, "total") as total:
            columns = dict(zip((*Sample._fields, "other_load_kw"), run.totals.T, strict=True))
            times = [run.time(number).isoformat() for number in range(engine.samples)]
            total.add({"time": times, **columns, "plugged": columns["plugged"].astype(int)})
        with table(folder, "households") as households:
            households.add({"ev": names, **_traits(run), **run.accounts()})
        summary = rounded(run.summary())
        (folder / "report.html").write_text(report(run, charted, summary), encoding="utf-8")
        write_documents(folder, population_keys(scenario), time.monotonic() - started_s, summary)
    engine.people.warn_of_reach()
    return summary


class _ResultTables:
    def __init__(self, run: Run, names: np.ndarray, writer: TableWriter) -> None:
        self._run, self._names, self._writer = run, names, writer
        self.add(PlugEvents(0, True, np.zeros(0, int), np.zeros(0), np.zeros(0)))

    def add(self, events: PlugEvents) -> None:
        count = len(events.cars)
        self._writer.add(
            {
                "time": [self._run.time(events.sample).isoformat()] * count,
                "sample": np.full(count, events.sample),
                "ev": self._names[events.cars],
                "event": ["plug_in" if events.is_plug_in else "plug_out"] * count,
                "soc": events.soc,
                "min_soc": events.min_soc,
            }
        )


def _series_cars(run: Run) -> int:
    cars, wanted = run.engine.people.count, run.scenario.households.series_cars
    if wanted is not None:
        return wanted
    if (usual := max(1, _USUAL_SERIES_ROWS // run.engine.samples)) < cars:
        _log.info("cars.csv has the first %d cars; for all, add --set households.series_cars=%d", usual, cars)
    return usual


def _traits(run: Run) -> dict[str, np.ndarray]:
    people, wallboxes = run.engine.people, run.engine.wallboxes
    return {
        "group": people.groups,
        "commute_km": people.commute_km,
        "budget_eur": people.budget_eur,
        "model": people.models,
        "capacity_kwh": run.engine.batteries.capacity_kwh,
        "kwh_per_km": run.engine.batteries.rated_kwh_per_km,
        "wallbox_kw": people.wallbox_kw,
        "v2g": people.has_v2g.astype(int),
        "within_reach": people.within_reach.astype(int),
        "departures": wallboxes.departures,
        "left_short": wallboxes.left_short,
    }
