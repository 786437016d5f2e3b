"""`maz serve`: keeping pace, starting, and lasting."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import uvloop

from benchmarks import references
from benchmarks.audience import Audience
from benchmarks.cities import REAL_STATIONS, bologna, serve_arguments
from benchmarks.processes import Served, apart, served
from kps.client import KP
from maz.serve.prometheus import StepTime
from ontology import Dashboard, Reservation

_SETTLING_S = 20


@contextmanager
def _timed(steps: list[StepTime], *overrides: str) -> Iterator[Served]:
    with tempfile.TemporaryDirectory() as folder:
        with served("benchmarks.timed_serve", f"{folder}/steps", *serve_arguments(*overrides)) as city:
            yield city
        steps += (
            StepTime(*map(float, line.split())) for line in Path(folder, "steps").read_text().splitlines()
        )


def _driving(kp: KP) -> int:
    return len(
        kp.query(
            "SELECT ?ev { ?ev maz:state ?state FILTER(?state IN (maz:Driving, maz:Reserved, maz:Discharged)) }"
        )
    )


def real_time(scale: float) -> Iterator[tuple[str, str]]:
    """Latencies leave out the first seconds, in which all clients connect at once."""
    keys = REAL_STATIONS, "fleet.evs=2000", "fleet.background=0"
    steps: list[StepTime] = []
    with _timed(steps, *keys) as city, KP(city.url) as kp:
        audience, from_s = Audience(city.url), time.monotonic() + _SETTLING_S
        uvloop.run(audience.attend(100, from_s + 600 * scale))
        yield (
            "2,000 EVs: driving, and reservations, at the end",
            f"{_driving(kp)} and {len(kp.read(Reservation))}",
        )
    ended_s = {round(step.sim_s, 3): step.ended_s for step in steps}
    waits_s = [at_s - ended_s[sim_s] for sim_s, at_s in audience.heard if at_s > from_s and sim_s in ended_s]
    effects_s = [effect_s - sent_s for sent_s, effect_s in audience.commands if sent_s > from_s]
    yield (
        "Steps less than one step late (target: 99 %)",
        f"{np.mean([step.lag_s < 0.1 for step in steps]):.2%} of {len(steps)}",
    )
    fleet_hz = sum(at_s > from_s for at_s in audience.fleet_heard_s) / (600 * scale)
    yield (
        "Notifications a second: a Dash SIB, and the fleet",
        f"{len(waits_s) / 100 / (600 * scale):.1f} and {fleet_hz:.2f}",
    )
    for what, times_s in (
        ("A step's end to its notification (target: 100)", waits_s),
        ("A command to its effect (target: 200)", effects_s),
    ):
        yield (
            f"{what}: median and 99 %",
            "{:.0f} and {:.0f} ms".format(*np.percentile(times_s, [50, 99]) * 1000),
        )

    ours_ms, sumo_ms = (
        np.mean(times_s) * 1000
        for times_s in ([step.busy_s for step in steps], [step.sumo_s for step in steps])
    )
    # Bare SUMO in real time runs for one minute, so it is compared with the same minute of the city.
    first, count = round(_SETTLING_S / 0.1), round(600 * min(1, 10 * scale))
    then_ms = np.mean([step.busy_s for step in steps[first : first + count]]) * 1000
    bare_ms = apart(references.bare_in_real_time, bologna(*keys), count, first).step_ms
    textbook_ms, unpaced_ms = (
        apart(one, bologna(*keys), 50, first).step_ms for one in (references.textbook, references.bare)
    )
    yield (
        "A step in the first minute: MAZ, and bare SUMO paced and unpaced",
        f"{then_ms:.1f}, {bare_ms:.1f} and {unpaced_ms:.1f} ms",
    )
    yield "MAZ over paced bare SUMO (target: at most 1.5)", f"{then_ms / bare_ms:.2f}"
    yield (
        "A step over the whole run: MAZ, and SUMO within it",
        f"{ours_ms:.1f} and {sumo_ms:.1f} ms ({ours_ms / sumo_ms:.2f})",
    )
    added_ms = then_ms - unpaced_ms, textbook_ms - unpaced_ms
    yield (
        "Added to unpaced SUMO by MAZ and by the textbook design (target: a tenth)",
        "{:.1f} and {:.0f} ms".format(*added_ms),
    )


def large_fleet(scale: float) -> Iterator[tuple[str, str]]:
    keys = REAL_STATIONS, "fleet.evs=10000", "fleet.background=0", "step_s=1", "fleet.initial_soc=[0.3, 1]"
    steps: list[StepTime] = []
    with _timed(steps, *keys) as city, KP(city.url) as kp:
        until_s, answers_s = time.monotonic() + 180 * scale, list[float]()
        while (start_s := time.monotonic()) < until_s:
            (_,) = KP(city.url).dash(f"ev-{len(answers_s) * 37 % 10_000 + 1}").read(Dashboard)
            answers_s.append(time.monotonic() - start_s)
            time.sleep(0.2)
        yield "10,000 EVs: driving at the end, and memory", f"{_driving(kp)} and {city.memory_mb():.0f} MB"
    yield (
        "Steps on time (target: real time)",
        f"{np.mean([step.lag_s == 0 for step in steps]):.1%} of {len(steps)}",
    )
    yield (
        "A step: median and longest",
        "{:.0f} and {:.0f} ms".format(*np.percentile([step.busy_s * 1000 for step in steps], [50, 100])),
    )
    yield "The first query to a Dash SIB, median", f"{median(answers_s) * 1000:.1f} ms"


def start(scale: float) -> Iterator[tuple[str, str]]:
    arguments, times_s = serve_arguments(REAL_STATIONS), []
    for _ in range(3):
        start_s = time.monotonic()
        with served("maz", *arguments) as city:
            city.get("/health")
            ours_s = time.monotonic() - start_s
        times_s.append((ours_s, apart(references.bare, bologna("fleet.evs=1"), 1).load_s))
    ours_s, load_s = np.median(times_s, axis=0)
    yield (
        f"To a healthy `/health`, and SUMO's load (target: {3 * load_s + 2:.1f} s)",
        f"{ours_s:.1f} and {load_s:.1f} s",
    )


def endurance(scale: float) -> Iterator[tuple[str, str]]:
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
        attending = threads.submit(uvloop.run, Audience(city.url).attend(10, start_s + 1800 * scale))
        for mark_s in 300, 1800:
            time.sleep(max(0, start_s + (mark_s - 60) * scale - time.monotonic()))
            samples = []
            while (before_s := time.monotonic()) < start_s + mark_s * scale:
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
