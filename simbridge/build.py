"""Building a world from a scenario: each part is made after those that it uses."""

import itertools
import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache

import numpy as np

from kps.store.memory import MemoryStore
from kps.strategies.built_in import UNLIMITED
from simbridge.charging.equipment import Equipment
from simbridge.charging.external_limits import ExternalLimits
from simbridge.charging.homes import Homes
from simbridge.charging.plugs import Plugs
from simbridge.charging.siting import site_stations
from simbridge.charging.stations import ChargingStations
from simbridge.charging.throttling import Throttling
from simbridge.clock import SimClock
from simbridge.commands.arranging import Arranging
from simbridge.commands.car_commands import CarCommands
from simbridge.commands.city_commands import handle_city_commands
from simbridge.commands.dispatcher import CommandDispatcher
from simbridge.commands.fault_schedule import FaultSchedule
from simbridge.commands.faults import Faults
from simbridge.commands.operator_commands import handle_operator_commands
from simbridge.commands.targets import Targets
from simbridge.commands.weather import CityWeather
from simbridge.demand import demand_of
from simbridge.demand.trips import Demand
from simbridge.drivers.advice import AdviceDialogues
from simbridge.drivers.cellular_link import CellularLink
from simbridge.drivers.parking import ParkingSearch
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.drivers.station_search import StationSearch
from simbridge.drivers.trips import TripFollower
from simbridge.drivers.v2x import V2xRadio
from simbridge.drivers.views import ViewBuilder
from simbridge.drivers.warm_up import warm_up
from simbridge.energy.battery import Batteries
from simbridge.energy.weather import Thermometer
from simbridge.fleet.activity_log import ActivityLog
from simbridge.fleet.events import Events
from simbridge.fleet.fleet import Fleet
from simbridge.maps import network_file
from simbridge.maps.roads import Roads
from simbridge.records import Record
from simbridge.scenario.schema import Scenario
from simbridge.shares import apportion
from simbridge.station_list.plug_types import local_inlets
from simbridge.sumo.config import is_sumo_config
from simbridge.traffic.background import BackgroundTraffic
from simbridge.traffic.congestion import Congestion
from simbridge.traffic.jams import Jams
from simbridge.traffic.meso import MesoTraffic
from simbridge.traffic.micro import MicroTraffic
from simbridge.traffic.sumo_process import SumoProcess
from simbridge.world import World

_log = logging.getLogger("maz")


def roads_of(scenario: Scenario) -> Roads:
    return Roads(network_file(scenario.map), with_gateways=is_sumo_config(scenario.map.file))


def build_world(
    scenario: Scenario,
    store: MemoryStore,
    record: Callable[[Record], object] = lambda row: None,
    speed: float = 1,
    gui: bool = False,
) -> World:
    """The world at second 0, with SUMO running. `record` gets each session, trip and decision as it ends."""
    clock, events = SimClock(round(scenario.start.timestamp() * 1000), speed), Events()
    roads = roads_of(scenario)
    demand = demand_of(scenario, roads)
    for note in demand.notes:
        _log.warning("%s", note)
    cars, batteries = _fleet(scenario, demand)
    activity = ActivityLog(clock, batteries, roads, record)

    sites = site_stations(scenario.stations, roads, scenario.random("stations"), scenario.map)
    inlets_at = cache(lambda names: local_inlets(names, sites[0].lat, sites[0].lon))
    spares = cars.strategies.count(UNLIMITED)
    plugs = Plugs(
        batteries, lambda type_: inlets_at(tuple(type_.plug_types)), spares, scenario.serves_by_deadline
    )
    limits = ExternalLimits(store, cars if demand.households else ())
    equipment = Equipment(scenario, store, clock, sites, Throttling(store, plugs, limits))
    stations = ChargingStations(store, clock, equipment, batteries, events, record)
    for model, car in dict(zip(cars.models, itertools.count(), strict=False)).items():
        if not equipment.usable_by(car).any():
            _log.warning(
                "No station has a plug for %s, which takes %s", model, " or ".join(plugs.inlets(car))
            )

    sumo = SumoProcess(roads.file, scenario, gui)
    with ExitStack() as on_failure, sumo.failures():
        on_failure.callback(sumo.close)
        traffic_model = MesoTraffic if scenario.traffic.model == "meso" else MicroTraffic
        lengths_m = {name: type_.length_m for name, type_ in scenario.vehicle_types.items()}
        traffic = traffic_model(
            sumo,
            roads,
            batteries,
            [lengths_m[model] for model in cars.models],
            list(demand.origins),
            demand.users_cars,
        )
        jams = Jams(scenario.jams, roads, sumo, scenario.random("jams"))
        homes = demand.households and Homes(
            scenario.households, demand.households, clock, batteries, traffic, limits
        )

        radio = V2xRadio(scenario, store, clock, cars, traffic, stations.sites)
        link = CellularLink(scenario, store, clock)
        reservations = ReservationDialogues(link, clock, cars, stations.equipment.by_evse, events)
        advice = AdviceDialogues(link, clock, events)
        views = ViewBuilder(scenario, clock, traffic, batteries, stations, radio)
        search = StationSearch(scenario.charging, clock, views, reservations, advice, radio, activity)
        trips = TripFollower(scenario, clock, traffic, batteries, activity, stations.equipment, homes)
        parking = ParkingSearch(scenario.charging, clock, roads, batteries, stations, homes, activity)
        drivers = DriverStateMachine(
            clock, cars, batteries, trips, search, parking, reservations, stations, activity
        )

        commands, targets = CommandDispatcher(store, clock), Targets(cars, stations.equipment, roads)
        car_commands = CarCommands(
            store, commands, scenario.control.idle_s, clock, targets, drivers, stations, reservations
        )
        handle_city_commands(commands, clock, targets, stations)
        handle_operator_commands(commands, stations)
        Arranging(scenario, store, commands, targets, batteries, traffic, stations, homes, drivers, events)
        weather = CityWeather(store, commands, clock, Thermometer(scenario, batteries), cars, homes)
        faults = Faults(commands, clock, targets, traffic, stations, scenario.service.embedded)
        schedule = FaultSchedule(scenario, store, clock, len(cars), stations.equipment, roads, faults.check)

        for number, station in warm_up(scenario, demand, cars, batteries, plugs, homes, parking).items():
            drivers.start_at_plug(cars[number], station)
        drivers.start(demand.first_departures_s() if demand.first_departures_s else None)
        background = BackgroundTraffic(demand, traffic)
        on_failure.pop_all()

    return World(
        scenario=scenario,
        clock=clock,
        roads=roads,
        cars=cars,
        batteries=batteries,
        weather=weather,
        activity=activity,
        sumo=sumo,
        traffic=traffic,
        background=background,
        jams=jams,
        congestion=Congestion(scenario.traffic, sumo, traffic, jams),
        limits=limits,
        stations=stations,
        homes=homes,
        radio=radio,
        reservations=reservations,
        advice=advice,
        drivers=drivers,
        commands=commands,
        car_commands=car_commands,
        faults=faults,
        fault_schedule=schedule,
        events=events,
        link=link,
    )


def _fleet(scenario: Scenario, demand: Demand) -> tuple[Fleet, Batteries]:
    fleet, mix = scenario.fleet, scenario.fleet.mix
    models = scenario.random("models").choices(list(mix), list(mix.values()), k=demand.evs)
    if demand.households and scenario.demand_kind == "households":
        models = demand.households.people.models.tolist()
    types = list(map(scenario.vehicle_types.__getitem__, models))
    strategies = apportion(scenario.charging.shares, demand.evs)
    charges, thresholds = scenario.random("charge"), scenario.random("thresholds")
    socs_min = np.array([fleet.draw_soc_min(model, thresholds) for model in models])
    cars = Fleet(models, strategies, socs_min, demand.trips_of)
    socs = np.array([fleet.draw_soc(charges) for _ in types])
    with_capacity = cache(
        lambda model, kwh: scenario.vehicle_types[model].model_copy(update={"capacity_kwh": kwh})
    )
    for n, users in enumerate(demand.users_cars):
        if users.capacity_kwh:
            types[n], socs[n] = with_capacity(models[n], users.capacity_kwh), users.soc
    return cars, Batteries(scenario.battery, types, socs)
