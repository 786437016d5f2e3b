"""What it costs that simulated drivers reserve their plugs."""

import json
import tempfile
import time
from collections import Counter
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.cities import REAL_STATIONS, bologna
from benchmarks.figures import Effort, Figures, spread
from benchmarks.processes import apart, interleaved
from maz.run.batch import Batch
from ontology import ChargeOption, ChargeResponse
from simbridge.fleet.car import Car, CarState
from simbridge.scenario.load import load_scenario
from simbridge.scenario.schema import Scenario

# The size of each burst, and how many of that size are made.
_BURSTS = {1: 100, 50: 2, 500: 1, 5000: 1}
_FULL_STREETS = "fleet.evs=6000", "fleet.background=0", "fleet.initial_soc=[0.9,1]", "fleet.park_s=[0,0]"
_WARM_UP_STEPS = 180
_LOW_SOC = 0.19

_SHORT_CHARGES = (
    *("fleet.evs=300", "fleet.initial_soc=[0.2,0.26]", "fleet.soc_min=0.2", "charging.target_soc=0.26"),
    *("stations.power_kw=150", "stations.limit_kw=300", "step_s=1"),
)


class _Bookings(NamedTuple):
    cpu_s: float
    made: int
    requests: int
    refusals: int
    """Of requests and of confirmations."""


class _Run(NamedTuple):
    cpu_s: float
    sumo_s: float
    charges: int


def booking(effort: Effort) -> Figures:
    """All the CPU time of the steps from the drivers' decisions until each has its answer, for each booking made.

    That includes the route to the station. The cars first drive for three minutes, so that there are delays to heed.
    Then the traffic is stopped, and the batteries of a burst of cars are made low. The bursts follow each other in one
    city, so the calendars fill up. One booking before them, which measures the ways to the stations, is not counted.

    The stations are the real ones. Their 265 plugs cannot serve all these cars within the day for which the service
    books, so each station has twice its real number. A car with too little range queues, and makes no booking.
    """
    with tempfile.TemporaryDirectory() as folder:
        scenario = _busy_bologna(Path(folder))
        runs = [apart(_book_in_bursts, scenario) for _ in range(effort.long_repeats)]
    for size, bursts in zip(_BURSTS, zip(*runs, strict=True), strict=True):
        _, made, requests, refusals = bursts[0]
        yield (
            f"CPU for one booking, {size:,} in a step (target: at most 3 ms)",
            f"{spread((1000 * one.cpu_s / made for one in bursts), unit='ms')}; {made:,} bookings,"
            f" each with {requests / made:.2f} requests and {refusals / made:.2f} refusals",
        )


def _busy_bologna(folder: Path) -> Scenario:
    stations = json.loads(Path(REAL_STATIONS.partition("=")[2]).read_bytes())
    for feature in stations["features"]:
        feature["properties"]["numstalli"] *= 2
    (file := folder / "stations.geojson").write_text(json.dumps(stations))
    return bologna(f"stations.file={file}", "step_s=1", "traffic.model=meso", *_FULL_STREETS)


def _book_in_bursts(scenario: Scenario) -> list[_Bookings]:
    with Batch(scenario) as city:
        world = city.world
        for _ in range(_WARM_UP_STEPS):
            city.step()
        world.traffic.step = lambda step_s: []  # type: ignore[method-assign]
        world.congestion.step = lambda now_s: None  # type: ignore[method-assign]
        responses: dict[str, bool] = {}
        verdicts: dict[str, bool | None] = {}
        city.store.watch(ChargeResponse, lambda new, _: responses.update((r.id, not r.options) for r in new))
        city.store.watch(ChargeOption, lambda new, _: verdicts.update((o.id, o.granted) for o in new))
        cars, found = (car for car in world.cars if car.state is CarState.DRIVING), []
        _book(city, [next(cars)])
        for size, count in _BURSTS.items():
            responses.clear()
            verdicts.clear()
            cpu_s = sum(_book(city, [next(cars) for _ in range(size)]) for _ in range(count))
            granted = Counter(verdicts.values())
            found.append(
                _Bookings(cpu_s, granted[True], len(responses), sum(responses.values()) + granted[False])
            )
        return found


def _book(city: Batch, cars: list[Car]) -> float:
    batteries, dialogues = city.world.batteries, city.world.reservations
    for car in cars:
        batteries.stored_kwh[car.number] = _LOW_SOC * batteries.types[car.number].capacity_kwh
    start_s = time.process_time()
    city.step()
    while any(map(dialogues.is_asking, cars)):
        city.step()
    # The acknowledgements arrive, and the service closes the dialogues.
    city.step()
    return time.process_time() - start_s


def strategies(effort: Effort) -> Figures:
    """The CPU time of an hour's steps in the demo, with SUMO's. The two cities take turns, a minute each.

    300 EVs charge from 20 to 26 % at 150 kW, which makes about 470 charges. The hour is never shortened,
    as its first minutes give another ratio.
    """
    scenarios = [
        load_scenario("demo", [*_SHORT_CHARGES, f"charging.strategy={name}"])
        for name in ("reservation", "nearest")
    ]
    runs = [interleaved(*(partial(_run, one) for one in scenarios)) for _ in range(effort.long_repeats)]
    yield (
        "The demo with 300 EVs for an hour: `reservation` over `nearest` (target: at most 1.2)",
        f"{spread(reserving.cpu_s / queueing.cpu_s for reserving, queueing in runs)},"
        f" with {runs[0][0].charges} and {runs[0][1].charges} charges",
    )
    yield (
        "The same for SUMO's share alone: a car that queues is out of SUMO",
        spread(reserving.sumo_s / queueing.sumo_s for reserving, queueing in runs),
    )


def _run(scenario: Scenario) -> Generator[None, None, _Run]:
    cpu_s = 0.0
    with Batch(scenario) as city:
        for _minute in range(60):
            yield
            start_s = time.process_time()
            for _ in range(round(60 / scenario.step_s)):
                city.step()
            cpu_s += time.process_time() - start_s
        return _Run(cpu_s, city.world.sumo.busy_s, len(city.sessions))
