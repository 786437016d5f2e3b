"""`maz serve` with 100,000 and with 1,000,000 EVs, most of which are parked."""

import random
import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import NamedTuple

import numpy as np
import uvloop

from benchmarks.audience import Audience
from benchmarks.cities import REAL_STATIONS, serve_arguments
from benchmarks.figures import Effort, Figures, spread
from benchmarks.processes import served
from benchmarks.timed_city import TimedCity, timed_city
from kps.client import KP
from maz.serve.prometheus import StepTime
from ontology import Dashboard

_KEYS = REAL_STATIONS, "fleet.background=0", "step_s=1", "traffic.model=meso", "demand.kind=profile"
_DRIVING, _APPS = 10_000, 1000
# At this rate, the cars on the road pass 10,000 after some minutes.
_DEPARTURES_PER_S = 25
_SETTLING_S = 5


def start(effort: Effort) -> Figures:
    """The sides take turns. The map is in the cache."""
    runs = [(*_started(100), *_started(100_000)) for _ in range(effort.repeats)]
    few_s, _, many_s, many_mb = np.array(runs).T
    yield "Start of 100,000 EVs over that of 100 (target: 2)", spread(many_s / few_s)
    yield "The two starts", f"{spread(many_s, '.1f', 's')} and {spread(few_s, '.1f', 's')}"
    yield "Memory of the 100,000, all processes (target: 1.5 GB)", spread(many_mb / 1000, ".2f", "GB")


def _started(evs: int) -> tuple[float, float]:
    arguments, start_s = serve_arguments(*_KEYS, f"fleet.evs={evs}"), time.monotonic()
    with served("maz", *arguments) as city:
        city.get("/health")
        start_s = time.monotonic() - start_s
        KP(city.url).dash(f"ev-{evs}").read(Dashboard)
        return start_s, city.memory_mb()


class _Busy(NamedTuple):
    on_road: float
    lag_s: float
    step_ms: float
    sumo_ms: float
    memory_gb: float
    wait_ms: float


def many_apps(effort: Effort) -> Figures:
    runs = [_with_apps(200 * effort.scale) for _ in range(effort.long_repeats)]
    yield from _figures("100,000 EVs and 1,000 apps", runs)
    yield (
        "A step's end to its notification, 99 % (target: 100 ms)",
        spread((one.wait_ms for one in runs), ".0f", "ms"),
    )
    yield "Memory, all processes", spread((one.memory_gb for one in runs), ".2f", "GB")


def million(effort: Effort) -> Figures:
    runs = [_with_a_million(200 * effort.scale) for _ in range(effort.long_repeats)]
    yield from _figures("1,000,000 EVs", runs)
    yield "Memory, all processes (target: 8 GB)", spread((one.memory_gb for one in runs), ".2f", "GB")
    yield "The first query to a Dash SIB, 99 %", spread((one.wait_ms for one in runs), ".0f", "ms")


def _figures(what: str, runs: list[_Busy]) -> Figures:
    on_road, lag_s, step_ms, sumo_ms, *_ = zip(*runs, strict=True)
    yield f"{what}: the greatest lag (target: real time)", spread(lag_s, ".1f", "s")
    yield "EVs on the road", spread(on_road, ",.0f")
    yield (
        "The mean step of 1 s, and SUMO's share",
        f"{spread(step_ms, '.0f', 'ms')} and {spread(sumo_ms, '.0f', 'ms')}",
    )


def _with_apps(duration_s: float) -> _Busy:
    """Each app follows a car that drives."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(4 * _APPS, most_files), most_files))
    with _busy_city(100_000) as city:
        driving = KP(city.url).query(f"SELECT ?ev {{ ?ev maz:state maz:Driving }} LIMIT {_APPS}")
        audience, from_s = Audience(city.url), time.monotonic() + _SETTLING_S
        cars = [str(row["ev"]).rpartition(":")[2] for row in driving]
        uvloop.run(audience.attend(cars, from_s + duration_s, with_fleet=False))
        # The last steps ended after some apps had left.
        waits_s = audience.waits_s(steps := city.steps(from_s)[:-1])
        # The broker may merge the steps with which a city catches up.
        if len(waits_s) < (due := _APPS * sum(not step.lag_s for step in steps[2:])):
            raise SystemExit(f"only {len(waits_s)} of {due} notifications arrived")
        return _busy(city, steps, waits_s)


def _with_a_million(duration_s: float) -> _Busy:
    with _busy_city(1_000_000) as city, KP(city.url) as kp:
        draw, from_s, answers_s = random.Random(1), time.monotonic(), []
        while (asked_s := time.monotonic()) < from_s + duration_s:
            (_,) = kp.dash(f"ev-{draw.randint(1, 1_000_000)}").read(Dashboard)
            answers_s.append(time.monotonic() - asked_s)
            time.sleep(0.1)
        return _busy(city, city.steps(from_s), answers_s)


@contextmanager
def _busy_city(evs: int) -> Iterator[TimedCity]:
    """It has run unpaced until enough cars drive, and now runs in real time.

    The longest step is the one in each minute in which drivers reconsider their routes. The next is 15 s away, so that
    even a short measurement has one.
    """
    demand = f"demand.daily_trips={_DEPARTURES_PER_S * 86_400 / evs}", f"demand.hourly_shares={[1] * 24}"
    with timed_city([*_KEYS, *demand, f"fleet.evs={evs}", "fleet.initial_soc=[0.3, 1]"], "--paused") as city:
        city.send("POST", "/api/clock/advance", seconds=45)
        while not (steps := city.steps()) or steps[-1].evs_on_road < _DRIVING:
            city.send("POST", "/api/clock/advance", seconds=60)
        city.send("PATCH", "/api/clock", paused=False)
        yield city


def _busy(city: TimedCity, steps: list[StepTime], waits_s: list[float]) -> _Busy:
    return _Busy(
        fmean(step.evs_on_road for step in steps),
        max(step.lag_s for step in steps),
        1000 * fmean(step.busy_s for step in steps),
        1000 * fmean(step.sumo_s for step in steps),
        city.memory_mb() / 1000,
        1000 * np.percentile(waits_s, 99).item(),
    )
