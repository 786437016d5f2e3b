"""What the power grid and its control add to `maz run`."""

import time
from typing import NamedTuple

from benchmarks.cities import REAL_STATIONS, bologna
from benchmarks.figures import Effort, Figures, spread
from benchmarks.processes import apart
from maz.run.batch import Batch
from simbridge.scenario.schema import Scenario

_EVENING = "start=2026-05-05T17:45:00+02:00", "grid.load_scale=1.08"
# The control, the step and the length of the run in seconds.
_CASES = ("distributed", 1, 3600), ("none", 1, 3600), ("ideal", 1, 3600), ("distributed", 0.1, 1800)


class _Run(NamedTuple):
    grid_s: float
    rest_s: float
    throttled_hours: float


def grid(effort: Effort) -> Figures:
    """The CPU time of the grid's part of the steps over that of the rest, on an evening that overloads the grid.

    Both are timed within one run, as throttled cars change the traffic and with it SUMO's time. The run is never
    shortened, as few cars charge in its first minutes, and the control then has nothing to do.
    """
    for control, step_s, duration_s in _CASES[: 1 if effort.scale < 1 else None]:
        keys = f"step_s={step_s}", "fleet.background=0", *_EVENING, f"grid.control={control}"
        scenario, steps = bologna(REAL_STATIONS, *keys), round(duration_s / step_s)
        runs = [apart(_run, scenario, steps) for _ in range(effort.long_repeats)]
        target = " (target: at most 10 %)" * ((control, step_s) == _CASES[0][:2])
        yield (
            f"400 EVs, steps of {step_s} s: what the grid adds with control `{control}`{target}",
            f"{spread((100 * run.grid_s / run.rest_s for run in runs), '.1f', '%')},"
            f" with {runs[0].throttled_hours:.1f} car hours throttled",
        )


def _run(scenario: Scenario, steps: int) -> _Run:
    with Batch(scenario) as batch:
        control_power, grid_s = batch._control_power, 0.0

        def timed() -> None:
            nonlocal grid_s
            begin_s = time.process_time()
            control_power()
            grid_s += time.process_time() - begin_s

        batch._control_power = timed  # type: ignore[method-assign]
        start_s = time.process_time()
        for _ in range(steps):
            batch.step()
        return _Run(grid_s, time.process_time() - start_s - grid_s, batch.summary()["throttled_hours"])
