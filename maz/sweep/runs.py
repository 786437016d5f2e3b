"""From points to rows: each distinct run is made once, unless the folder has it already."""

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from maz.errors import UsageError
from maz.sweep.folder import SweepFolder
from maz.sweep.inputs import InputCollector
from maz.sweep.run_spec import MEASURE
from maz.sweep.workers import workers
from maz.terminal import harmless
from simbridge.build import roads_of
from simbridge.charging.siting import survey_stations
from simbridge.demand import demand_of
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sizes import check_steps

Label = str | int | float | bool
Labels = Mapping[str, Label]

_log = logging.getLogger("maz")

_SEEDS = 2**31


class Point(NamedTuple):
    labels: Labels
    scenario: Scenario
    measure: str = MEASURE


class RunRow(NamedTuple):
    labels: Labels
    seed: int
    summary: dict[str, Any] | None
    error: str | None


def run_points(
    points: Sequence[Point],
    folder: SweepFolder,
    seeds: int,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[RunRow]:
    """A row for each point and seed, in their order. Seeds count up from a scenario's own.

    A mistake in any scenario or its files raises before a run starts. A run that fails gives a row with an error.
    """
    if any(point.scenario.seed + seeds > _SEEDS for point in points):
        raise UsageError(f"the seeds must stay below {_SEEDS}: lower seed or --seeds")
    with workers(jobs, scheduler) as make:
        packer = InputCollector()
        planned = [
            (point, packer.pack(point.scenario.model_copy(update={"seed": seed}), point.measure))
            for point in points
            for seed in range(point.scenario.seed, point.scenario.seed + seeds)
        ]
        runs = {run.spec.key: run for _, run in planned}
        outcomes = {key: outcome for key, run in runs.items() if (outcome := folder.recall(run.spec))}
        _check(point.scenario for point, run in planned if run.spec.key not in outcomes)
        # Seed by seed, so that a setting that fails shows early.
        due = sorted(
            (runs[key] for key in runs if key not in outcomes), key=lambda run: run.spec.scenario.seed
        )
        folder.begin()
        _log.info("Runs: %d to make, %d already in %s", len(due), len(outcomes), folder.path)
        labels = {run.spec.key: point.labels for point, run in planned}
        with _progress() as progress, closing(make(due)) as ended:
            bar = progress.add_task("Running", total=len(runs), completed=len(outcomes))
            for spec, outcome in ended:
                folder.record(spec, outcome)
                outcomes[spec.key] = outcome
                progress.advance(bar)
                if outcome.error:
                    which = describe({**labels[spec.key], "seed": spec.scenario.seed})
                    progress.console.out(harmless(f"Failed: {which}: {outcome.error}"), highlight=False)
    return [RunRow(point.labels, run.spec.scenario.seed, *outcomes[run.spec.key]) for point, run in planned]


def conclude(rows: Sequence[RunRow], folder: SweepFolder) -> int:
    """Says how the runs went, and returns the exit status."""
    failed = sum(bool(row.error) for row in rows)
    print(f"The results are in {folder.path}")
    if failed:
        print(f"maz: {failed} of {len(rows)} runs failed; the same command tries them again", file=sys.stderr)
    return int(bool(failed))


def describe(labels: Labels) -> str:
    return ", ".join(f"{name}={spell(value)}" for name, value in labels.items())


def spell(value: Label) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _check(scenarios: Iterable[Scenario]) -> None:
    """Tries each set of stations and each demand once on its map, and gives each warning about them once."""
    by_map: dict[object, list[Scenario]] = {}
    for scenario in scenarios:
        check_steps(scenario)
        by_map.setdefault((scenario.map, scenario.demand_kind), []).append(scenario)
    notes: list[str] = []
    for alike in by_map.values():
        roads = roads_of(alike[0])
        for one in {repr(one.stations): one for one in alike}.values():
            notes += survey_stations(one.stations, roads, one.random("stations"), one.map).notes
        for one in {repr(one.demand): one for one in alike}.values():
            notes += demand_of(one, roads).notes
    for note in dict.fromkeys(notes):
        _log.warning("%s", note)


def _progress() -> Progress:
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
