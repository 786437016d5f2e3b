"""Health and lag follow the clock itself."""

import math

import numpy as np
import pytest

from maz.serve.clock_progress import ClockProgress


@pytest.mark.parametrize(
    ("due_s", "now_s", "status", "lag_s"),
    [
        (0.1, 0.2, "ok", 0),
        (0.1, 3, "lagging", 2.7),
        (0.1, 60, "stalled", 59.7),
        (50, 4, "ok", 0),
        (math.inf, 4, "paused", 0),
    ],
)
def test_the_lag_grows_while_the_simulator_says_nothing(due_s, now_s, status, lag_s):
    time_s = 0
    progress, clock = (
        ClockProgress(lambda: time_s),
        {"lag_s": 0.0, "paused": math.isinf(due_s), "held": False},
    )
    progress.hear({name: np.array([value]) for name, value in clock.items()}, due_s)
    time_s = now_s
    assert (progress.status(), progress.clock()["lag_s"]) == (status, lag_s)
