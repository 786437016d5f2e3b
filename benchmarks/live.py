"""`maz serve` with a city of usual size: keeping pace, and lasting."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import uvloop

from benchmarks.audience import Audience
from benchmarks.cities import REAL_STATIONS, serve_arguments
from benchmarks.figures import Effort, Figures, spread
from benchmarks.processes import served
from benchmarks.timed_city import TimedCity, timed_city
from kps.client import KP

# All cars set off at once, and all clients connect at once.
_WARM_UP_SIM_S, _SETTLING_S = 20, 3


class _RealTime(NamedTuple):
    ratio: float
    step_ms: float
    sumo_ms: float
    on_time_percent: float
    dash_hz: float
    notification_ms: float
    command_ms: float


def real_time(effort: Effort) -> Figures:
    """The repeats follow each other in one city, each with new apps. One more app subscribes to the whole fleet."""
    with timed_city([REAL_STATIONS, "fleet.evs=2000", "fleet.background=0"], "--paused") as city:
        city.send("POST", "/api/clock/advance", seconds=_WARM_UP_SIM_S)
        city.send("PATCH", "/api/clock", paused=False)
        runs = [_attended(city, 120 * effort.scale) for _ in range(effort.repeats)]
    ratio, step_ms, sumo_ms, on_time, dash_hz, notification_ms, command_ms = zip(*runs, strict=True)
    yield "2,000 EVs at 0.1 s, 100 apps: a step over SUMO's share (target: 1.25)", spread(ratio)
    yield "A step, and SUMO's share", f"{spread(step_ms, '.1f', 'ms')} and {spread(sumo_ms, '.1f', 'ms')}"
    yield "Steps less than one step late (target: 99 %)", spread(on_time, ".1f", "%")
    yield "Notifications a second from each Dash SIB", spread(dash_hz, ".1f")
    yield "A step's end to its notification, 99 % (target: 100 ms)", spread(notification_ms, ".0f", "ms")
    yield "A command to its effect, 99 % (target: 200 ms)", spread(command_ms, ".0f", "ms")


def _attended(city: TimedCity, duration_s: float) -> _RealTime:
    audience, from_s = Audience(city.url), time.monotonic() + _SETTLING_S
    uvloop.run(audience.attend([f"ev-{car + 2}" for car in range(100)], from_s + duration_s))
    steps = city.steps(from_s)
    step_ms, sumo_ms = np.mean([(step.busy_s, step.sumo_s) for step in steps], axis=0) * 1000
    waits_s = audience.waits_s(steps)
    return _RealTime(
        step_ms / sumo_ms,
        step_ms,
        sumo_ms,
        100 * sum(step.lag_s < 0.1 for step in steps) / len(steps),
        len(waits_s) / 100 / (len(steps) * 0.1),
        1000 * np.percentile(waits_s, 99).item(),
        1000
        * np.percentile(
            [end_s - sent_s for sent_s, end_s in audience.commands if sent_s > from_s], 99
        ).item(),
    )


def endurance(effort: Effort) -> Figures:
    """Chargers are fast and cars rest between trips, so that the city is in a steady state by minute 5."""
    keys = REAL_STATIONS, "step_s=1", "stations.power_kw=50", "fleet.park_s=[0, 1200]", "fleet.background=0"
    query = "SELECT (AVG(?soc) AS ?mean) { ?ev ioe:hasBatteryData/maz:stateOfCharge ?soc }"
    with (
        served("maz", *serve_arguments(*keys), "--speed=30") as city,
        KP(city.url) as kp,
        ThreadPoolExecutor() as threads,
    ):
        start_s, marks, dialogues = time.monotonic(), [], set[str]()
        kp.subscribe(
            "SELECT ?id { ?id a ioe:Reservation }",
            lambda added, _: dialogues.update(str(row["id"]) for row in added),
        )
        attending = threads.submit(
            uvloop.run,
            Audience(city.url).attend([f"ev-{car + 2}" for car in range(10)], start_s + 1800 * effort.scale),
        )
        for mark_s in 300, 1800:
            time.sleep(max(0, start_s + (mark_s - 60) * effort.scale - time.monotonic()))
            samples = []
            while (before_s := time.monotonic()) < start_s + mark_s * effort.scale:
                kp.query(query)
                samples.append(((time.monotonic() - before_s) * 1000, city.memory_mb()))
                time.sleep(0.113)
            marks.append(np.median(samples, axis=0))
        attending.result()
        health = city.get("/health")
    yield (
        "At 30 times real time: simulated hours, reservations and lag",
        f"{health['sim_s'] / 3600:.1f}, {len(dialogues)} and {health['lag_s']:.1f} s",
    )
    for what, unit, first, last in zip(("Query time", "Memory"), ("ms", "MB"), *marks, strict=True):
        yield (
            f"{what} at minutes 5 and 30 (target: within 10 %)",
            f"{first:.3g} and {last:.3g} {unit} ({last / first - 1:+.0%})",
        )
