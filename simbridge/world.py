"""The whole simulated city, advanced one step at a time. It never reads the wall clock."""

from collections.abc import Callable
from typing import Self

import numpy as np

from kps.client.transport.base import Transport
from kps.runtime.delayed_link import LinkQuality
from kps.runtime.stepped_kp import SteppedKP
from kps.strategies.built_in import UNLIMITED
from simbridge.charging.external_limits import ExternalLimits
from simbridge.charging.homes import Homes
from simbridge.charging.plugs import Plugs
from simbridge.charging.siting import site_stations
from simbridge.charging.stations import ChargingStations
from simbridge.charging.throttling import Throttling
from simbridge.clock import SimClock
from simbridge.commands.car_commands import CarCommands
from simbridge.commands.city_commands import handle_city_commands
from simbridge.commands.dispatcher import CommandDispatcher
from simbridge.demand import demand_of
from simbridge.drivers.advice import AdviceDialogues
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.drivers.v2x import V2xRadio
from simbridge.drivers.views import ViewBuilder
from simbridge.energy.battery import Batteries
from simbridge.fleet.activity_log import ActivityLog
from simbridge.fleet.car import Car
from simbridge.initial_triples import insert_initial_triples
from simbridge.maps import network_file
from simbridge.maps.roads import Roads
from simbridge.records import Record
from simbridge.scenario.schema import Scenario
from simbridge.shares import apportion
from simbridge.traffic.background import BackgroundTraffic
from simbridge.traffic.jams import Jams
from simbridge.traffic.meso import MesoTraffic
from simbridge.traffic.micro import MicroTraffic
from simbridge.traffic.sumo_process import SumoProcess


class World:
    """Talks to the City SIB as two KPs: the cars over a delayed cellular link, the rest by wire."""

    def __init__(
        self,
        scenario: Scenario,
        sib: Transport,
        record: Callable[[Record], object] = lambda row: None,
        speed: float = 1,
        gui: bool = False,
    ) -> None:
        self.scenario = scenario
        start_ms = round(scenario.start.timestamp() * 1000)
        self.clock = SimClock(start_ms, speed)
        self.roads = roads = roads_of(scenario)
        demand = demand_of(scenario, roads)
        sites = site_stations(scenario.stations, roads, scenario.random("stations"), scenario.map)

        fleet, mix = scenario.fleet, scenario.fleet.mix
        models = scenario.random("models").choices(list(mix), list(mix.values()), k=demand.evs)
        if demand.households:
            models = demand.households.people.models.tolist()
        types = [scenario.vehicle_types[model] for model in models]
        strategies = apportion(scenario.charging.shares, demand.evs)
        charges, thresholds = scenario.random("charge"), scenario.random("thresholds")
        self.cars = [
            Car(n, model, strategies[n], fleet.draw_soc_min(model, thresholds), demand.trips_of(n))
            for n, model in enumerate(models)
        ]
        self.batteries = Batteries(
            scenario.battery, types, np.array([fleet.draw_soc(charges) for _ in types])
        )

        self._wired = SteppedKP(sib)
        link = LinkQuality(scenario.network.delay_s, scenario.network.jitter_s)
        self._cellular = SteppedKP(sib, link=link, chance=scenario.random("cellular"))
        plugs = Plugs(sites, self.batteries, strategies.count(UNLIMITED), scenario.serves_by_deadline)
        self.limits = ExternalLimits(self._wired, len(sites), self.cars if demand.households else ())
        throttling = Throttling(self._wired, plugs, self.limits)
        self.stations = stations = ChargingStations(
            self._wired, self.clock, sites, self.batteries, plugs, throttling, record
        )
        dialogues = ReservationDialogues(
            self._cellular, self.clock, self.cars, lambda evse: stations.station_of(evse) is not None
        )
        self.activity = ActivityLog(self.clock, self.cars, self.batteries, record)
        self._dispatcher = CommandDispatcher(self._wired, self.clock)
        self.sumo = SumoProcess(roads.file, scenario, gui, demand.replaced)
        try:
            with self.sumo.failures():
                lengths_m = [type_.length_m for type_ in types]
                model = MesoTraffic if scenario.traffic.model == "meso" else MicroTraffic
                self.traffic = model(self.sumo, roads, self.batteries, lengths_m, list(demand.origins))
                self._jams = Jams(scenario.jams, roads, self.sumo, scenario.random("jams"))
                at = roads.geometry.points_of([site.place for site in sites])[:, :2]
                self._radio = V2xRadio(scenario, self._wired, self.clock, self.cars, self.traffic, at)
                self.homes = demand.households and Homes(
                    scenario.households,
                    demand.households,
                    self.clock,
                    roads,
                    self.batteries,
                    self.traffic,
                    self.limits,
                )
                things = self.traffic, self.batteries, stations, self._radio
                views, advice = (
                    ViewBuilder(scenario, self.clock, roads, *things),
                    AdviceDialogues(self._cellular, self.clock),
                )
                self.drivers = DriverStateMachine(
                    scenario,
                    self.clock,
                    self.cars,
                    *things,
                    views,
                    dialogues,
                    advice,
                    self.activity,
                    self.homes,
                )
                self._car_commands = CarCommands(
                    self._wired,
                    self._dispatcher,
                    scenario.control.idle_s,
                    self.clock,
                    self.cars,
                    roads,
                    self.drivers,
                    stations,
                    dialogues,
                )
                handle_city_commands(self._dispatcher, self.clock, stations)
                insert_initial_triples(self._wired, self.cars, sites)
                for car in self.cars:
                    self.drivers.reconsider(car)
                self._background = BackgroundTraffic(demand, self.traffic)
        except BaseException:
            self.close()
            raise

    def step(self) -> None:
        """Applies what the SIB has reported, moves the city on unless it is paused, and sends what follows."""
        step_s, evs = self.scenario.step_s, len(self.cars)
        with self.sumo.failures():
            self._take_news()
            if not self.clock.paused:
                self._jams.step(self.clock.sim_s)
                self.clock.now_ms += self.scenario.step_ms
                arrived = self.traffic.step(step_s)
                self._background.step([car for car in arrived if car >= evs], self.clock.sim_s)
                self.drivers.step([car for car in arrived if car < evs])
                self.stations.step(step_s)
                if self.homes:
                    self.homes.step(step_s)
                self._radio.step()
        self._flush()

    def attend(self) -> bool:
        """Does what `step` does, but lets no time pass. Returns whether the SIB had reported anything."""
        with self.sumo.failures():
            had_news = self._take_news()
        self._flush()
        return had_news

    @property
    def is_held(self) -> bool:
        """Whether the clock has reached a hold. It is for whoever calls `step` to wait."""
        return self.clock.now_ms >= self.limits.hold_ms

    def close(self) -> None:
        self.sumo.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _take_news(self) -> bool:
        had_news = self._wired.deliver(self.clock.sim_s) | self._cellular.deliver(self.clock.sim_s)
        self._dispatcher.step()
        self._car_commands.step()
        return had_news

    def _flush(self) -> None:
        self._wired.flush()
        self._cellular.flush()


def roads_of(scenario: Scenario) -> Roads:
    return Roads(network_file(scenario.map), with_gateways=scenario.demand_kind == "routes")
