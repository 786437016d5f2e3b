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
from simbridge.charging.stations import OUT_OF_SERVICE, Stations
from simbridge.clock import SimClock
from simbridge.drivers.advice import Consultations
from simbridge.drivers.reservations import Bookings
from simbridge.drivers.v2x import Radio
from simbridge.drivers.views import Outlook
from simbridge.energy.battery import Batteries
from simbridge.fleet.activity_log import Diary
from simbridge.fleet.car import MOVING, Car, Errand, State, Stay
from simbridge.iris import station_iri
from simbridge.maps.geometry import Place
from simbridge.records import Tally
from simbridge.scenario.schema import Scenario
from simbridge.traffic.base import Traffic

# This long before its slot, a booking takes precedence over where the user sent the car.
_DUE_MS = 1_800_000
_EMPTY_KWH = 1e-9
_STANDING = (State.QUEUED, State.CHARGING, State.STRANDED)
# A shorter stop, or less energy, is not worth plugging in for.
_TOP_UP_MS, _TOP_UP_KWH = 600_000, 0.5
_TOP_UP_TRIES = 3
_LONGEST_STAY_S = 86_400


class Drivers:
    def __init__(
        self,
        scenario: Scenario,
        clock: SimClock,
        cars: Sequence[Car],
        traffic: Traffic,
        batteries: Batteries,
        stations: Stations,
        radio: Radio,
        outlook: Outlook,
        bookings: Bookings,
        consultations: Consultations,
        diary: Diary,
        homes: Homes | None,
    ) -> None:
        self._scenario = scenario
        self._clock = clock
        self._cars = cars
        self._traffic = traffic
        self._batteries = batteries
        self._stations = stations
        self._radio = radio
        self._outlook = outlook
        self._bookings = bookings
        self._consultations = consultations
        self._diary = diary
        self._homes = homes
        self._note, self._enter = diary.note, diary.enter
        self._strategies = {name: load_strategy(name) for name in scenario.charging.shares}
        self._alarms: list[tuple[int, int]] = []
        # A car is reconsidered when its energy falls below this, which one vector comparison finds.
        self._alarm_kwh = np.zeros(len(cars))
        stations.on_start, stations.on_end = self._on_charge_start, self._on_visit_end
        stations.on_service = self._on_service
        bookings.on_change, bookings.on_setback = self.reconsider, self._on_setback
        bookings.on_called_off = lambda car, reason: self._note(car, "loses its booking", reason)
        consultations.on_advice, consultations.on_failure = self._on_advice, self._on_no_advice

    def step(self, arrived: Sequence[int]) -> None:
        for number in arrived:
            self._on_arrival(self._cars[number])
        for number in np.flatnonzero(self._batteries.stored_kwh < self._alarm_kwh).tolist():
            self.reconsider(self._cars[number])
        while self._alarms and self._alarms[0][0] <= self._clock.now_ms:
            self.reconsider(self._cars[heapq.heappop(self._alarms)[1]])
        self._bookings.step()
        self._consultations.step()

    def reconsider(self, car: Car) -> None:
        stored_kwh = self._batteries.stored_kwh[car.number]
        low_kwh = car.soc_min * self._batteries.capacity_kwh[car.number]
        if car.state not in _STANDING and stored_kwh < _EMPTY_KWH:
            self._strand(car)
        booking = self._bookings.next(car)
        if car.state is State.STRANDED:
            self._tow(car, booking)
        elif car.state is not State.CHARGING:
            self._begin_due_trip(car)
            if self._homes and stored_kwh < low_kwh:
                low_kwh = self._homes.low_kwh(car, low_kwh)
            # Nobody sits in a car between its trips, to notice that it is low.
            is_low = (car.trip or car.errand) and stored_kwh < max(low_kwh, _EMPTY_KWH)
            if booking and (car.sent_to is None or self.is_due(booking)):
                self._run(car, self._errand_for(booking), f"a slot is booked for {self._when(booking)}")
            elif car.stay:
                self._top_up(car, car.stay)
            elif is_low and car.controller is None:
                self._seek_energy(car)
            else:
                self._travel(car, State.DRIVING)
                if booking:
                    self._set_alarm(car, booking.from_ms - _DUE_MS)
        if car.state is not State.DISCHARGED:
            self._consultations.end(car)
        if car.state is not State.DISCHARGED or not car.errand:
            self._radio.withdraw(car)
        if self._homes:
            self._homes.review(car)
        is_carefree = car.state is State.DRIVING and car.controller is None
        self._alarm_kwh[car.number] = 0 if car.state in _STANDING else max(_EMPTY_KWH, low_kwh * is_carefree)

    def is_due(self, booking: Reservation) -> bool:
        return self._clock.now_ms >= booking.from_ms - _DUE_MS

    def hand_over(self, car: Car, user: Iri | None) -> None:
        """Gives a car to a user, or back to its driver. A charge in progress goes on."""
        car.controller, car.sent_to, car.stay = user, None, None
        if user and car.state is not State.CHARGING:
            self._bookings.give_up(car)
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
        car.trip, car.next_trip, car.stay = car.next_trip, next(car.trips, None), None
        self._diary.set_off(car)
        if car.trip.start and car.state is State.PARKED:
            self._traffic.halt(car.number, car.trip.start)
        if car.trip.off_map_km:
            self._batteries.drive_off_map(np.array([car.number]), car.trip.off_map_km)
        if (near := self._station_near(car, car.trip.goal)) is not None:
            car.trip = car.trip._replace(goal=self._stations.sites[near].place, edges=None)

    def _station_near(self, car: Car, goal: Place) -> int | None:
        """Nobody parks at a station in place of their own wallbox."""
        return None if self._homes and self._homes.is_home(car, goal) else self._outlook.station_near(goal)

    def _next_trip_ms(self, car: Car) -> int:
        leave_s = car.next_trip.leave_s if car.next_trip else self._clock.sim_s + _LONGEST_STAY_S
        return max(car.rests_until_ms, self._clock.start_ms + math.ceil(leave_s * 1000))

    def _travel(self, car: Car, moving: State) -> None:
        """Goes about the car's own business: to where it was sent, or on with its trip."""
        self._stations.leave(car)
        car.errand = None
        goal, edges = (car.trip.goal, car.trip.edges) if car.trip else (None, None)
        if car.sent_to:
            goal, edges = None if car.at_destination else car.sent_to, None
        self._head_for(car, goal, edges=edges)
        self._enter(car, State.PARKED if goal is None and moving is State.DRIVING else moving)

    def _seek_energy(self, car: Car) -> None:
        if car.errand and car.errand.booking:
            car.errand = None
        is_settled = car.errand and (car.state is State.QUEUED or self._clock.now_ms < car.choose_again_ms)
        if is_settled:
            return
        if not self._stations.in_service.any():
            self._stations.leave(car)
            self._head_for(car, None)
            self._enter(car, State.DISCHARGED)
            car.errand = None
            self._note(car, "stops and waits", "no station is in service")
            return
        if not (self._bookings.is_asking(car) or self._consultations.is_asking(car)):
            self._choose(car)
        if car.errand is None:
            self._travel(car, State.DISCHARGED)

    def _choose(self, car: Car) -> None:
        view = self._outlook.view(car, self._diary.seconds_in(car, *MOVING))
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
                car, goal.number, goal.distance_m / view.speed_mps, self._outlook.charge_s(car, goal)
            )
        else:
            self._radio.withdraw(car)
        match choice:
            case GoTo(station, reason, queue):
                self._consultations.end(car)
                self._run(car, Errand(station.number, queue=queue), reason)
            case Reserve(radius_m, energy_share, reason):
                self._ask_for_slot(car, radius_m, energy_share, reason)
            case AskAdvice(scheme, reason):
                heading_for = station_iri(str(car.errand.station + 1)) if car.errand else None
                request = self._outlook.advice_request(car, scheme, view.speed_mps, heading_for)
                self._note(car, "asks for advice", reason)
                self._consultations.ask(car, request)

    def _top_up(self, car: Car, stay: Stay) -> None:
        """Charges a car that is parked at a station anyway."""
        if car.errand or self._bookings.is_asking(car):
            return
        books = self._scenario.charging.top_up == "reservation"
        if books and car.refusals < _TOP_UP_TRIES and self._clock.now_ms < stay.until_ms:
            self._ask_for_slot(car, 1, 1 / (1 + car.refusals), "it is parked at a station")
        elif not books and self._stations.has_room(stay.station):
            self._run(car, Errand(stay.station), "it is parked there, and a plug is free")
        else:
            car.stay, car.refusals = None, 0
            self._note(car, "parks without charging", "no plug is free", Tally.TURNED_AWAY)

    def _ask_for_slot(self, car: Car, radius_m: float, energy_share: float, reason: str) -> None:
        request = self._outlook.charge_request(car, radius_m, energy_share)
        self._note(car, f"asks for {request.energy_kwh:.1f} kWh", reason)
        self._bookings.ask(car, request)

    def _run(self, car: Car, errand: Errand, reason: str) -> None:
        if errand == car.errand:
            return
        site = self._stations.sites[errand.station]
        is_there = (car.state is State.QUEUED or car.stay) and self._traffic.place(car.number) == site.place
        is_change = car.state is State.DISCHARGED and car.errand and car.errand.station != errand.station
        self._stations.leave(car)
        car.errand, car.at_destination = errand, False
        self._note(car, f"goes to {site.name}", reason, Tally.DECISION_CHANGES if is_change else None)
        if is_there:
            self._queue(car, errand)
        else:
            self._head_for(car, site.place, shortest=True)
            self._enter(car, State.RESERVED if errand.booking else State.DISCHARGED)

    def _head_for(
        self, car: Car, goal: Place | None, shortest: bool = False, edges: list[int] | None = None
    ) -> None:
        if goal != car.heading:
            car.heading = goal
            if goal:
                self._traffic.drive(car.number, goal, shortest, edges)
            else:
                self._traffic.halt(car.number)

    def _queue(self, car: Car, errand: Errand) -> None:
        booking = self._bookings.next(car)
        if booking and booking.user != car.driver:
            wanted_kwh = min(self._outlook.missing_kwh(car, 1), booking.energy_kwh or math.inf)
        else:
            wanted_kwh = self._outlook.missing_kwh(car)
        max_stay_s = None if errand.booking else self._scenario.charging.max_stay_s
        if car.stay:
            max_stay_s = (car.stay.until_ms - self._clock.now_ms) / 1000
        self._enter(car, State.QUEUED)
        unlimited = car.strategy == UNLIMITED and not errand.booking
        self._stations.arrive(car, errand.station, errand.booking, wanted_kwh, max_stay_s, unlimited)

    def _strand(self, car: Car) -> None:
        self._head_for(car, None)
        self._bookings.give_up(car)
        self._enter(car, State.STRANDED)
        car.errand = car.stay = None
        self._rest(car, self._scenario.fleet.tow_s)
        self._note(car, "is stranded", "the battery is empty", Tally.STRANDED)

    def _tow(self, car: Car, booking: Reservation | None) -> None:
        """A controlled car is towed only to a slot that its user has booked."""
        has_somewhere_to_go = self._stations.in_service.any() and (booking or not car.controller)
        if self._clock.now_ms >= car.rests_until_ms and has_somewhere_to_go:
            car.errand = (
                self._errand_for(booking) if booking else Errand(self._outlook.nearest_in_service(car))
            )
            site = self._stations.sites[car.errand.station]
            car.sent_to = None
            self._traffic.halt(car.number, site.place)
            self._note(
                car, f"is towed to {site.name}", "it is booked there" if booking else "it is the nearest"
            )
            self._queue(car, car.errand)

    def _on_arrival(self, car: Car) -> None:
        car.heading = None
        if car.errand and not (car.errand.queue or self._stations.has_room(car.errand.station)):
            car.found_busy.append(car.errand.station)
            self._note(
                car,
                f"leaves {self._stations.sites[car.errand.station].name}",
                "no plug is free",
                Tally.TURNED_AWAY,
            )
            car.errand = None
        elif car.errand:
            self._queue(car, car.errand)
        elif car.sent_to:
            car.at_destination = True
        elif car.trip:
            self._end_trip(car, car.trip.goal, car.trip.park_s)
        self.reconsider(car)

    def _end_trip(self, car: Car, goal: Place, park_s: float) -> None:
        car.trip = None
        self._diary.arrive(car)
        self._rest(car, park_s)
        station, until_ms = self._station_near(car, goal), self._next_trip_ms(car)
        is_worth_it = (
            until_ms - self._clock.now_ms >= _TOP_UP_MS and self._outlook.missing_kwh(car) >= _TOP_UP_KWH
        )
        if station is not None and is_worth_it and not car.controller:
            car.stay, car.refusals = Stay(station, until_ms), 0
            self._enter(car, State.PARKED)
            self._note(car, f"parks at {self._stations.sites[station].name}", "its goal is near", Tally.STAYS)

    def _on_charge_start(self, car: Car) -> None:
        self._enter(car, State.CHARGING)
        car.refusals, car.found_busy = 0, []

    def _on_visit_end(self, car: Car, slot: Iri, reason: str) -> None:
        self._bookings.spend(car, slot)
        if car.state is State.CHARGING:
            self._note(car, "unplugs", reason)
        else:
            car.found_busy += [car.errand.station] if car.errand else []
            self._note(car, "leaves the queue", reason, Tally.TURNED_AWAY)
        self._enter(car, State.PARKED)
        car.errand = car.stay = None
        self.reconsider(car)

    def _on_service(self, station: int) -> None:
        """A driver with a booking there hears of it later, from the reservation in the SIB."""
        for car in self._cars:
            if car.errand and (car.errand.station, car.errand.booking) == (station, None):
                car.errand = None
                self._note(car, f"turns away from {self._stations.sites[station].name}", OUT_OF_SERVICE)
            if car.errand is None and car.state in (State.DISCHARGED, State.STRANDED):
                self.reconsider(car)

    def _on_setback(self, car: Car, reason: str, refused: bool) -> None:
        car.refusals += refused
        self._note(car, "gets no slot", reason, Tally.REFUSED_REQUESTS if refused else None)

    def _on_advice(self, car: Car, advice: Advice) -> None:
        station = self._stations.number_of(advice.station) if advice.station else None
        if station is None or not self._stations.in_service[station]:
            self._on_no_advice(car, "the station advised is not in service on this map")
        else:
            self._run(car, Errand(station), advice.reason)
            self.reconsider(car)

    def _on_no_advice(self, car: Car, reason: str) -> None:
        car.refusals += 1
        self._note(car, "gets no advice", reason, Tally.REFUSED_REQUESTS)
        self.reconsider(car)

    def _errand_for(self, booking: Reservation) -> Errand:
        station = self._stations.station_of(booking.evse)
        assert station is not None
        return Errand(station, booking.id)

    def _when(self, booking: Reservation) -> str:
        return f"{max(0, booking.from_ms - self._clock.now_ms) / 60_000:.0f} min from now"

    def _rest(self, car: Car, duration_s: float) -> None:
        car.rests_until_ms = self._clock.now_ms + round(duration_s * 1000)
        self._set_alarm(car, car.rests_until_ms)

    def _set_alarm(self, car: Car, at_ms: int) -> None:
        heapq.heappush(self._alarms, (at_ms, car.number))
