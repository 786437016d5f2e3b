"""The whole simulated world, advanced one step at a time. It never reads the wall clock."""

import zlib
from dataclasses import dataclass
from typing import Self

from simbridge.charging.external_limits import ExternalLimits
from simbridge.charging.homes import Homes
from simbridge.charging.stations import ChargingStations
from simbridge.clock import SimClock
from simbridge.commands.car_commands import CarCommands
from simbridge.commands.dispatcher import CommandDispatcher
from simbridge.commands.fault_schedule import FaultSchedule
from simbridge.commands.faults import Faults
from simbridge.commands.weather import CityWeather
from simbridge.drivers.advice import AdviceDialogues
from simbridge.drivers.cellular_link import CellularLink
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.drivers.v2x import V2xRadio
from simbridge.energy.battery import Batteries
from simbridge.fleet.activity_log import ActivityLog
from simbridge.fleet.events import Arrived, Events, SumoIntervened
from simbridge.fleet.fleet import Fleet
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario
from simbridge.traffic.background import BackgroundTraffic
from simbridge.traffic.base import Traffic
from simbridge.traffic.congestion import Congestion
from simbridge.traffic.jams import Jams
from simbridge.traffic.sumo_process import SumoProcess


@dataclass(frozen=True, kw_only=True, eq=False)
class World:
    """The parts of a world, as `build_world` has made them, and the order in which they act.

    The drivers get each part's events before the next part acts, so no event is out of date when it is handled.
    """

    scenario: Scenario
    clock: SimClock
    roads: Roads
    cars: Fleet
    batteries: Batteries
    weather: CityWeather
    activity: ActivityLog
    sumo: SumoProcess
    traffic: Traffic
    background: BackgroundTraffic
    jams: Jams
    congestion: Congestion
    limits: ExternalLimits
    stations: ChargingStations
    homes: Homes | None
    radio: V2xRadio
    reservations: ReservationDialogues
    advice: AdviceDialogues
    drivers: DriverStateMachine
    commands: CommandDispatcher
    car_commands: CarCommands
    faults: Faults
    fault_schedule: FaultSchedule
    events: Events
    link: CellularLink

    def step(self) -> None:
        """Lets one step of time pass. `settle` must follow."""
        with self.sumo.failures():
            self._advance(self.scenario.step_s)

    def settle(self) -> None:
        """Acts on what has changed in the store, and lets no time pass. If nothing has changed, it does nothing."""
        with self.sumo.failures():
            self.stations.settle()
            self._tell_drivers()
            self.reservations.settle()
            self._tell_drivers()
            self.fault_schedule.settle()
            self.faults.settle()
            self._tell_drivers()
            self.car_commands.settle()
            for _ in self.commands.carry_out():
                self._tell_drivers()

    @property
    def is_held(self) -> bool:
        """Whether the clock has reached a hold. It is for whoever calls `step` to wait."""
        return self.clock.now_ms >= self.limits.hold_ms

    def checksum(self) -> str:
        """Of the cars' energy and distances, and the stations' meters. Recordings hold it, so it must never change."""
        columns = self.batteries.stored_kwh, self.batteries.odometer_m, self.stations.plugs.station_meter_kwh
        return f"{zlib.crc32(b''.join(column.astype('<f8').tobytes() for column in columns)):08x}"

    def close(self) -> None:
        self.sumo.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _advance(self, step_s: float) -> None:
        self.jams.step(self.clock.sim_s)
        self.congestion.step(self.clock.sim_s)
        self.clock.now_ms += self.scenario.step_ms
        arrived, evs = self.traffic.step(step_s), len(self.cars)
        self.background.step([car for car in arrived if car >= evs], self.clock.sim_s)
        self.events.extend(Arrived(self.cars[car]) for car in arrived if car < evs)
        self._tell_drivers()
        for car in self.drivers.cars_to_reconsider():
            self.drivers.reconsider(car)
        self.link.step()
        self._tell_drivers()
        self.reservations.step()
        self.advice.step()
        self._tell_drivers()
        self.stations.step(step_s)
        self._tell_drivers()
        if self.homes:
            self.homes.step(step_s)
        self.radio.step()
        self.weather.step()

    def _tell_drivers(self) -> None:
        interventions = self.traffic.interventions
        while interventions or self.events:
            if interventions:
                what = interventions.popleft()
                self.drivers.handle(SumoIntervened(self.cars[what.car], what))
            else:
                self.drivers.handle(self.events.popleft())
