"""The drivers' state machine. Whatever happens to a car, `reconsider` works out anew what it should be doing."""

import logging
import math
from collections.abc import Iterator
from typing import assert_never

import numpy as np

from kps.strategies.built_in import UNLIMITED
from ontology import Advice, Iri, ReasonCode, Reservation
from simbridge.arrays import Floats
from simbridge.charging.stations import ChargingStations
from simbridge.charging.visits import ENDINGS
from simbridge.clock import SimClock
from simbridge.drivers.alarms import Alarms
from simbridge.drivers.parking import ParkingSearch
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.station_search import StationSearch
from simbridge.drivers.trips import TripFollower
from simbridge.energy.battery import Batteries
from simbridge.fleet import events
from simbridge.fleet.activity_log import ActivityLog, Need
from simbridge.fleet.car import Car, CarState, StationGoal, TopUpStop
from simbridge.fleet.fleet import Fleet
from simbridge.maps.geometry import Place
from simbridge.records import Tally
from simbridge.traffic.interventions import Change, Intervention

_log = logging.getLogger("maz")

# This long before it begins, a reservation takes precedence over where the user sent the car.
_DUE_MS = 1_800_000
_EMPTY_KWH = 1e-9
_STANDING = (CarState.QUEUED, CarState.CHARGING, CarState.STRANDED)
_TOP_UP_TRIES = 3


class DriverStateMachine:
    """Decides for every EV whether it drives on, looks for energy, goes to a station, or waits.

    It calls the parts that it is given, and they never call it. They report events, which it gets in `handle`.
    """

    def __init__(
        self,
        clock: SimClock,
        cars: Fleet,
        batteries: Batteries,
        trips: TripFollower,
        search: StationSearch,
        parking: ParkingSearch,
        reservations: ReservationDialogues,
        stations: ChargingStations,
        activity: ActivityLog,
    ) -> None:
        self._clock = clock
        self._cars = cars
        self._batteries = batteries
        self._trips = trips
        self._search = search
        self._parking = parking
        self._reservations = reservations
        self._stations = stations
        self._note, self._enter = activity.note, activity.enter
        self._warned_of: set[tuple[str, str]] = set()
        self._alarms = Alarms(batteries)

    def start(self, first_departures_s: Floats | None) -> None:
        """Lets each driver decide for the first time. One who is known to leave later need not do so until then."""
        deciding = np.ones(len(self._cars), bool)
        if first_departures_s is not None:
            due_ms = self._clock.start_ms + np.ceil(first_departures_s * 1000).astype(np.int64)
            deciding = (due_ms <= self._clock.now_ms) | (self._batteries.stored_kwh < _EMPTY_KWH)
            self._alarms.set_first(np.flatnonzero(~deciding), due_ms[~deciding])
        for number in np.flatnonzero(deciding).tolist():
            self.reconsider(self._cars[number])

    def handle(self, event: events.Event) -> None:
        match event:
            case events.Arrived(car):
                self._on_arrival(car)
            case events.SumoIntervened(car, what):
                self._on_intervention(car, what)
            case events.CarArranged(car, place, goal):
                self._on_arranged(car, place, goal)
            case events.ChargeStarted(car):
                self._enter(car, CarState.CHARGING)
                car.refusals, car.found_busy, car.has_gone_to_charge = 0, [], False
            case events.VisitEnded(car, reservation, reason):
                self._on_visit_end(car, reservation, reason)
            case events.StationAvoided(car, until_ms):
                self._set_alarm(car, until_ms)
            case events.ServiceChanged(station):
                self._on_service_change(station)
            case events.ReservationsChanged(car):
                self.reconsider(car)
            case events.ReservationFailed(car, reason, refused):
                car.refusals += refused
                self._note(car, "gets no slot", reason, Tally.REFUSED_REQUESTS if refused else None)
            case events.ReservationCalledOff(car, reason):
                self._note(car, "loses its booking", reason)
            case events.AdviceGiven(car, advice):
                self._on_advice(car, advice)
            case events.AdviceFailed(car, reason):
                self._on_no_advice(car, reason)
            case _:
                assert_never(event)

    def cars_to_reconsider(self) -> Iterator[Car]:
        """Those whose energy has fallen below a threshold, and those whose time to act has come."""
        return map(self._cars.__getitem__, self._alarms.due(self._clock.now_ms))

    def reconsider(self, car: Car) -> None:
        stored_kwh, low_kwh = self._batteries.stored_kwh[car.number], 0.0
        if car.state not in _STANDING and stored_kwh < _EMPTY_KWH:
            self._strand(car)
        reservation = self._reservations.next(car)
        if car.state is CarState.STRANDED:
            self._tow(car, reservation)
        elif car.state is not CarState.CHARGING:
            self._begin_due_trip(car)
            low_kwh = self._trips.low_kwh(car)
            # Nobody sits in a car between its trips, to notice that it is low.
            is_low = (car.trip or car.station_goal) and stored_kwh < max(low_kwh, _EMPTY_KWH)
            if reservation and (car.sent_to is None or self.is_due(reservation)):
                in_min = max(0, reservation.from_ms - self._clock.now_ms) / 60_000
                reason = f"a slot is booked for {in_min:.0f} min from now"
                self._go_to_station(car, self._goal_for(reservation), reason)
            elif car.top_up_stop:
                self._top_up(car, car.top_up_stop)
            elif is_low and car.controller is None:
                self._seek_energy(car)
            else:
                self._travel(car, CarState.DRIVING)
                if reservation:
                    self._set_alarm(car, reservation.from_ms - _DUE_MS)
        self._search.withdraw_outdated(car)
        self._trips.plug_in_if_home(car)
        watches_charge = car.state is CarState.DRIVING and car.controller is None
        self._alarms.low_kwh[car.number] = (
            0 if car.state in _STANDING else max(_EMPTY_KWH, low_kwh * watches_charge)
        )

    def is_due(self, reservation: Reservation) -> bool:
        return self._clock.now_ms >= reservation.from_ms - _DUE_MS

    def hand_over(self, car: Car, user: Iri | None) -> None:
        """Gives a car to a user, or back to its driver. A charge in progress goes on."""
        car.controller, car.sent_to, car.top_up_stop = user, None, None
        if user and car.state is not CarState.CHARGING:
            self._reservations.give_up(car)
        if user:
            self._stations.end_stay(car)
            self._note(car, "is taken over", f"by {user}")
        else:
            self._note(car, "is released", "its driver decides again")
        self.reconsider(car)

    def send(self, car: Car, place: Place) -> None:
        car.sent_to, car.at_destination = place, False
        self.reconsider(car)

    def forget_destination(self, car: Car) -> None:
        car.sent_to = None

    def _on_arranged(self, car: Car, place: Place | None, goal: Place | None) -> None:
        if place:
            self._stations.leave(car)
            if car.state is not CarState.STRANDED:
                self._enter(car, CarState.PARKED)
            self._trips.put(car, place)
            car.station_goal = car.top_up_stop = None
            car.refusals, car.found_busy, car.at_destination = 0, [], False
        if goal:
            self._trips.redirect(car, goal)
            self._stations.end_stay(car)
            car.top_up_stop, car.sent_to = None, None
        if car.state is CarState.STRANDED and self._batteries.stored_kwh[car.number] >= _EMPTY_KWH:
            self._trips.end_rest(car)
            self._enter(car, CarState.PARKED)
        self._note(car, "is arranged", "by a command")
        self.reconsider(car)

    def bring_to(self, car: Car, station: int) -> None:
        """Puts a car in the queue of a station, by hand."""
        self._reservations.give_up(car)
        self._trips.put(car, self._stations.sites[station].place)
        car.station_goal, car.top_up_stop = StationGoal(station), None
        self._note(car, f"is brought to {self._name(station)}", "by a command")
        self._queue(car, car.station_goal)
        self._search.withdraw_outdated(car)
        self._trips.plug_in_if_home(car)

    def start_at_plug(self, car: Car, station: int) -> None:
        """For a car that was left there before the start."""
        self._trips.put(car, self._stations.sites[station].place)
        car.top_up_stop = TopUpStop(station, self._trips.next_departure_ms(car))

    def _begin_due_trip(self, car: Car) -> None:
        if car.trip or car.sent_to or not car.next_trip:
            return
        if self._clock.now_ms < (due_ms := self._trips.next_departure_ms(car)):
            self._set_alarm(car, due_ms)
        else:
            car.top_up_stop = None
            self._trips.begin(car)

    def _travel(self, car: Car, moving: CarState) -> None:
        """Goes to where the user sent the car, or on with its trip."""
        self._stations.leave(car)
        car.station_goal = None
        goal = car.trip.goal if car.trip else None
        if car.sent_to:
            goal = None if car.at_destination else car.sent_to
        self._trips.head_for(car, goal)
        self._enter(car, CarState.PARKED if goal is None and moving is CarState.DRIVING else moving)

    def _seek_energy(self, car: Car) -> None:
        if car.station_goal and car.station_goal.reservation:
            car.station_goal = None
        if car.station_goal and (car.state is CarState.QUEUED or self._clock.now_ms < car.choose_again_ms):
            return
        if not self._stations.equipment.usable_by(car.number).any():
            self._stations.leave(car)
            self._trips.head_for(car, None)
            self._enter(car, CarState.DISCHARGED)
            car.station_goal = None
            which = " that it can use" * bool(self._stations.equipment.in_service.any())
            self._note(car, "stops and waits", f"no station{which} is in service")
            return
        if not self._search.is_waiting_for_answer(car):
            if choice := self._search.choose(car):
                self._go_to_station(
                    car, StationGoal(choice.station.number, queue=choice.queue), choice.reason
                )
            if self._clock.now_ms < car.choose_again_ms < math.inf:
                self._set_alarm(car, int(car.choose_again_ms))
        if car.station_goal is None:
            self._travel(car, CarState.DISCHARGED)

    def _top_up(self, car: Car, stop: TopUpStop) -> None:
        """Charges a car that is parked at a station anyway."""
        if car.station_goal or self._reservations.is_asking(car):
            return
        reserves = self._search.keys.top_up == "reservation"
        until_ms = stop.until_ms if self._parking.is_on else None
        if reserves and car.refusals < _TOP_UP_TRIES and self._clock.now_ms < stop.until_ms:
            self._search.ask_for_reservation(car, 1, 1 / (1 + car.refusals), "it is parked at a station")
        elif not reserves and self._stations.has_room(stop.station, car, until_ms):
            self._go_to_station(car, StationGoal(stop.station), "it is parked there, and a plug is free")
        else:
            car.top_up_stop, car.refusals = None, 0
            need = self._need(car, stop.until_ms)
            self._note(car, "parks without charging", "no plug is free", Tally.TURNED_AWAY, need)

    def _need(self, car: Car, until_ms: int) -> Need:
        """Of a car that is parked until then."""
        wanted_kwh = self._batteries.missing_kwh(car.number, self._search.keys.target_soc)
        return Need(self._trips.place(car), wanted_kwh, max(until_ms - self._clock.now_ms, 0) / 1000)

    def _go_to_station(self, car: Car, goal: StationGoal, reason: str) -> None:
        if goal == (before := car.station_goal):
            return
        site = self._stations.sites[goal.station]
        is_there = (car.state is CarState.QUEUED or car.top_up_stop) and self._trips.is_at(car, site.place)
        is_change = car.state is CarState.DISCHARGED and before and before.station != goal.station
        self._stations.leave(car)
        car.station_goal, car.at_destination = goal, False
        tally, need = Tally.DECISION_CHANGES if is_change else None, None
        if not (car.has_gone_to_charge or car.top_up_stop or car.controller or tally):
            car.has_gone_to_charge, tally = True, Tally.TRIPS_TO_CHARGE
            wanted_kwh = self._batteries.missing_kwh(car.number, self._search.keys.target_soc)
            need = Need(self._trips.place(car), wanted_kwh)
        self._note(car, f"goes to {site.name}", reason, tally, need)
        if is_there:
            self._queue(car, goal)
        else:
            self._trips.head_for(car, site.place, shortest=True)
            self._enter(car, CarState.RESERVED if goal.reservation else CarState.DISCHARGED)

    def _queue(self, car: Car, goal: StationGoal) -> None:
        reservation, keys = self._reservations.next(car), self._search.keys
        stays = bool(car.top_up_stop) and self._parking.is_on and not goal.reservation
        if reservation and reservation.user != car.driver:
            wanted_kwh = min(self._batteries.missing_kwh(car.number, 1), reservation.energy_kwh or math.inf)
        else:
            wanted_kwh = self._batteries.missing_kwh(car.number, 1 if stays else keys.target_soc)
        max_stay_s = None if goal.reservation else keys.max_stay_s
        if car.top_up_stop:
            max_stay_s = (car.top_up_stop.until_ms - self._clock.now_ms) / 1000
        self._enter(car, CarState.QUEUED)
        unlimited = car.strategy == UNLIMITED and not goal.reservation
        self._stations.arrive(car, goal.station, goal.reservation, wanted_kwh, max_stay_s, unlimited, stays)

    def _strand(self, car: Car) -> None:
        self._trips.wait_for_tow(car)
        self._set_alarm(car, car.rests_until_ms)
        self._reservations.give_up(car)
        self._enter(car, CarState.STRANDED)
        car.station_goal = car.top_up_stop = None
        self._note(car, "is stranded", "the battery is empty", Tally.STRANDED)

    def _tow(self, car: Car, reservation: Reservation | None) -> None:
        """A controlled car is towed only to a reservation of its user."""
        has_somewhere_to_go = self._stations.equipment.usable_by(car.number).any() and (
            reservation or not car.controller
        )
        if self._clock.now_ms < car.rests_until_ms or not has_somewhere_to_go:
            return
        if reservation:
            goal, reason = self._goal_for(reservation), "it is booked there"
        else:
            goal, reason = StationGoal(self._search.views.nearest_in_service(car)), "it is the nearest"
        site = self._stations.sites[goal.station]
        car.station_goal, car.sent_to = goal, None
        self._trips.put(car, site.place)
        self._note(car, f"is towed to {site.name}", reason)
        self._queue(car, goal)

    def _on_arrival(self, car: Car) -> None:
        self._trips.note_arrival(car)
        if (goal := car.station_goal) and not (goal.queue or self._stations.has_room(goal.station, car)):
            car.found_busy.append(goal.station)
            car.station_goal = None
            self._note(car, f"leaves {self._name(goal.station)}", "no plug is free", Tally.TURNED_AWAY)
        elif goal:
            self._queue(car, goal)
        elif car.sent_to:
            car.at_destination = True
        elif car.trip:
            self._end_trip(car)
        self.reconsider(car)

    def _on_intervention(self, car: Car, what: Intervention) -> None:
        match what.change:
            case Change.SENT_OFF | Change.DUE:
                self._trips.take_up(car, what.goal, what.change is Change.SENT_OFF)
                if car.state is CarState.STRANDED:
                    self._trips.head_for(car, None)
            case Change.DIVERTED:
                self._trips.divert(car, what.goal)
                self._note(car, "takes another goal", "SUMO has rerouted it")
            case Change.DISCARDED | Change.REMOVED:
                if what.change is Change.REMOVED:
                    self._trips.drop(car)
                self._note_and_warn(car, "loses its trip", what.reason, Tally.LOST_TRIPS)
            case Change.HELD_UP:
                self._note_and_warn(car, "is held up", what.reason)
                return
        self.reconsider(car)

    def _note_and_warn(self, car: Car, decision: str, reason: str, tally: Tally | None = None) -> None:
        if tally or car.decision != f"{decision}: {reason}":
            self._note(car, decision, reason, tally)
        if (decision, reason) not in self._warned_of:
            self._warned_of.add((decision, reason))
            _log.warning(
                "At %.0f s, %s %s: %s. The drivers' decisions list each such car",
                *(self._clock.sim_s, car.key, decision, reason),
            )

    def _end_trip(self, car: Car) -> None:
        """A driver who wants to leave the car at a plug first drives on to one."""
        assert car.trip
        until_ms = self._trips.departure_after_trip_ms(car)
        station = self._parking.choose(car, car.trip.walk_to or car.trip.goal, until_ms)
        if station is not None and car.trip.goal != (place := self._stations.sites[station].place):
            self._trips.park_at(car, place)
            return
        goal, near = car.trip.goal, self._trips.end(car)
        if self._trips.may_top_up(car, goal) and self._parking.is_worth_topping_up(car, until_ms):
            station = near
            if near is None:
                reason, need = "no station is within walking distance", self._need(car, until_ms)
                self._note(car, "parks without charging", reason, Tally.NO_STATION_NEAR, need)
        self._set_alarm(car, car.rests_until_ms)
        if station is not None:
            car.top_up_stop, car.refusals = TopUpStop(station, until_ms), 0
            self._enter(car, CarState.PARKED)
            self._note(car, f"parks at {self._name(station)}", "its goal is near", Tally.STAYS)

    def _on_visit_end(self, car: Car, reservation: Iri, reason: str) -> None:
        self._reservations.spend(car, reservation)
        if car.state is CarState.CHARGING:
            self._note(car, "unplugs", reason)
        else:
            car.found_busy += [car.station_goal.station] if car.station_goal else []
            self._note(car, "leaves the queue", reason, Tally.TURNED_AWAY)
        self._enter(car, CarState.PARKED)
        car.station_goal = car.top_up_stop = None
        self.reconsider(car)

    def _on_service_change(self, station: int) -> None:
        """A driver with a reservation there hears of it later, when that reservation ends."""
        for _, car in sorted(self._cars.made.items()):
            if (goal := car.station_goal) and goal.station == station and not goal.reservation:
                car.station_goal = None
                self._note(car, f"turns away from {self._name(station)}", ENDINGS[ReasonCode.OUT_OF_SERVICE])
            if car.station_goal is None and car.state in (CarState.DISCHARGED, CarState.STRANDED):
                self.reconsider(car)

    def _on_advice(self, car: Car, advice: Advice) -> None:
        station = self._stations.equipment.numbers.get(advice.station) if advice.station else None
        if station is None or not self._stations.equipment.in_service[station]:
            self._on_no_advice(car, "the station advised is not in service on this map")
        else:
            self._go_to_station(car, StationGoal(station), advice.reason)
            self.reconsider(car)

    def _on_no_advice(self, car: Car, reason: str) -> None:
        car.refusals += 1
        self._note(car, "gets no advice", reason, Tally.REFUSED_REQUESTS)
        self.reconsider(car)

    def _goal_for(self, reservation: Reservation) -> StationGoal:
        return StationGoal(self._stations.equipment.by_evse[reservation.evse].station, reservation.id)

    def _name(self, station: int) -> str:
        return self._stations.sites[station].name

    def _set_alarm(self, car: Car, at_ms: int) -> None:
        self._alarms.set(car.number, at_ms)
