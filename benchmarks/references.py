"""MAZ beside what one could use instead: SUMO alone, SUMO's own devices, and the textbook design."""

import tempfile
import time
from collections.abc import Callable, Generator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import libsumo
import pyoxigraph as ox
import traci

from benchmarks.cities import REAL_STATIONS, bologna
from benchmarks.figures import Effort, Figures, spread
from benchmarks.processes import interleaved
from maz.run.batch import Batch
from simbridge.charging.siting import site_stations
from simbridge.demand import demand_of
from simbridge.maps import network_file
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sumo_options import options
from simbridge.sumo.install import program
from simbridge.traffic.sumo_process import departure

_OVERWRITE = """
    DELETE {{ <x:{car}> <x:lat> ?lat ; <x:lon> ?lon ; <x:speed> ?speed }}
    INSERT {{ <x:{car}> <x:lat> {lat:e} ; <x:lon> {lon:e} ; <x:speed> {speed:e} }}
    WHERE {{ OPTIONAL {{ <x:{car}> <x:lat> ?lat ; <x:lon> ?lon ; <x:speed> ?speed }} }}"""
# SUMO needs these to insert the cars.
_UNTIMED_STEPS = 60
_STEPS_OF_A_TURN = 20


class _Timing(NamedTuple):
    step_ms: float
    driving: float
    """The mean number of vehicles in SUMO."""


_Side = Generator[None, None, _Timing]


def references(effort: Effort) -> Figures:
    """Twenty minutes of 400 EVs in the model `micro`, at steps of 1 s. The sides take turns, 20 steps at a time.

    All drive the same number of cars on the same trips, as the batteries start full and no car parks or charges.
    Finding routes and adding vehicles is timed only for MAZ.
    """
    full = "fleet.initial_soc=[1,1]"
    scenario = bologna(REAL_STATIONS, "step_s=1", "fleet.background=0", full)
    steps = max(1, round(1200 * effort.scale))
    sides = {"Bare SUMO": _bare, "MAZ": _maz, "SUMO's devices": _devices, "The textbook design": _textbook}
    rounds = [
        interleaved(*(partial(side, scenario, steps) for side in sides.values()))
        for _ in range(effort.long_repeats)
    ]
    for number, name in enumerate(sides):
        step = spread((timings[number].step_ms for timings in rounds), unit="ms")
        ratio = spread(timings[number].step_ms / timings[0].step_ms for timings in rounds)
        yield (
            f"{name}: a step; that over bare SUMO's; mean cars on the road",
            f"{step}; {ratio}; {rounds[0][number].driving:.0f}",
        )


def _maz(scenario: Scenario, steps: int) -> _Side:
    with Batch(scenario) as batch:
        return (yield from _timed(libsumo, steps, batch.step))


def _bare(scenario: Scenario, steps: int) -> _Side:
    return _drive(libsumo, scenario, steps)


def _textbook(scenario: Scenario, steps: int) -> _Side:
    """TraCI's socket, with subscriptions, and one SPARQL update for each car and step."""
    store, variables = ox.Store(), (traci.constants.VAR_POSITION, traci.constants.VAR_SPEED)
    followed: set[str] = set()

    def publish() -> None:
        for vehicle in set(traci.vehicle.getIDList()) - followed:
            traci.vehicle.subscribe(vehicle, variables)
            followed.add(vehicle)
        for vehicle, values in traci.vehicle.getAllSubscriptionResults().items():
            (lon, lat), speed = map(values.get, variables)
            store.update(_OVERWRITE.format(car=vehicle.partition(".")[0], lat=lat, lon=lon, speed=speed))

    return _drive(traci, scenario, steps, after_step=publish)


def _devices(scenario: Scenario, steps: int) -> _Side:
    """SUMO's battery and stationfinder devices, with the scenario's stations and its mean charge."""
    roads = Roads(network_file(scenario.map))
    (vehicle,) = map(scenario.vehicle_types.__getitem__, scenario.fleet.mix)
    capacity_wh, soc = vehicle.capacity_kwh * 1000, sum(scenario.fleet.initial_soc) / 2
    lines = [
        f'<vType id="DEFAULT_VEHTYPE" emissionClass="Energy/unknown" mass="{vehicle.mass_kg}">'
        f'<param key="device.battery.capacity" value="{capacity_wh}"/>'
        f'<param key="device.battery.chargeLevel" value="{capacity_wh * soc}"/></vType>'
    ]
    for number, site in enumerate(site_stations(scenario.stations, roads, scenario.random("stations"))):
        edge = roads.edges[site.place.edge]
        lines.append(
            f'<chargingStation id="{number}" lane="{edge.id}_{edge.lane}" power="{site.points[0].power_kw * 1000}"/>'
        )
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "stations.add.xml")).write_text(f"<additional>{''.join(lines)}</additional>")
        more = [f"--device.{device}.probability=1" for device in ("battery", "stationfinder")]
        return (yield from _drive(libsumo, scenario, steps, f"--additional-files={file}", *more))


def _drive(
    sumo: Any,
    scenario: Scenario,
    steps: int,
    *more_options: str,
    after_step: Callable[[], None] = lambda: None,
) -> _Side:
    """Gives SUMO the trips that MAZ would give the scenario's cars."""
    roads = Roads(network_file(scenario.map))
    demand = demand_of(scenario, roads)
    places = list(demand.origins)
    trips = list(map(demand.trips_of, range(len(places))))

    def set_off_idle_cars() -> None:
        now_s = sumo.simulation.getTime()
        arrived = [int(name.partition(".")[0]) for name in sumo.simulation.getArrivedIDList()]
        for car in arrived if now_s else range(len(places)):
            route, name = roads.route(places[car], next(trips[car]).goal), f"{car}.{now_s}"
            places[car], lane = route.goal, roads.edges[route.start.edge].lane
            sumo.route.add(name, roads.ids(route.edges))
            sumo.vehicle.add(
                name,
                name,
                depart=departure(scenario, car, now_s),
                departLane=str(lane),
                departPos=str(route.start.along_m),
            )

    def step() -> None:
        sumo.simulationStep()
        after_step()

    # TraCI prints while it waits for its SUMO, which would break the table.
    with redirect_stdout(None):
        sumo.start([program("sumo"), f"--net-file={roads.file}", *options(scenario), *more_options])
    try:
        return (yield from _timed(sumo, steps, step, set_off_idle_cars))
    finally:
        sumo.close()


def _timed(
    sumo: Any, steps: int, step: Callable[[], None], prepare: Callable[[], None] = lambda: None
) -> _Side:
    times_s, driving = [], []
    for number in range(_UNTIMED_STEPS + steps):
        if number % _STEPS_OF_A_TURN == 0:
            yield
        prepare()
        start_s = time.perf_counter()
        step()
        times_s.append(time.perf_counter() - start_s)
        driving.append(sumo.vehicle.getIDCount())
    return _Timing(fmean(times_s[-steps:]) * 1000, fmean(driving[-steps:]))
