"""The EVSEs of all stations, and the power that flows through them."""

from collections.abc import Sequence

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.charging.siting import PlacedSite
from simbridge.energy.battery import Batteries

NO_CAR = -1
_NOTHING_KWH = 1e-9
_OF_STATIONS = [
    "limits_kw",
    "top_kw",
    "price_per_kwh",
    "cap_kw",
    "asked_kw",
    "demand_kw",
    "station_meter_kwh",
    "station_cost",
]
_OF_PLUGS = {"car": NO_CAR, "slow_kw": np.inf} | dict.fromkeys(
    [
        "station",
        "_is_dc",
        "is_barred",
        "_max_kw",
        "_usable_kw",
        "wanted_kwh",
        "power_kw",
        "session_kwh",
        "session_cost",
        "meter_kwh",
        "_deadline_ms",
    ],
    0,
)


class Plugs:
    """Holds, whatever is asked: one car for each plug, and the limits of car, plug and station.

    After the real plugs, which have `keys`, come spare ones that can stand at any station and know no limit of its.
    For each station, `asked_kw` is what its cars would take, and `demand_kw` the part within its own limit. `cap_kw`
    is a further limit from outside. A plug that `is_barred` has failed or is blocked, and none gives over `slow_kw`.
    """

    def __init__(
        self, sites: Sequence[PlacedSite], batteries: Batteries, spares: int, by_deadline: bool
    ) -> None:
        self._by_deadline = by_deadline
        self._batteries = batteries
        self.keys: list[str] = []
        self.counts = np.zeros(0, int)
        self.limits_kw, self.top_kw, self.price_per_kwh, self.cap_kw = np.zeros((4, 0))
        self.asked_kw, self.demand_kw, self.station_meter_kwh, self.station_cost = np.zeros((4, 0))
        self.station, self.car = np.zeros(spares, int), np.full(spares, NO_CAR)
        self._is_dc, self.is_barred = np.zeros((2, spares), bool)
        self.slow_kw = np.full(spares, np.inf)
        self._max_kw, self._usable_kw, self.wanted_kwh, self.power_kw = np.zeros((4, spares))
        self.session_kwh, self.session_cost, self.meter_kwh, self._deadline_ms = np.zeros((4, spares))
        self.peak_kw = 0.0
        self.occupied_s = self.throttled_s = 0.0
        self.add(sites)

    def add(self, sites: Sequence[PlacedSite]) -> None:
        """The plugs of these stations come after the other real ones, so the numbers of the spare ones rise."""
        first_station, first_plug, counts = (
            len(self.counts),
            len(self.keys),
            [len(site.points) for site in sites],
        )
        for name in _OF_STATIONS:
            setattr(
                self,
                name,
                np.append(getattr(self, name), np.full(len(sites), np.inf if name == "cap_kw" else 0)),
            )
        for name, value in _OF_PLUGS.items():
            setattr(self, name, np.insert(getattr(self, name), first_plug, np.full(sum(counts), value)))
        self.counts = np.append(self.counts, counts)
        for number, site in enumerate(sites, start=first_station):
            plugs = slice(len(self.keys), len(self.keys) + len(site.points))
            self.keys += [f"{number + 1}-{plug + 1}" for plug in range(len(site.points))]
            self.station[plugs] = number
            self._describe(number, plugs, site)
        self.real = slice(len(self.keys))

    def change(self, number: int, site: PlacedSite) -> None:
        """Takes over a station's new powers and price, also for the cars that charge there."""
        first = int(self.counts[:number].sum())
        self._describe(number, slice(first, first + len(site.points)), site)
        for plug in np.flatnonzero((self.station == number) & (self.car != NO_CAR)).tolist():
            self._read_usable_kw(plug)

    def _describe(self, number: int, plugs: slice, site: PlacedSite) -> None:
        self._max_kw[plugs] = [point.power_kw for point in site.points]
        self._is_dc[plugs] = [point.is_dc for point in site.points]
        self.limits_kw[number], self.price_per_kwh[number] = site.limit_kw, site.price_per_kwh
        self.top_kw[number] = self._max_kw[plugs].max()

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
        self.session_cost[plug] = 0
        self._read_usable_kw(plug)

    def _read_usable_kw(self, plug: int) -> None:
        car, is_real = self.car.item(plug), plug < len(self.keys)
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
        asked_kw = np.minimum(
            np.minimum(asked_kw, self.slow_kw[plugs]), self.wanted_kwh[plugs] * (3600 / step_s)
        )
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
        self.session_cost[plugs] += energy_kwh * self.price_per_kwh[stations]
        station_kwh = np.bincount(stations, energy_kwh, len(self.counts))
        self.station_meter_kwh += station_kwh
        self.station_cost += station_kwh * self.price_per_kwh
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
