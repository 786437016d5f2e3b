"""A run minute by minute: the load on the stations, and what the cars are doing."""

from collections import Counter
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from simbridge.arrays import Floats
from simbridge.fleet.car import CarState
from simbridge.scenario.sizes import check_load_table
from simbridge.world import World

_MINUTE_MS = 60_000


class Load(NamedTuple):
    """Mean power, with a row for each interval between `edges_s` and a column for each station or EVSE."""

    edges_s: Floats
    station_kw: Floats
    evse_kw: Floats
    home_kw: Floats
    """With households, two columns: the wallboxes, and the homes' other load."""


class TimeSeries:
    """Reads the world's meters. Make it before the first step, and call `step` after each."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._clock, self._step_ms = world.clock, world.scenario.step_ms
        self._due_ms = self._clock.start_ms + _MINUTE_MS
        self._before_kwh = self._meters_kwh()
        check_load_table(world.scenario, len(self._before_kwh))
        self._readings_kwh = [self._before_kwh]
        self._censuses = [self._census()]
        self._sizes = len(world.stations.sites), len(world.stations.plugs.keys)

    def step(self) -> None:
        late_ms = self._clock.now_ms - self._due_ms
        if late_ms < -self._step_ms:
            return
        self._follow_added_stations()
        meters_kwh = self._meters_kwh()
        if late_ms >= 0:
            # A minute may end within a step, over which the power is constant.
            late_kwh = (meters_kwh - self._before_kwh) * (late_ms / self._step_ms)
            self._readings_kwh.append(meters_kwh - late_kwh)
            self._censuses.append(self._census())
            self._due_ms += _MINUTE_MS
        self._before_kwh = meters_kwh

    @property
    def edges_s(self) -> Floats:
        """The start, every full minute since, and now."""
        return np.append(np.arange(0, self._clock.sim_s, _MINUTE_MS / 1000), self._clock.sim_s)

    def times(self) -> list[datetime]:
        """`edges_s` on the scenario's clock."""
        return [self._world.scenario.start + timedelta(seconds=edge_s) for edge_s in self.edges_s.tolist()]

    def load(self) -> Load:
        """Power times length sums to the energy metered. Only the last interval can be under a minute."""
        self._follow_added_stations()
        edges_s = self.edges_s
        readings_kwh = [*self._readings_kwh[: len(edges_s) - 1], self._meters_kwh()]
        power_kw = np.diff(readings_kwh, axis=0) * 3600 / np.diff(edges_s)[:, None]
        stations = self._world.stations
        return Load(edges_s, *np.hsplit(power_kw, np.cumsum([len(stations.sites), len(stations.plugs.keys)])))

    def fleet(self) -> dict[CarState, list[int]]:
        """How many cars are in each state at each of `edges_s`."""
        censuses = [*self._censuses[: len(self.edges_s) - 1], self._census()]
        return {state: [census[state] for census in censuses] for state in CarState}

    def _follow_added_stations(self) -> None:
        """Their meters have stood at zero until now."""
        (stations, plugs), now = self._sizes, self._world.stations
        self._sizes = len(now.sites), len(now.plugs.keys)
        if places := [stations] * (self._sizes[0] - stations) + [stations + plugs] * (self._sizes[1] - plugs):
            self._before_kwh = np.insert(self._before_kwh, places, 0)
            self._readings_kwh = [np.insert(reading, places, 0) for reading in self._readings_kwh]

    def _meters_kwh(self) -> Floats:
        plugs, homes = self._world.stations.plugs, self._world.homes
        home_kwh = (
            [(homes.wallboxes.drawn_kwh - homes.wallboxes.fed_kwh).sum(), homes.other_kwh] if homes else []
        )
        return np.concatenate([plugs.station_meter_kwh, plugs.meter_kwh[plugs.real], home_kwh])

    def _census(self) -> Counter[CarState]:
        cars, active = self._world.cars, self._world.activity.active
        return Counter(cars[car].state for car in active) + Counter(
            {CarState.PARKED: len(cars) - len(active)}
        )
