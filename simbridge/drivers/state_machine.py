"""The drivers' state machine. Whatever happens to a car, `reconsider` works out anew what it should be doing."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from kps.strategies import AskAdvice, GoTo, Reserve
from kps.strategies.built_in import UNLIMITED
from kps.strategies.loading import load_strategy
from ontology import Advice, Iri, Reservation
from simbridge.charging.homes import Homes
from simbridge.charging.stations import OUT_OF_SERVICE, ChargingStations
from simbridge.clock import SimClock
from simbridge.drivers.advice import AdviceDialogues
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.v2x import V2xRadio
from simbridge.drivers.views import ViewBuilder
from simbridge.energy.battery import Batteries
from simbridge.fleet.activity_log import ActivityLog
from simbridge.fleet.car import MOVING, Car, CarState, StationGoal, TopUpStop
from simbridge.iris import station_iri
from simbridge.maps.geometry import Place
from simbridge.records import Tally
from simbridge.scenario.schema import Scenario
from simbridge.traffic.base import Traffic

# This long before its reservation, a reservation takes precedence over where the user sent the car.
_DUE_MS = 1_800_000
_EMPTY_KWH = 1e-9
_STANDING = (CarState.QUEUED, CarState.CHARGING, CarState.STRANDED)
# A shorter stop, or less energy, is not worth plugging in for.
_TOP_UP_MS, _TOP_UP_KWH = 600_000, 0.5
_TOP_UP_TRIES = 3
_LONGEST_STAY_S = 86_400


class DriverStateMachine:
    def __init__(
        self,
        scenario: Scenario,
        clock: SimClock,
        cars: Sequence[Car],
        traffic: Traffic,
        batteries: Batteries,
        stations: ChargingStations,
        radio: V2xRadio,
        views: ViewBuilder,
        dialogues: ReservationDialogues,
        advice: AdviceDialogues,
        activity: ActivityLog,
        homes: Homes | None,
    ) -> None:
        self._scenario = scenario
        self._clock = clock
        self._cars = cars
        self._traffic = traffic
        self._batteries = batteries
        self._stations = stations
        self._radio = radio
        self._views = views
        self._dialogues = dialogues
        self._advice = advice
        self._activity = activity
        self._homes = homes
        self._note, self._enter = activity.note, activity.enter
        self._strategies = {name: load_strategy(name) for name in scenario.charging.shares}
        self._alarms: list[tuple[int, int]] = []
        # A car is reconsidered when its energy falls below this, which one vector comparison finds.
        self._alarm_kwh = np.zeros(len(cars))
        stations.on_start, stations.on_end = self._on_charge_start, self._on_visit_end
        stations.on_service = self._on_service
        dialogues.on_change, dialogues.on_failure = self.reconsider, self._on_failure
        dialogues.on_called_off = lambda car, reason: self._note(car, "loses its booking", reason)
        advice.on_advice, advice.on_failure = self._on_advice, self._on_no_advice

    def step(self, arrived: Sequence[int]) -> None:
        for number in arrived:
            self._on_arrival(self._cars[number])
        for number in np.flatnonzero(self._batteries.stored_kwh < self._alarm_kwh).tolist():
            self.reconsider(self._cars[number])
        while self._alarms and self._alarms[0][0] <= self._clock.now_ms:
            self.reconsider(self._cars[heapq.heappop(self._alarms)[1]])
        self._dialogues.step()
        self._advice.step()

    def reconsider(self, car: Car) -> None:
        stored_kwh = self._batteries.stored_kwh[car.number]
        low_kwh = car.soc_min * self._batteries.capacity_kwh[car.number]
        if car.state not in _STANDING and stored_kwh < _EMPTY_KWH:
            self._strand(car)
        reservation = self._dialogues.next(car)
        if car.state is CarState.STRANDED:
            self._tow(car, reservation)
        elif car.state is not CarState.CHARGING:
            self._begin_due_trip(car)
            if self._homes and stored_kwh < low_kwh:
                low_kwh = self._homes.low_kwh(car, low_kwh)
            # Nobody sits in a car between its trips, to notice that it is low.
            is_low = (car.trip or car.station_goal) and stored_kwh < max(low_kwh, _EMPTY_KWH)
            if reservation and (car.sent_to is None or self.is_due(reservation)):
                self._run(
                    car,
                    self._station_goal_for(reservation),
                    f"a slot is booked for {self._when(reservation)}",
                )
            elif car.top_up_stop:
                self._top_up(car, car.top_up_stop)
            elif is_low and car.controller is None:
                self._seek_energy(car)
            else:
                self._travel(car, CarState.DRIVING)
                if reservation:
                    self._set_alarm(car, reservation.from_ms - _DUE_MS)
        if car.state is not CarState.DISCHARGED:
            self._advice.end(car)
        if car.state is not CarState.DISCHARGED or not car.station_goal:
            self._radio.withdraw(car)
        if self._homes:
            self._homes.review(car)
        is_carefree = car.state is CarState.DRIVING and car.controller is None
        self._alarm_kwh[car.number] = 0 if car.state in _STANDING else max(_EMPTY_KWH, low_kwh * is_carefree)

    def is_due(self, reservation: Reservation) -> bool:
        return self._clock.now_ms >= reservation.from_ms - _DUE_MS

    def hand_over(self, car: Car, user: Iri | None) -> None:
        """Gives a car to a user, or back to its driver. A charge in progress goes on."""
        car.controller, car.sent_to, car.top_up_stop = user, None, None
        if user and car.state is not CarState.CHARGING:
            self._dialogues.give_up(car)
        if user:
            self._note(car, "is taken over", f"by {user}")
        else:
            self._note(car, "is released", "its driver decides again")
        self.reconsider(car)

    def send(self, car: Car, place: Place) -> None:
        car.sent_to, car.at_destination = place, False
        self.reconsider(car)

    def _begin_due_trip(self, car: Car) -> None:
        if car.trip or car.sent_to or not car.next_trip:
            return
        if self._clock.now_ms < (due_ms := self._next_trip_ms(car)):
            self._set_alarm(car, due_ms)
            return
        car.trip, car.next_trip, car.top_up_stop = car.next_trip, next(car.trips, None), None
        self._activity.set_off(car)
        if car.trip.start and car.state is CarState.PARKED:
            self._traffic.halt(car.number, car.trip.start)
        if car.trip.off_map_km:
            self._batteries.drive_off_map(np.array([car.number]), car.trip.off_map_km)
        if (near := self._station_near(car, car.trip.goal)) is not None:
            car.trip = car.trip._replace(goal=self._stations.sites[near].place, edges=None)

    def _station_near(self, car: Car, goal: Place) -> int | None:
        """Nobody parks at a station in place of their own wallbox."""
        return None if self._homes and self._homes.is_home(car, goal) else self._views.station_near(goal)

    def _next_trip_ms(self, car: Car) -> int:
        leave_s = car.next_trip.leave_s if car.next_trip else self._clock.sim_s + _LONGEST_STAY_S
        return max(car.rests_until_ms, self._clock.start_ms + math.ceil(leave_s * 1000))

    def _travel(self, car: Car, moving: CarState) -> None:
        """Goes about the car's own business: to where it was sent, or on with its trip."""
        self._stations.leave(car)
        car.station_goal = None
        goal, edges = (car.trip.goal, car.trip.edges) if car.trip else (None, None)
        if car.sent_to:
            goal, edges = None if car.at_destination else car.sent_to, None
        self._head_for(car, goal, edges=edges)
        self._enter(car, CarState.PARKED if goal is None and moving is CarState.DRIVING else moving)

    def _seek_energy(self, car: Car) -> None:
        if car.station_goal and car.station_goal.reservation:
            car.station_goal = None
        is_settled = car.station_goal and (
            car.state is CarState.QUEUED or self._clock.now_ms < car.choose_again_ms
        )
        if is_settled:
            return
        if not self._stations.in_service.any():
            self._stations.leave(car)
            self._head_for(car, None)
            self._enter(car, CarState.DISCHARGED)
            car.station_goal = None
            self._note(car, "stops and waits", "no station is in service")
            return
        if not (self._dialogues.is_asking(car) or self._advice.is_asking(car)):
            self._choose(car)
        if car.station_goal is None:
            self._travel(car, CarState.DISCHARGED)

    def _choose(self, car: Car) -> None:
        view = self._views.view(car, self._activity.seconds_in(car, *MOVING))
        if not view.stations:
            self._note(car, "drives on", "no street leads from here to a station")
            return
        choice = self._strategies[car.strategy](view)
        car.choose_again_ms = math.inf
        if not isinstance(choice, Reserve) and choice.again_s is not None and math.isfinite(choice.again_s):
            car.choose_again_ms = self._clock.now_ms + max(1, round(choice.again_s * 1000))
            self._set_alarm(car, int(car.choose_again_ms))
        if isinstance(choice, GoTo) and choice.share:
            goal = choice.station
            self._radio.share(
                car, goal.number, goal.distance_m / view.speed_mps, self._views.charge_s(car, goal)
            )
        else:
            self._radio.withdraw(car)
        match choice:
            case GoTo(station, reason, queue):
                self._advice.end(car)
                self._run(car, StationGoal(station.number, queue=queue), reason)
            case Reserve(radius_m, energy_share, reason):
                self._ask_for_reservation(car, radius_m, energy_share, reason)
            case AskAdvice(scheme, reason):
                heading_for = station_iri(str(car.station_goal.station + 1)) if car.station_goal else None
                request = self._views.advice_request(car, scheme, view.speed_mps, heading_for)
                self._note(car, "asks for advice", reason)
                self._advice.ask(car, request)

    def _top_up(self, car: Car, stay: TopUpStop) -> None:
        """Charges a car that is parked at a station anyway."""
        if car.station_goal or self._dialogues.is_asking(car):
            return
        books = self._scenario.charging.top_up == "reservation"
        if books and car.refusals < _TOP_UP_TRIES and self._clock.now_ms < stay.until_ms:
            self._ask_for_reservation(car, 1, 1 / (1 + car.refusals), "it is parked at a station")
        elif not books and self._stations.has_room(stay.station):
            self._run(car, StationGoal(stay.station), "it is parked there, and a plug is free")
        else:
            car.top_up_stop, car.refusals = None, 0
            self._note(car, "parks without charging", "no plug is free", Tally.TURNED_AWAY)

    def _ask_for_reservation(self, car: Car, radius_m: float, energy_share: float, reason: str) -> None:
        request = self._views.charge_request(car, radius_m, energy_share)
        self._note(car, f"asks for {request.energy_kwh:.1f} kWh", reason)
        self._dialogues.ask(car, request)

    def _run(self, car: Car, station_goal: StationGoal, reason: str) -> None:
        if station_goal == car.station_goal:
            return
        site = self._stations.sites[station_goal.station]
        is_there = (car.state is CarState.QUEUED or car.top_up_stop) and self._traffic.place(
            car.number
        ) == site.place
        is_change = (
            car.state is CarState.DISCHARGED
            and car.station_goal
            and car.station_goal.station != station_goal.station
        )
        self._stations.leave(car)
        car.station_goal, car.at_destination = station_goal, False
        self._note(car, f"goes to {site.name}", reason, Tally.DECISION_CHANGES if is_change else None)
        if is_there:
            self._queue(car, station_goal)
        else:
            self._head_for(car, site.place, shortest=True)
            self._enter(car, CarState.RESERVED if station_goal.reservation else CarState.DISCHARGED)

    def _head_for(
        self, car: Car, goal: Place | None, shortest: bool = False, edges: list[int] | None = None
    ) -> None:
        if goal != car.heading:
            car.heading = goal
            if goal:
                self._traffic.drive(car.number, goal, shortest, edges)
            else:
                self._traffic.halt(car.number)

    def _queue(self, car: Car, station_goal: StationGoal) -> None:
        reservation = self._dialogues.next(car)
        if reservation and reservation.user != car.driver:
            wanted_kwh = min(self._views.missing_kwh(car, 1), reservation.energy_kwh or math.inf)
        else:
            wanted_kwh = self._views.missing_kwh(car)
        max_stay_s = None if station_goal.reservation else self._scenario.charging.max_stay_s
        if car.top_up_stop:
            max_stay_s = (car.top_up_stop.until_ms - self._clock.now_ms) / 1000
        self._enter(car, CarState.QUEUED)
        unlimited = car.strategy == UNLIMITED and not station_goal.reservation
        self._stations.arrive(
            car, station_goal.station, station_goal.reservation, wanted_kwh, max_stay_s, unlimited
        )

    def _strand(self, car: Car) -> None:
        self._head_for(car, None)
        self._dialogues.give_up(car)
        self._enter(car, CarState.STRANDED)
        car.station_goal = car.top_up_stop = None
        self._rest(car, self._scenario.fleet.tow_s)
        self._note(car, "is stranded", "the battery is empty", Tally.STRANDED)

    def _tow(self, car: Car, reservation: Reservation | None) -> None:
        """A controlled car is towed only to a reservation that its user has reserved."""
        has_somewhere_to_go = self._stations.in_service.any() and (reservation or not car.controller)
        if self._clock.now_ms >= car.rests_until_ms and has_somewhere_to_go:
            car.station_goal = (
                self._station_goal_for(reservation)
                if reservation
                else StationGoal(self._views.nearest_in_service(car))
            )
            site = self._stations.sites[car.station_goal.station]
            car.sent_to = None
            self._traffic.halt(car.number, site.place)
            self._note(
                car, f"is towed to {site.name}", "it is booked there" if reservation else "it is the nearest"
            )
            self._queue(car, car.station_goal)

    def _on_arrival(self, car: Car) -> None:
        car.heading = None
        if car.station_goal and not (
            car.station_goal.queue or self._stations.has_room(car.station_goal.station)
        ):
            car.found_busy.append(car.station_goal.station)
            self._note(
                car,
                f"leaves {self._stations.sites[car.station_goal.station].name}",
                "no plug is free",
                Tally.TURNED_AWAY,
            )
            car.station_goal = None
        elif car.station_goal:
            self._queue(car, car.station_goal)
        elif car.sent_to:
            car.at_destination = True
        elif car.trip:
            self._end_trip(car, car.trip.goal, car.trip.park_s)
        self.reconsider(car)

    def _end_trip(self, car: Car, goal: Place, park_s: float) -> None:
        car.trip = None
        self._activity.arrive(car)
        self._rest(car, park_s)
        station, until_ms = self._station_near(car, goal), self._next_trip_ms(car)
        is_worth_it = (
            until_ms - self._clock.now_ms >= _TOP_UP_MS and self._views.missing_kwh(car) >= _TOP_UP_KWH
        )
        if station is not None and is_worth_it and not car.controller:
            car.top_up_stop, car.refusals = TopUpStop(station, until_ms), 0
            self._enter(car, CarState.PARKED)
            self._note(car, f"parks at {self._stations.sites[station].name}", "its goal is near", Tally.STAYS)

    def _on_charge_start(self, car: Car) -> None:
        self._enter(car, CarState.CHARGING)
        car.refusals, car.found_busy = 0, []

    def _on_visit_end(self, car: Car, reservation: Iri, reason: str) -> None:
        self._dialogues.spend(car, reservation)
        if car.state is CarState.CHARGING:
            self._note(car, "unplugs", reason)
        else:
            car.found_busy += [car.station_goal.station] if car.station_goal else []
            self._note(car, "leaves the queue", reason, Tally.TURNED_AWAY)
        self._enter(car, CarState.PARKED)
        car.station_goal = car.top_up_stop = None
        self.reconsider(car)

    def _on_service(self, station: int) -> None:
        """A driver with a reservation there hears of it later, from the reservation in the SIB."""
        for car in self._cars:
            if car.station_goal and (car.station_goal.station, car.station_goal.reservation) == (
                station,
                None,
            ):
                car.station_goal = None
                self._note(car, f"turns away from {self._stations.sites[station].name}", OUT_OF_SERVICE)
            if car.station_goal is None and car.state in (CarState.DISCHARGED, CarState.STRANDED):
                self.reconsider(car)

    def _on_failure(self, car: Car, reason: str, refused: bool) -> None:
        car.refusals += refused
        self._note(car, "gets no slot", reason, Tally.REFUSED_REQUESTS if refused else None)

    def _on_advice(self, car: Car, advice: Advice) -> None:
        station = self._stations.number_of(advice.station) if advice.station else None
        if station is None or not self._stations.in_service[station]:
            self._on_no_advice(car, "the station advised is not in service on this map")
        else:
            self._run(car, StationGoal(station), advice.reason)
            self.reconsider(car)

    def _on_no_advice(self, car: Car, reason: str) -> None:
        car.refusals += 1
        self._note(car, "gets no advice", reason, Tally.REFUSED_REQUESTS)
        self.reconsider(car)

    def _station_goal_for(self, reservation: Reservation) -> StationGoal:
        station = self._stations.station_of(reservation.evse)
        assert station is not None
        return StationGoal(station, reservation.id)

    def _when(self, reservation: Reservation) -> str:
        return f"{max(0, reservation.from_ms - self._clock.now_ms) / 60_000:.0f} min from now"

    def _rest(self, car: Car, duration_s: float) -> None:
        car.rests_until_ms = self._clock.now_ms + round(duration_s * 1000)
        self._set_alarm(car, car.rests_until_ms)

    def _set_alarm(self, car: Car, at_ms: int) -> None:
        heapq.heappush(self._alarms, (at_ms, car.number))
