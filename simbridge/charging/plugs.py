"""The EVSEs of all stations, and the power that flows through them."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from kps.charging.charge_time import plug_power_kw
from ontology import Evse
from simbridge.arrays import Floats, Indices
from simbridge.energy.battery import Batteries
from simbridge.scenario.sections.vehicles import VehicleType

NO_CAR = -1
_NOTHING_KWH = 1e-9
_OF_STATIONS = {"cap_kw": np.inf} | dict.fromkeys(
    [
        "counts",
        "limits_kw",
        "top_kw",
        "price_per_kwh",
        "_session_fee",
        "_idle_fee_per_h",
        "asked_kw",
        "demand_kw",
        "station_meter_kwh",
        "station_charged_kwh",
        "station_cost",
    ],
    0,
)
_OF_PLUGS = {"car": NO_CAR, "slow_kw": np.inf, "allowed_kw": np.inf, "seems_to_work": True} | dict.fromkeys(
    [
        "station",
        "_is_dc",
        "is_barred",
        "is_authorised",
        "efficiency",
        "_usable_kw",
        "wanted_kwh",
        "power_kw",
        "session_kwh",
        "session_meter_kwh",
        "session_cost",
        "session_idle_s",
        "meter_kwh",
        "_deadline_ms",
    ],
    0,
)


class Plugs:
    """Holds, whatever is asked: one car for each plug, and the limits of car, plug and station.

    After the real plugs, which have `keys`, come spare ones that can stand at any station and know no limit of its.
    For each station, `asked_kw` is what its cars would take, and `demand_kw` the part within its own limit. `cap_kw`
    is a further limit from outside. A plug that `is_barred` has failed or is blocked, and none gives over `slow_kw`
    or `allowed_kw`. A car that is connected gets no energy and pays nothing until it is authorised.

    Powers, meters and costs are on the grid's side. `wanted_kwh`, `session_kwh` and `station_charged_kwh` are in the
    batteries, which get the share `efficiency`. A car pays the idle fee while it is connected and wants nothing more.
    """

    def __init__(
        self,
        batteries: Batteries,
        inlets_of: Callable[[VehicleType], tuple[str, ...]],
        spares: int,
        by_deadline: bool,
    ) -> None:
        self._by_deadline = by_deadline
        self._batteries = batteries
        self._inlets_of = inlets_of
        self._offered_kw: dict[tuple[tuple[str, ...], float], Floats] = {}
        self.keys: list[str] = []
        self.evses: list[Evse] = []
        self.counts = np.zeros(0, int)
        self.limits_kw, self.top_kw, self.cap_kw, self.asked_kw, self.demand_kw = np.zeros((5, 0))
        self.price_per_kwh, self._session_fee, self._idle_fee_per_h = np.zeros((3, 0))
        self.station_meter_kwh, self.station_charged_kwh, self.station_cost = np.zeros((3, 0))
        self.station, self.car = np.zeros(spares, int), np.full(spares, NO_CAR)
        self._is_dc, self.is_barred, self.seems_to_work, self.is_authorised = np.zeros((4, spares), bool)
        self.slow_kw, self.allowed_kw = np.full((2, spares), np.inf)
        self.efficiency, self._usable_kw, self.wanted_kwh, self.power_kw = np.zeros((4, spares))
        self.session_kwh, self.session_meter_kwh, self.session_cost, self.session_idle_s = np.zeros(
            (4, spares)
        )
        self.meter_kwh, self._deadline_ms = np.zeros((2, spares))
        self.peak_kw = 0.0
        self.occupied_s = self.throttled_s = 0.0
        self.real = slice(0)

    def add(self, stations: Sequence[tuple[Sequence[Evse], float]]) -> None:
        """Takes the plugs and the limit of each. They come after the other real ones, so the spares' numbers rise."""
        first_station, count = len(self.counts), sum(len(evses) for evses, _ in stations)
        for name, value in _OF_STATIONS.items():
            setattr(self, name, np.append(getattr(self, name), np.full(len(stations), value)))
        for name, value in _OF_PLUGS.items():
            setattr(self, name, np.insert(getattr(self, name), len(self.keys), np.full(count, value)))
        for number, (evses, limit_kw) in enumerate(stations, start=first_station):
            first = len(self.keys)
            self.keys += [f"{number + 1}-{plug + 1}" for plug in range(len(evses))]
            self.counts[number], self.station[first : len(self.keys)] = len(evses), number
            self._describe(number, first, evses, limit_kw)
        self.real = slice(len(self.keys))

    def change(self, number: int, evses: Sequence[Evse], limit_kw: float) -> None:
        """Takes over a station's new powers and prices, also for the cars that charge there."""
        self._describe(number, int(self.counts[:number].sum()), evses, limit_kw)
        for plug in np.flatnonzero((self.station == number) & (self.car != NO_CAR)).tolist():
            self._read_usable_kw(plug)

    def _describe(self, number: int, first: int, evses: Sequence[Evse], limit_kw: float) -> None:
        plugs, one = slice(first, first + len(evses)), evses[0]
        if list(map(_hardware, self.evses[plugs])) != list(map(_hardware, evses)):
            self._offered_kw.clear()
        self.evses[plugs] = evses
        self._is_dc[plugs] = [evse.is_dc for evse in evses]
        self.efficiency[plugs] = [evse.efficiency for evse in evses]
        self.limits_kw[number], self.top_kw[number] = limit_kw, max(evse.max_power_kw for evse in evses)
        self.price_per_kwh[number] = one.price_per_kwh
        self._session_fee[number], self._idle_fee_per_h[number] = (
            one.session_fee or 0,
            one.idle_fee_per_h or 0,
        )

    def inlets(self, car: int) -> tuple[str, ...]:
        return self._inlets_of(self._batteries.types[car])

    def usable_kw(self, car: int) -> Floats:
        """What a car can take from each real plug. It is 0 where the plug does not fit."""
        kind = self.inlets(car), self._batteries.types[car].voltage_v
        if kind not in self._offered_kw:
            self._offered_kw[kind] = np.array([plug_power_kw(evse, *kind) for evse in self.evses], float)
        return self._batteries.usable_kw(car, self._offered_kw[kind], self._is_dc[self.real])

    def best_kw(self, car: int) -> list[float]:
        """The most that a car's battery can get at each station, from the plugs that fit and seem to work."""
        best_kw: list[float] = np.maximum.reduceat(
            self._gain_kw(car), self.counts.cumsum() - self.counts
        ).tolist()
        return best_kw

    def best_plug(self, car: int, station: int) -> int | None:
        """The one that gives `best_kw`, if that is above 0."""
        gain_kw = self._gain_kw(car) * (self.station[self.real] == station)
        return int(gain_kw.argmax()) if gain_kw.any() else None

    def _gain_kw(self, car: int) -> Floats:
        gain_kw: Floats = self.usable_kw(car) * (self.efficiency * self.seems_to_work)[self.real]
        return gain_kw

    def connect(self, plug: int, car: int, energy_kwh: float, deadline_ms: int) -> None:
        assert self.car[plug] == NO_CAR
        self._deadline_ms[plug] = deadline_ms
        self.car[plug], self.wanted_kwh[plug] = car, energy_kwh
        self.session_kwh[plug] = self.session_meter_kwh[plug] = 0
        self.session_cost[plug] = self.session_idle_s[plug] = 0
        self._read_usable_kw(plug)

    def authorise(self, plug: int) -> None:
        self.is_authorised[plug] = True
        self.session_cost[plug] = fee = self._session_fee[self.station[plug]]
        self.station_cost[self.station[plug]] += fee

    def _read_usable_kw(self, plug: int) -> None:
        car = self.car.item(plug)
        like = plug if plug < len(self.keys) else self.best_plug(car, self.station.item(plug))
        if like is not None:
            self._usable_kw[plug], self.efficiency[plug] = self.usable_kw(car)[like], self.efficiency[like]

    def place_spare(self, station: int) -> int:
        """A free spare plug, which is now as good as the best of this station."""
        plug = len(self.keys) + int(self.car[len(self.keys) :].argmin())
        self.station[plug] = station
        return plug

    def disconnect(self, plug: int) -> None:
        self.power_kw[plug] = self._batteries.power_kw[self.car[plug]] = 0
        self.car[plug], self.is_authorised[plug] = NO_CAR, False

    def step(self, step_s: float) -> list[int]:
        """Charges for one step, and returns the plugs whose cars now have all that they wanted."""
        plugs = self.is_authorised.nonzero()[0]
        if not len(plugs):
            self.asked_kw = self.demand_kw = np.zeros(len(self.counts))
            return []
        cars, stations, step_h = self.car[plugs], self.station[plugs], step_s / 3600
        wanted_kwh, efficiency = self.wanted_kwh[plugs], self.efficiency[plugs]
        asked_kw = np.minimum(
            np.minimum(self._batteries.accepted_kw(cars, self._usable_kw[plugs]), self.slow_kw[plugs]),
            np.minimum(self.allowed_kw[plugs], wanted_kwh / (efficiency * step_h)),
        )
        given_kw, in_use = self._give(plugs, stations, asked_kw, step_s)
        meter_kwh = given_kw * step_h
        energy_kwh = np.minimum(meter_kwh * efficiency, wanted_kwh)
        self._batteries.charge(cars, energy_kwh, step_s)
        self.wanted_kwh[plugs] = left_kwh = wanted_kwh - energy_kwh
        self.power_kw[plugs] = given_kw
        self.peak_kw = max(self.peak_kw, float(given_kw.sum()))
        self.occupied_s += in_use * step_s
        full: list[int] = plugs[left_kwh <= _NOTHING_KWH].tolist()
        idle_h = np.where(wanted_kwh <= _NOTHING_KWH, step_h, 0.0) if full else None
        self._bill(plugs, energy_kwh, meter_kwh, idle_h)
        return full

    def _bill(self, plugs: Indices, energy_kwh: Floats, meter_kwh: Floats, idle_h: Floats | None) -> None:
        stations, count = self.station[plugs], len(self.counts)
        cost = meter_kwh * self.price_per_kwh[stations]
        if idle_h is not None:
            cost += idle_h * self._idle_fee_per_h[stations]
            self.session_idle_s[plugs] += 3600 * idle_h
        self.session_kwh[plugs] += energy_kwh
        self.session_meter_kwh[plugs] += meter_kwh
        self.session_cost[plugs] += cost
        self.meter_kwh[plugs] += meter_kwh
        self.station_charged_kwh += np.bincount(stations, energy_kwh, count)
        self.station_meter_kwh += np.bincount(stations, meter_kwh, count)
        self.station_cost += np.bincount(stations, cost, count)

    def _give(self, plugs: Indices, stations: Indices, asked_kw: Floats, step_s: float) -> tuple[Floats, int]:
        """The power of each plug within its station's limits, and how many real plugs the cars would occupy."""
        count, real = len(self.counts), bisect_left(plugs.data, len(self.keys))
        self.asked_kw = np.asarray(np.bincount(stations[:real], asked_kw[:real], count), float)
        self.demand_kw = np.minimum(self.asked_kw, self.limits_kw)
        given_kw, budgets_kw = asked_kw, np.minimum(self.demand_kw, self.cap_kw)
        if np.count_nonzero(has_too_little := budgets_kw < self.asked_kw):
            given_kw, short = asked_kw.copy(), has_too_little[stations[:real]].nonzero()[0]
            given_kw[short] = self._share_out(budgets_kw, asked_kw[short], plugs[short])
            self.throttled_s += int((budgets_kw < self.demand_kw)[stations[short]].sum()) * step_s
        if real == len(plugs):
            return given_kw, real
        self.demand_kw += np.bincount(stations[real:], asked_kw[real:], count)
        return given_kw, int(np.minimum(np.bincount(stations, None, count), self.counts).sum())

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


def _hardware(evse: Evse) -> object:
    return evse.plug_types, evse.max_power_kw, evse.voltage_v, evse.max_current_a
