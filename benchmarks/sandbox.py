"""What a test against a city costs, beside the start of that city."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.figures import Effort, Figures
from maz.testing import City

_EXAMPLE = Path(__file__).parents[1] / "examples" / "charging_app"
_SUITE = """
import pytest
from test_my_app import test_my_app_reserves_again_when_the_charger_fails as once

@pytest.mark.parametrize("number", range({}))
def test_often(maz_city, number):
    once(maz_city)
"""


def sandbox(effort: Effort) -> Figures:
    starts_s, resets_s, tests = [], [], max(1, round(50 * effort.scale))
    for _ in range(3):
        begin_s = time.perf_counter()
        with City.start("demo") as city:
            starts_s.append(time.perf_counter() - begin_s)
            for _ in range(5):
                city.advance(60)
                begin_s = time.perf_counter()
                city.reset()
                resets_s.append(time.perf_counter() - begin_s)
    start_s, reset_s = median(starts_s), median(resets_s)
    yield "The demo: median start", f"{start_s:.2f} s"
    yield (
        "Median reset (target: a tenth of a start)",
        f"{1000 * reset_s:.0f} ms, {reset_s / start_s:.3f} of a start",
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(_EXAMPLE, Path(scratch, "app"))
        (folder / "test_often.py").write_text(_SUITE.format(tests))
        begin_s = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "pytest", "test_often.py"], cwd=folder, check=True, capture_output=True
        )
        suite_s = time.perf_counter() - begin_s
    yield (
        f"pytest with {tests} of the README's test (target: 15 starts for 50)",
        f"{suite_s:.1f} s, {suite_s / start_s:.1f} starts",
    )
