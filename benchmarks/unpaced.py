"""`maz run`: the cost of a step beside SUMO's own share of it, and its growth.

SUMO's share is the time within its `simulationStep`. All other calls of SUMO, as those that add or read vehicles, count
as ours. Both times come from the same steps, so a busy host changes their ratio little. Each run has a process of its
own, and its start is not timed.
"""

import time
from statistics import fmean
from typing import NamedTuple

import psutil

from benchmarks.cities import REAL_STATIONS, bologna
from benchmarks.figures import Effort, Figures, spread
from benchmarks.processes import apart
from maz.run.batch import Batch
from simbridge.scenario.schema import Scenario

_MESO = "traffic.model=meso"
# A shorter run would mostly time the first search for each goal.
_SHORTEST_BATCH_S = 1200


class _Run(NamedTuple):
    step_ms: float
    sumo_ms: float
    driving: float
    """The mean number of EVs on the road."""
    memory_mb: float


def batch(effort: Effort) -> Figures:
    """An hour of 400 EVs with reservations and the real stations, in the model `micro` at steps of 1 s."""
    scenario = bologna(REAL_STATIONS, "step_s=1", "fleet.background=0")
    duration_s = max(3600 * effort.scale, _SHORTEST_BATCH_S)
    runs = [apart(_run, scenario, duration_s) for _ in range(effort.repeats)]
    yield from _beside_sumo("400 EVs, `micro`", runs, target=1.3)


def day(effort: Effort) -> Figures:
    """All 80,000 s of the bundled `bologna` at any scale, in the model `meso` at steps of 1 s.

    Its 14 plugs are too few, so later in the day most EVs wait for one, and SUMO has little to do.
    """
    scenario = bologna("step_s=1", _MESO)
    runs = [apart(_run, scenario, scenario.duration_s) for _ in range(effort.long_repeats)]
    yield from _beside_sumo("A `meso` day of 400 EVs", runs, target=2)


def growth(effort: Effort) -> Figures:
    """Ten minutes of `meso` at steps of 1 s. The sizes take turns. The memory is the process's, with SUMO's."""
    keys = "step_s=1", _MESO, "stations.sites=[]", "fleet.background=0"
    cities = {
        f"{evs:,} EVs, {stations} stations": bologna(*keys, f"fleet.evs={evs}", f"stations.count={stations}")
        for stations in (14, 140)
        for evs in (200, 2000, 10_000, 20_000)
    }
    rounds = [
        [apart(_run, scenario, 600 * effort.scale) for scenario in cities.values()]
        for _ in range(effort.long_repeats)
    ]
    for name, *runs in zip(cities, *rounds, strict=True):
        ratio = spread(run.step_ms / run.sumo_ms for run in runs)
        ours = spread((run.step_ms - run.sumo_ms for run in runs), unit="ms")
        memory = spread((run.memory_mb for run in runs), ".0f", "MB")
        yield f"{name}: a step over SUMO's share; our share; memory", f"{ratio}; {ours}; {memory}"


def _beside_sumo(name: str, runs: list[_Run], target: float) -> Figures:
    yield (
        f"{name}: a step over SUMO's share (target: at most {target})",
        spread(run.step_ms / run.sumo_ms for run in runs),
    )
    step = spread((run.step_ms for run in runs), unit="ms")
    sumo = spread((run.sumo_ms for run in runs), unit="ms")
    yield f"{name}: a step; SUMO's share; mean EVs on the road", f"{step}; {sumo}; {runs[0].driving:.0f}"


def _run(scenario: Scenario, duration_s: float) -> _Run:
    steps, driving = round(duration_s / scenario.step_s), []
    with Batch(scenario) as batch:
        traffic, start_s = batch.world.traffic, time.perf_counter()
        for _ in range(steps):
            batch.step()
            driving.append(traffic.evs_on_road)
        step_ms = (time.perf_counter() - start_s) / steps * 1000
        sumo_ms = batch.world.sumo.busy_s / steps * 1000
        return _Run(step_ms, sumo_ms, fmean(driving), psutil.Process().memory_info().rss / 1e6)
