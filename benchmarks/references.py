"""What MAZ is measured against: SUMO alone, the textbook design, and SUMO's own devices.

Each drives the scenario's cars on the trips that MAZ would give them. Finding those routes is not timed.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import libsumo
import pyoxigraph as ox
import traci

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


class Timing(NamedTuple):
    load_s: float
    step_ms: float


def bare(scenario: Scenario, steps: int, untimed_steps: int = 0) -> Timing:
    return _drive(libsumo, scenario, steps, untimed_steps)


def bare_in_real_time(scenario: Scenario, steps: int, untimed_steps: int) -> Timing:
    """A process that rests between steps finds the processor's caches cold, as a live city does."""
    return _drive(libsumo, scenario, steps, untimed_steps, period_s=scenario.step_s)


def textbook(scenario: Scenario, steps: int, untimed_steps: int) -> Timing:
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

    return _drive(traci, scenario, steps, untimed_steps, after_step=publish)


def devices(scenario: Scenario, steps: int) -> Timing:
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
        return _drive(libsumo, scenario, steps, 0, f"--additional-files={file}", *more)


def _drive(
    sumo: Any,
    scenario: Scenario,
    steps: int,
    untimed_steps: int,
    *more_options: str,
    after_step: Callable[[], None] = lambda: None,
    period_s: float = 0,
) -> Timing:
    roads = Roads(network_file(scenario.map))
    demand = demand_of(scenario, roads)
    places = list(demand.origins)
    trips = list(map(demand.trips_of, range(len(places))))
    start_s = time.perf_counter()
    sumo.start([program("sumo"), f"--net-file={roads.file}", *options(scenario), *more_options])
    load_s, busy_s = time.perf_counter() - start_s, 0.0
    idle = list(range(len(places)))
    for step in range(untimed_steps + steps):
        for car in idle:
            route, name = roads.route(places[car], next(trips[car]).goal), f"{car}.{step}"
            places[car], lane = route.goal, roads.edges[route.start.edge].lane
            sumo.route.add(name, roads.ids(route.edges))
            sumo.vehicle.add(
                name,
                name,
                depart=departure(scenario, car, step * scenario.step_s),
                departLane=str(lane),
                departPos=str(route.start.along_m),
            )
        start_s = time.perf_counter()
        sumo.simulationStep()
        if step >= untimed_steps:
            after_step()
            busy_s += time.perf_counter() - start_s
        idle = [int(name.partition(".")[0]) for name in sumo.simulation.getArrivedIDList()]
        if period_s and step >= untimed_steps:
            time.sleep(max(0, start_s + period_s - time.perf_counter()))
    sumo.close()
    return Timing(load_s, busy_s / steps * 1000)
