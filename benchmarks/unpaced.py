"""`maz run`: its cost beside SUMO's, its two traffic models, and its growth."""

import time
from typing import NamedTuple

import psutil

from benchmarks import references
from benchmarks.cities import REAL_STATIONS, bologna
from benchmarks.figures import Effort, Figures
from benchmarks.processes import apart
from maz.run.batch import Batch
from simbridge.scenario.schema import Scenario

_MODELS = "traffic.model=micro", "traffic.model=meso"


class _Run(NamedTuple):
    whole_s: float
    step_ms: float
    sumo_ms: float
    memory_mb: float
    summary: dict[str, float]


def _run(scenario: Scenario, duration_s: float) -> _Run:
    start_s, steps = time.perf_counter(), round(duration_s / scenario.step_s)
    with Batch(scenario) as batch:
        loaded_s = time.perf_counter()
        for _ in range(steps):
            batch.step()
        end_s, memory_mb = time.perf_counter(), psutil.Process().memory_info().rss / 1e6
        step_ms, sumo_ms = (total_s / steps * 1000 for total_s in (end_s - loaded_s, batch.world.sumo.busy_s))
        return _Run(end_s - start_s, step_ms, sumo_ms, memory_mb, batch.summary())


def batch(effort: Effort) -> Figures:
    """Cars that charge are out of SUMO, so the ratio within the run is the stricter one."""
    scenario, steps = bologna(REAL_STATIONS, "step_s=1", "fleet.background=0"), round(3600 * effort.scale)
    ours, bare_ms = apart(_run, scenario, steps), apart(references.bare, scenario, steps).step_ms
    devices_ms = apart(references.devices, scenario, steps).step_ms
    yield (
        "400 EVs, a step: bare SUMO, its devices, and MAZ",
        f"{bare_ms:.1f}, {devices_ms:.1f} and {ours.step_ms:.1f} ms",
    )
    yield (
        "MAZ over bare SUMO (target: at most 1.4), and over SUMO within the run",
        f"{ours.step_ms / bare_ms:.2f} and {ours.step_ms / ours.sumo_ms:.2f}",
    )


def day(effort: Effort) -> Figures:
    micro, meso = (
        apart(_run, bologna("step_s=1", model), 80_000 * effort.scale).whole_s for model in _MODELS
    )
    yield (
        "`bologna` for 80,000 s: micro and meso (target: 5 times faster)",
        f"{micro:.0f} and {meso:.0f} s ({micro / meso:.1f} times)",
    )


def growth(effort: Effort) -> Figures:
    """The time is a step's, less SUMO's. The memory is the process's, with SUMO's."""
    for evs, stations in (200, 14), (2000, 14), (20_000, 14), (200, 140), (2000, 140), (20_000, 140):
        keys = f"fleet.evs={evs}", "stations.sites=[]", f"stations.count={stations}", "fleet.background=0"
        run = apart(_run, bologna("step_s=1", _MODELS[1], *keys), 600 * effort.scale)
        yield (
            f"{evs:,} EVs, {stations} stations: our time a step, and memory",
            f"{run.step_ms - run.sumo_ms:.2f} ms and {run.memory_mb:.0f} MB",
        )
