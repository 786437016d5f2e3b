"""A live city on the map of Bologna, with the time of each of its steps."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cities import serve_arguments
from benchmarks.processes import Served, served
from maz.serve.prometheus import StepTime


@dataclass
class TimedCity(Served):
    log: Path

    def steps(self, from_s: float = 0) -> list[StepTime]:
        """Those that have ended since then, by `time.monotonic`. The last half second may be missing."""
        steps = (StepTime(*map(float, line.split())) for line in self.log.read_text().split("\n")[:-1])  # type: ignore[arg-type]
        return [step for step in steps if step.ended_s > from_s]


@contextmanager
def timed_city(overrides: Sequence[str], *options: str) -> Iterator[TimedCity]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "steps")
        with served("benchmarks.timed_serve", str(log), *serve_arguments(*overrides), *options) as city:
            yield TimedCity(city.url, city.process, log)
