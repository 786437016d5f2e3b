"""What drivers have decided, and how their time has passed."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

from simbridge.clock import SimClock
from simbridge.energy.battery import Batteries
from simbridge.fleet.car import Car, CarState
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.records import DECISIONS_KEPT, DecisionRecord, Tally, TripRecord


class Need(NamedTuple):
    """Where a driver lacked a plug, the energy wanted, and how long the car stands there if it does."""

    place: Place
    wanted_kwh: float
    stay_s: float | None = None


class ActivityLog:
    def __init__(
        self,
        clock: SimClock,
        batteries: Batteries,
        roads: Roads,
        record: Callable[[DecisionRecord | TripRecord], object],
    ) -> None:
        self._clock = clock
        self._batteries = batteries
        self._roads = roads
        self._record = record
        self._since_s: dict[Car, float] = {}
        self._seconds: defaultdict[Car, dict[CarState, float]] = defaultdict(dict)
        self._set_off: dict[Car, tuple[float, float, float]] = {}
        self.tallies: Counter[tuple[Car, Tally]] = Counter()
        self.active: set[int] = set()
        """The numbers of the cars that are not parked."""
        self.changed: set[Car] = set()
        """The cars whose state, controller or last decision may have changed since a reader emptied this."""

    def note(
        self, car: Car, decision: str, reason: str, tally: Tally | None = None, need: Need | None = None
    ) -> None:
        car.decision = f"{decision}: {reason}"
        row = DecisionRecord(self._clock.sim_s, car.key, self._batteries.soc_of(car.number), decision, reason)
        if tally and need:
            lon, lat = self._roads.projection.to_lon_lat(self._roads.geometry.points_of([need.place]))
            row = row._replace(
                lack=tally.name.lower(),
                lat=lat.item(),
                lon=lon.item(),
                wanted_kwh=need.wanted_kwh,
                stay_s=need.stay_s,
            )
        car.decisions_made += 1
        car.recent_decisions = (*car.recent_decisions, row)[-DECISIONS_KEPT:]
        self.changed.add(car)
        self._record(row)
        if tally:
            self.tallies[car, tally] += 1

    def enter(self, car: Car, state: CarState) -> None:
        if state is not car.state:
            self._seconds[car][car.state] = self.seconds_in(car, car.state)
            car.state, self._since_s[car] = state, self._clock.sim_s
            (self.active.discard if state is CarState.PARKED else self.active.add)(car.number)
            self.changed.add(car)

    def seconds_in(self, car: Car, *states: CarState) -> float:
        """How long a car has been in these states, in all."""
        running_s = self._clock.sim_s - self._since_s.get(car, 0) if car.state in states else 0
        return sum(self._seconds[car].get(state, 0) for state in states) + running_s

    def set_off(self, car: Car) -> None:
        self._set_off[car] = self._readings(car)

    def arrive(self, car: Car) -> None:
        (leave_s, from_m, from_kwh), (arrive_s, to_m, to_kwh) = self._set_off.pop(car), self._readings(car)
        self._record(TripRecord(car.key, leave_s, arrive_s, to_m - from_m, to_kwh - from_kwh))

    def _readings(self, car: Car) -> tuple[float, float, float]:
        batteries = self._batteries
        return (
            self._clock.sim_s,
            batteries.odometer_m.item(car.number),
            batteries.charged_kwh.item(car.number),
        )
