"""`maz population`: beside ACN-Sim, and at scale."""

import resource
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.figures import Effort, Figures
from benchmarks.processes import apart
from maz.population.files import write_population
from maz.population.fleet import load_population
from maz.population.run import Run
from simbridge.arrays import Floats
from simbridge.households.standalone import PlugEvents

_VOLTS = 230
_CAR_KW = 7.4
# ACN-Sim's two-stage battery: from 80 % on, the most power falls in a line to nothing. It has no losses.
_TWO_STAGE = "mass_kg = 1600, curve_of = 'peak', charging_curve = [[0.8, 1], [1, 1e-9]]"
_SAME_BATTERY = (
    *(
        f"vehicles.b{kwh}={{capacity_kwh = {kwh}, max_charge_kw = {_CAR_KW}, {_TWO_STAGE}}}"
        for kwh in (40, 75)
    ),
    *("households.groups.all.models=['b40', 'b75']", "households.charge_efficiency=1"),
)


class Outcome(NamedTuple):
    wall_s: float
    car_kwh: Floats
    total_kw: Floats


def side_by_side(cars: int, days: int) -> tuple[Outcome, Outcome]:
    """MAZ, and ACN-Sim on the sessions that MAZ had.

    Our time includes making the population and its trips. ACN-Sim's leaves out building its network and events.
    """
    from acnportal import acnsim, algorithms

    scenario = load_population(None, [*_SAME_BATTERY, f"fleet.evs={cars}", f"households.days={days}"])
    log: list[PlugEvents] = []
    start_s, run = time.perf_counter(), Run(scenario)
    total_kw = np.array([run.step(log.append).power_kw.sum() for _ in range(run.engine.samples)])
    ours = Outcome(time.perf_counter() - start_s, run.engine.wallboxes.drawn_kwh, total_kw)

    engine, network, sessions = run.engine, acnsim.ChargingNetwork(), []
    for car, wallbox_kw in enumerate(engine.people.wallbox_kw):
        network.register_evse(acnsim.EVSE(str(car), max_rate=1000 * wallbox_kw / _VOLTS), _VOLTS, 0)
    # ACN-Sim needs a constraint. This one never binds.
    network.add_constraint(acnsim.Current(network.station_ids), 1e9, "site")
    departures = np.full(cars, engine.samples)
    for events in reversed(log):
        if not events.is_plug_in:
            departures[events.cars] = events.sample
        elif events.sample < engine.samples:
            for car, soc in zip(events.cars.tolist(), events.soc.tolist(), strict=True):
                kwh = engine.batteries.capacity_kwh[car]
                battery = acnsim.Linear2StageBattery(kwh, soc * kwh, _CAR_KW, charge_calculation="stepwise")
                names = str(car), f"{car} {events.sample}"
                sessions.append(
                    acnsim.EV(events.sample, int(departures[car]), (1 - soc) * kwh, *names, battery)
                )
    queue = acnsim.EventQueue([acnsim.PluginEvent(one.arrival, one) for one in sessions])
    period_min, uncontrolled = scenario.households.sample_min, algorithms.UncontrolledCharging()
    simulator = acnsim.Simulator(
        network, uncontrolled, queue, datetime(2027, 1, 1), period_min, verbose=False
    )
    start_s = time.perf_counter()
    simulator.run()
    wall_s, power_kw = (
        time.perf_counter() - start_s,
        simulator.charging_rates[:, : engine.samples] * _VOLTS / 1000,
    )
    return ours, Outcome(wall_s, power_kw.sum(axis=1) * period_min / 60, power_kw.sum(axis=0))


def acn_sim(effort: Effort) -> Figures:
    ours, theirs = apart(side_by_side, 1000, max(1, round(7 * effort.scale)))
    yield (
        "1,000 cars for a week: MAZ and ACN-Sim (target: 20 times faster)",
        f"{ours.wall_s:.2f} and {theirs.wall_s:.1f} s ({theirs.wall_s / ours.wall_s:.0f} times)",
    )
    yield (
        "Energy delivered (target: within 1 %), and the greatest difference for one car and in one sample",
        f"{ours.car_kwh.sum():,.1f} and {theirs.car_kwh.sum():,.1f} kWh; "
        f"{abs(ours.car_kwh - theirs.car_kwh).max():.3f} kWh and {abs(ours.total_kw - theirs.total_kw).max():.3f} kW",
    )


def population(effort: Effort) -> Figures:
    """All that the command does, with every file. Each size writes the same number of single cars' series."""
    for cars in 10_000, 30_000, 100_000:
        (simulating_s, _), (whole_s, memory_mb) = (
            apart(job, round(cars * effort.scale)) for job in (_simulate, _write)
        )
        yield (
            f"{cars:,} cars for 7 days at 15 minutes: simulating, with all files, and peak memory (target: 2 GB)",
            f"{simulating_s:.1f} s, {whole_s:.1f} s and {memory_mb:.0f} MB",
        )


def _simulate(cars: int) -> tuple[float, float]:
    start_s, run = time.perf_counter(), Run(load_population(None, [f"fleet.evs={cars}"]))
    for _ in range(run.engine.samples):
        run.step()
    return _cost(start_s)


def _write(cars: int) -> tuple[float, float]:
    start_s = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        write_population(load_population(None, [f"fleet.evs={cars}"]), Path(folder), overwrite=False)
    return _cost(start_s)


def _cost(start_s: float) -> tuple[float, float]:
    return time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
