"""A run that notes where and when its drivers lack charging, and what that costs them."""

from collections import Counter
from typing import Any, NamedTuple

from kps.strategies.built_in import STRATEGIES, nearest
from maz.output.metric import rounded
from maz.place.measures import MISSED, TIME_LOST
from maz.run.batch import Batch
from simbridge.fleet.car import MOVING, Car, CarState
from simbridge.maps.geometry import Place
from simbridge.records import DecisionRecord
from simbridge.scenario.schema import Scenario

MEASURE = f"{__name__}:measure"

_LOSSES = {
    CarState.DISCHARGED: "driving_h",
    CarState.RESERVED: "driving_h",
    CarState.QUEUED: "queueing_h",
    CarState.CHARGING: "charging_h",
    CarState.STRANDED: "towing_h",
}


class Occasion(NamedTuple):
    """A moment at which a new site could have met a driver's need.

    A need lasts until the car charges. It has an occasion for each missed charge, and one if the car then runs low.
    """

    need: int
    at_s: float
    edge: int
    along_m: float
    model: str
    soc: float
    wanted_kwh: float
    stay_s: float | None
    """How long the car is parked. None if the driver is low, and sets out for a station."""
    range_m: float
    takes_nearest: bool
    missed: int = 0
    """The missed charges of the need, from this one on."""
    lost_s: float = 0
    """What the stop that ended the need cost, if there was one."""

    @property
    def place(self) -> Place:
        return Place(self.edge, self.along_m)


class _Doing(NamedTuple):
    state: CarState
    loses_time: bool
    station: int | None
    since_s: float


def measure(scenario: Scenario) -> dict[str, Any]:
    """Those of TITLES, `evs`, `speed_mps`, `occasions`, and the lists `station_charges`, `_kwh` and `_plugged_s`.

    `unfinished_h` is the part of the time lost whose stops have not ended when the run does.
    """
    with Batch(scenario) as batch:
        watcher = _Watcher(batch)
        watcher.look()
        for _ in range(scenario.steps):
            batch.step()
            watcher.look()
        return watcher.finish()


class _Watcher:
    def __init__(self, batch: Batch) -> None:
        self._batch, self._world = batch, batch.world
        self._cars = {car.key: car for car in batch.world.cars}
        self._doing = dict.fromkeys(batch.world.cars, _Doing(CarState.PARKED, False, None, 0))
        self._decisions_read = self._needs = 0
        self._open: dict[Car, list[Occasion]] = {}
        self._lost_s = dict.fromkeys(batch.world.cars, 0.0)
        batch.world.activity.changed.update(batch.world.cars)
        self._occasions: list[Occasion] = []
        self._figures = dict.fromkeys([MISSED, *_LOSSES.values(), "charging_stops", "unfinished_h"], 0.0)
        self._charges = Counter[int | None]()
        self._plugged_s = [0.0] * len(batch.world.stations.sites)

    def look(self) -> None:
        """Must follow each step."""
        if not (changed := self._world.activity.changed):
            return
        for decision in self._batch.decisions[self._decisions_read :]:
            self._note_missed_charge(decision)
        self._decisions_read = len(self._batch.decisions)
        for car in sorted(changed, key=lambda car: car.number):
            self._follow(car)
        changed.clear()

    def finish(self) -> dict[str, Any]:
        world, summary = self._world, self._batch.summary()
        for car in world.cars:
            self._account(car)
            self._figures["unfinished_h"] += self._lost_s[car] / 3600
            self._close(car)
        moving_s = sum(world.activity.seconds_in(car, *MOVING) for car in world.cars)
        speed_mps = summary["distance_km"] * 1000 / moving_s if moving_s else 0
        figures = self._figures | {
            name: summary[name] for name in ("evs", "stranded", "energy_delivered_kwh")
        }
        figures[TIME_LOST] = sum(figures[part] for part in dict.fromkeys(_LOSSES.values()))
        return rounded(figures) | {
            "speed_mps": speed_mps or world.scenario.fleet.expected_speed_mps,
            "occasions": self._occasions,
            "station_charges": [self._charges[station] for station in range(len(self._plugged_s))],
            "station_kwh": world.stations.plugs.station_charged_kwh.round(3).tolist(),
            "station_plugged_s": self._plugged_s,
        }

    def _note_missed_charge(self, decision: DecisionRecord) -> None:
        if decision.stay_s is None:
            return
        assert decision.lat is not None and decision.lon is not None and decision.wanted_kwh is not None
        car, keys = self._cars[decision.ev], self._world.scenario.charging
        full_soc = decision.soc + decision.wanted_kwh / self._world.batteries.capacity_kwh[car.number]
        # Even a full charge at the first occasion would not have lasted until now, so this is another need.
        if (earlier := self._open.get(car)) and full_soc - (earlier[0].soc - decision.soc) < keys.top_up_soc:
            self._close(car)
        place, _ = self._world.roads.nearest(decision.lat, decision.lon)
        self._note(car, place, decision.wanted_kwh, decision.stay_s)
        self._figures[MISSED] += 1

    def _follow(self, car: Car) -> None:
        before, is_charging = self._doing[car], car.state is CarState.CHARGING
        # A car that charges where it parks anyway keeps nobody waiting.
        loses_time = car.state in _LOSSES and not car.top_up_stop
        station = car.station_goal.station if is_charging and car.station_goal else None
        if (car.state, loses_time, station) == before[:3]:
            return
        self._account(car)
        self._doing[car] = _Doing(car.state, loses_time, station, self._world.clock.sim_s)
        if is_charging:
            self._charges[station] += 1
            self._figures["charging_stops"] += loses_time
        if loses_time and not before.loses_time:
            wanted_kwh = self._world.batteries.missing_kwh(
                car.number, self._world.scenario.charging.target_soc
            )
            self._note(car, self._world.traffic.place(car.number), wanted_kwh, None)
        elif not loses_time and (before.loses_time or is_charging):
            self._close(car)

    def _account(self, car: Car) -> None:
        doing = self._doing[car]
        seconds = self._world.clock.sim_s - doing.since_s
        if doing.loses_time:
            self._lost_s[car] += seconds
            self._figures[_LOSSES[doing.state]] += seconds / 3600
        if doing.station is not None:
            self._plugged_s[doing.station] += seconds

    def _note(self, car: Car, place: Place, wanted_kwh: float, stay_s: float | None) -> None:
        batteries, number = self._world.batteries, car.number
        occasion = Occasion(
            need=-1,
            at_s=self._world.clock.sim_s,
            edge=int(place.edge),
            along_m=round(place.along_m, 1),
            model=car.model,
            soc=round(batteries.soc_of(number), 4),
            wanted_kwh=round(wanted_kwh, 3),
            stay_s=stay_s,
            range_m=round(batteries.range_m(slice(number, number + 1)).item()),
            takes_nearest=STRATEGIES.get(car.strategy) is nearest,
        )
        self._open.setdefault(car, []).append(occasion)

    def _close(self, car: Car) -> None:
        occasions = self._open.pop(car, [])
        is_missed = [one.stay_s is not None for one in occasions]
        self._occasions += [
            one._replace(need=self._needs, missed=sum(is_missed[index:]), lost_s=self._lost_s[car])
            for index, one in enumerate(occasions)
        ]
        self._needs += bool(occasions)
        self._lost_s[car] = 0
