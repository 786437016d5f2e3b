"""The EVSEs of all stations, and the power that flows through them."""

from collections.abc import Sequence

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.charging.siting import PlacedSite
from simbridge.energy.battery import Batteries

NO_CAR = -1
_NOTHING_KWH = 1e-9


class Plugs:
    """Holds, whatever is asked: one car for each plug, and the limits of car, plug and station.

    After the real plugs, which have `keys`, come spare ones that can stand at any station and know no limit of its.
    For each station, `asked_kw` is what its cars would take, and `demand_kw` the part within its own limit. `cap_kw`
    is a further limit from outside.
    """

    def __init__(
        self, sites: Sequence[PlacedSite], batteries: Batteries, spares: int, by_deadline: bool
    ) -> None:
        self._by_deadline = by_deadline
        self._batteries = batteries
        self.limits_kw = np.array([site.limit_kw for site in sites], dtype=float)
        self.top_kw = np.array([max(point.power_kw for point in site.points) for site in sites], dtype=float)
        self.cap_kw: Floats = np.full(len(sites), np.inf)
        self.asked_kw: Floats = np.zeros(len(sites))
        self.demand_kw: Floats = np.zeros(len(sites))
        self.keys = [
            f"{n + 1}-{plug + 1}" for n, site in enumerate(sites) for plug in range(len(site.points))
        ]
        self.real = slice(len(self.keys))
        self.counts = np.array([len(site.points) for site in sites])
        points = [point for site in sites for point in site.points] + [sites[0].points[0]] * spares
        self.station = np.append(np.repeat(np.arange(len(sites)), self.counts), np.zeros(spares, int))
        self._max_kw = np.array([point.power_kw for point in points], dtype=float)
        self._is_dc = np.array([point.is_dc for point in points])
        self.car = np.full(len(points), NO_CAR)
        self._usable_kw, self.wanted_kwh, self.session_kwh, self.power_kw = np.zeros((4, len(points)))
        self.meter_kwh, self._deadline_ms = np.zeros((2, len(points)))
        self.station_meter_kwh = np.zeros(len(sites))
        self.peak_kw = 0.0
        self.occupied_s = self.throttled_s = 0.0

    def usable_kw(self, car: int) -> Floats:
        """What a car can take from each real plug."""
        return self._batteries.usable_kw(car, self._max_kw[self.real], self._is_dc[self.real])

    def best_kw(self, car: int) -> list[float]:
        """The most that a car can take at each station."""
        best_kw: list[float] = np.maximum.reduceat(
            self.usable_kw(car), self.counts.cumsum() - self.counts
        ).tolist()
        return best_kw

    def connect(self, plug: int, car: int, energy_kwh: float, deadline_ms: int) -> None:
        assert self.car[plug] == NO_CAR
        self._deadline_ms[plug] = deadline_ms
        self.car[plug], self.wanted_kwh[plug], self.session_kwh[plug] = car, energy_kwh, 0
        is_real = plug < len(self.keys)
        self._usable_kw[plug] = (
            self.usable_kw(car)[plug] if is_real else self.best_kw(car)[self.station[plug]]
        )

    def place_spare(self, station: int) -> int:
        """A free spare plug, which is now as good as the best of this station."""
        plug = len(self.keys) + int(self.car[len(self.keys) :].argmin())
        self.station[plug] = station
        return plug

    def disconnect(self, plug: int) -> None:
        self.power_kw[plug] = self._batteries.power_kw[self.car[plug]] = 0
        self.car[plug] = NO_CAR

    def step(self, step_s: float) -> list[int]:
        """Charges for one step, and returns the plugs whose cars now have all that they wanted."""
        plugs = np.flatnonzero(self.car != NO_CAR)
        if not len(plugs):
            self.asked_kw = self.demand_kw = np.zeros(len(self.counts))
            return []
        cars, stations, is_real = self.car[plugs], self.station[plugs], plugs < len(self.keys)
        asked_kw = self._batteries.accepted_kw(cars, self._usable_kw[plugs])
        asked_kw = np.minimum(asked_kw, self.wanted_kwh[plugs] * (3600 / step_s))
        self.asked_kw = np.asarray(np.bincount(stations, asked_kw * is_real, len(self.counts)), float)
        self.demand_kw = np.minimum(self.asked_kw, self.limits_kw)
        given_kw, budgets_kw = asked_kw, np.minimum(self.demand_kw, self.cap_kw)
        if (is_short := (budgets_kw < self.asked_kw)[stations] & is_real).any():
            given_kw = asked_kw.copy()
            given_kw[is_short] = self._share_out(budgets_kw, asked_kw[is_short], plugs[is_short])
            self.throttled_s += int((budgets_kw < self.demand_kw)[stations[is_short]].sum()) * step_s
        if not is_real[-1]:
            self.demand_kw += np.bincount(stations, asked_kw * ~is_real, len(self.counts))
        energy_kwh = np.minimum(given_kw * (step_s / 3600), self.wanted_kwh[plugs])
        self._batteries.charge(cars, energy_kwh, step_s)
        self.wanted_kwh[plugs] -= energy_kwh
        self.session_kwh[plugs] += energy_kwh
        self.meter_kwh[plugs] += energy_kwh
        self.station_meter_kwh += np.bincount(stations, energy_kwh, len(self.counts))
        self.power_kw[plugs] = power_kw = energy_kwh * (3600 / step_s)
        self.peak_kw = max(self.peak_kw, float(power_kw.sum()))
        in_use = (
            len(plugs)
            if is_real[-1]
            else np.minimum(np.bincount(stations, None, len(self.counts)), self.counts).sum()
        )
        self.occupied_s += float(in_use) * step_s
        return [int(plug) for plug in plugs[self.wanted_kwh[plugs] <= _NOTHING_KWH]]

    def _share_out(self, budgets_kw: Floats, asked_kw: Floats, plugs: Indices) -> Floats:
        """For all the cars at the stations that have too little."""
        stations, given_kw = self.station[plugs], np.empty(len(plugs))
        if not self._by_deadline:
            return asked_kw * (budgets_kw[stations] / self.asked_kw[stations])
        order = self._deadline_ms[plugs].argsort(kind="stable")
        for station in np.unique(stations):
            here = order[stations[order] == station]
            given_kw[here] = np.diff(np.minimum(asked_kw[here].cumsum(), budgets_kw[station]), prepend=0)
        return given_kw
