"""Who gets which plug: the arrival rules of Bedogni et al., IEEE TVT 65(8), 2016, Section IV.B.

A car charges only under a reservation in the shared calendar. A car that has reserved starts at its own time.
A walk-in waits its turn for a free plug, where the station reserves the time up to the next reservation for it.
A car whose time is over goes on until another's begins, and must then leave.
A walk-in whose driver leaves the car takes only a plug that is free for the whole stay, and keeps it when it is full.
"""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from kps.charging.calendar import Calendar
from kps.store.changes import Delete, Put, Set
from kps.store.memory import MemoryStore
from ontology import BlockPlug, FailPlug, Iri, ReasonCode, Reservation, Visit
from simbridge.charging.equipment import ChargePlug, Equipment
from simbridge.charging.plans import SHORTEST_USEFUL_MS, ChargePlans
from simbridge.charging.sessions import Sessions
from simbridge.charging.siting import PlacedSite
from simbridge.charging.visits import ENDINGS, CarVisit
from simbridge.clock import SimClock
from simbridge.energy.battery import Batteries
from simbridge.fleet.car import Car
from simbridge.fleet.events import ChargeStarted, Events, ServiceChanged, StationAvoided, VisitEnded
from simbridge.iris import station_iri_of, visit_iri, walk_in_iri
from simbridge.records import SessionRecord

_EXTEND_AHEAD_MS = 60_000
_ROUND_MS = 1000
_AVOIDED_MS = 3_600_000


class ChargingStations:
    """The queues and plugs of all simulated stations. It reports what happens there as events."""

    def __init__(
        self,
        store: MemoryStore,
        clock: SimClock,
        equipment: Equipment,
        batteries: Batteries,
        events: Events,
        record: Callable[[SessionRecord], object],
    ) -> None:
        self.equipment, self.sites, self.throttling = equipment, equipment.sites, equipment.throttling
        self.plugs = equipment.throttling.plugs
        self._store = store
        self._clock = clock
        self._batteries = batteries
        self._events = events
        self._record = record
        self._queues: list[dict[Iri, CarVisit]] = [{} for _ in self.sites]
        self._at_plug: dict[int, CarVisit] = {}
        self._unlimited: list[CarVisit] = []
        self._visits: dict[Iri, CarVisit] = {}
        self._deadlines: list[tuple[int, int, CarVisit]] = []
        self._serials = itertools.count(1)
        self._next_round_ms = 0
        # Until then, serving a station would change nothing.
        self._quiet_until_ms = np.zeros(len(self.sites))
        self._station_used_under: dict[Iri, int] = {}
        self._was_in_service = [True] * len(self.sites)
        self._cancelled: list[Reservation] = []
        self._calendar = Calendar(store)
        self._plans = ChargePlans(clock, self._calendar, self.throttling, batteries)
        self.sessions = Sessions(store, clock, self.plugs, batteries)
        store.watch(Reservation, self._on_reservations)

    def add(self, site: PlacedSite) -> int:
        first_spare = len(self.plugs.keys)
        number = self.equipment.add(site)
        for plug, visit in self._at_plug.items():
            visit.plug = plug + len(site.points) * (plug >= first_spare)
        self._at_plug = {visit.plug: visit for visit in self._at_plug.values() if visit.plug is not None}
        self._queues.append({})
        self._quiet_until_ms = np.append(self._quiet_until_ms, 0)
        self._was_in_service.append(False)
        self.follow_equipment(number)
        return number

    def follow_equipment(self, number: int) -> None:
        """Must follow a change to a station's equipment. Ends the charges and reservations that cannot go on."""
        self._serve_soon(number)
        in_service = bool(self.equipment.in_service[number])
        for plug in self.equipment.plugs_at[number]:
            if plug.has(FailPlug):
                self._clear(plug, ReasonCode.PLUG_FAILED)
            elif plug.is_closed or not in_service:
                self._clear(plug, ReasonCode.OUT_OF_SERVICE)
        if not in_service:
            for visit in [visit for visit in self._visits.values() if visit.station == number]:
                self._send_away(visit, ReasonCode.OUT_OF_SERVICE)
        for visit in list(self._queues[number].values()):
            if self.plugs.best_plug(visit.car.number, number) is None:
                self._send_away(visit, ReasonCode.NO_PLUG_FITS)
        if in_service != self._was_in_service[number]:
            self._was_in_service[number] = in_service
            self._events.append(ServiceChanged(number))

    def queue_lengths(self) -> list[int]:
        return list(map(len, self._queues))

    def has_room(self, number: int, car: Car, until_ms: int | None = None) -> bool:
        """Whether a walk-in would get a plug at once, and could stay there until a time if that is given."""
        now_ms, walk_ins = (
            self._clock.now_ms,
            sum(not visit.is_reserved for visit in self._queues[number].values()),
        )
        usable_kw = self.plugs.usable_kw(car.number)
        free = sum(
            self._calendar.is_free(plug.iri, now_ms, now_ms + SHORTEST_USEFUL_MS)
            and self._plans.can_keep(plug, until_ms)
            for plug in self.equipment.plugs_at[number]
            if usable_kw[plug.number]
            and plug.number not in self._at_plug
            and not self.plugs.is_barred[plug.number]
        )
        is_open = self.equipment.in_service[number] and not self.equipment.is_avoided(car.number, number)
        return bool(is_open) and free > walk_ins

    def arrive(
        self,
        car: Car,
        number: int,
        reservation: Iri | None,
        wanted_kwh: float,
        max_stay_s: float | None,
        unlimited: bool,
        stays: bool,
    ) -> None:
        """The visit ends after `max_stay_s`, charged or not. An `unlimited` one gets a spare plug in `step`.

        One that `stays` ends no sooner.
        """
        serial, now_ms = next(self._serials), self._clock.now_ms
        visit = CarVisit(
            car,
            number,
            reservation or walk_in_iri(serial),
            reservation is not None,
            wanted_kwh,
            self._clock.sim_s,
        )
        self._visits[car.iri] = self._queues[number][visit.reservation] = visit
        self._serve_soon(number)
        if max_stay_s is not None:
            until_ms = now_ms + round(max_stay_s * 1000)
            heapq.heappush(self._deadlines, (until_ms, serial, visit))
            visit.stays_until_ms = until_ms if stays else None
        if reservation:
            self._calendar.note(reservation, arrived=True)
        elif self.plugs.best_plug(car.number, number) is None:
            self._send_away(visit, ReasonCode.NO_PLUG_FITS)
        elif unlimited:
            self._unlimited.append(visit)
        else:
            visit.shown_as = visit_iri(serial)
            charge_s = self._plans.needed_ms(visit, wanted_kwh) / 1000
            shown = Visit(
                id=visit.shown_as,
                vehicle=car.iri,
                station=station_iri_of(number),
                arrival_ms=now_ms,
                charge_s=charge_s,
                max_stay_s=max_stay_s,
            )
            self._store.write(Put(shown))

    def at_plugs(self) -> list[CarVisit]:
        return list(self._at_plug.values())

    def authorise(self, visit: CarVisit) -> None:
        """Begins the charge of a car at its plug, unless it has begun."""
        if visit.plug is None or self.plugs.is_authorised[visit.plug]:
            return
        self.plugs.authorise(visit.plug)
        visit.start_s = self._clock.sim_s
        self._calendar.note(visit.reservation, started_ms=self._clock.now_ms)
        if visit.shown_as:
            self._store.write(Set(Visit, visit.shown_as, {"started_ms": self._clock.now_ms}))
        self.sessions.note_start(visit)
        self._events.append(ChargeStarted(visit.car))

    def dismiss(self, visit: CarVisit) -> None:
        """The operator sends away a car at its plug, whose driver then avoids the station."""
        has_begun = visit.plug is not None and self.plugs.is_authorised[visit.plug]
        self.equipment.avoid(visit.car.number, visit.station, until_ms := self._clock.now_ms + _AVOIDED_MS)
        self.unplug(visit.car, ReasonCode.STOPPED_BY_OPERATOR if has_begun else ReasonCode.NOT_AUTHORISED)
        self._events.append(StationAvoided(visit.car, until_ms))

    def leave(self, car: Car) -> None:
        """Takes a car out of its queue, or from the plug at which it waits. A reservation for a later time stays."""
        if not (visit := self._visits.get(car.iri)):
            return
        if visit.plug is not None:
            self._disconnect(car, ReasonCode.STOPPED_BY_USER)
            return
        del self._queues[self._end_visit(car).station][visit.reservation]
        if visit.is_reserved:
            self._calendar.note(visit.reservation, arrived=None)

    def end_stay(self, car: Car) -> None:
        """The driver is back, so a car that was left at a plug frees it as soon as it is full."""
        if visit := self._visits.get(car.iri):
            visit.stays_until_ms = None

    def unplug(self, car: Car, code: ReasonCode) -> None:
        self._events.append(VisitEnded(car, self._disconnect(car, code).reservation, ENDINGS[code]))

    def fit_to_battery(self, car: Car) -> None:
        """Must follow a change to a car's charge by hand, so that it is not given more than it can hold."""
        if visit := self._visits.get(car.iri):
            room_kwh = self._batteries.missing_kwh(car.number, 1)
            visit.wanted_kwh = min(visit.wanted_kwh, room_kwh)
            if visit.plug is not None:
                self.plugs.wanted_kwh[visit.plug] = min(self.plugs.wanted_kwh[visit.plug], room_kwh)

    def send_away(self, car: Car, code: ReasonCode) -> None:
        """Does nothing if the car is at no station."""
        if visit := self._visits.get(car.iri):
            self._send_away(visit, code)

    def settle(self) -> None:
        """Sends away the cars whose reservations have left the calendar."""
        while self._cancelled:
            reservation = self._cancelled.pop(0)
            if (visit := self._visits.get(reservation.vehicle)) and visit.reservation == reservation.id:
                self._send_away(visit, ReasonCode.CANCELLED)

    def check_reservation(self, id: Iri) -> None:
        """Ends a reservation that was written from outside, from a view of the city that no longer holds."""
        reservation = self._calendar.reservations.get(id)
        if reservation is None or reservation.ended_ms is not None:
            return
        if (plug := self.equipment.by_evse.get(reservation.evse)) and not self.equipment.in_service[
            plug.station
        ]:
            self._end_reservation(reservation, ReasonCode.OUT_OF_SERVICE)
        elif plug and (plug.is_closed or plug.has(FailPlug)):
            self._end_reservation(
                reservation, ReasonCode.OUT_OF_SERVICE if plug.is_closed else ReasonCode.PLUG_FAILED
            )
        elif not self._calendar.is_free(
            reservation.evse, reservation.from_ms, reservation.to_ms, ignoring=id
        ):
            reason = "another driver has taken this slot"
            self._calendar.end(reservation, self._clock.now_ms, reason, ReasonCode.TIME_TAKEN)

    def step(self, step_s: float) -> None:
        for new in self._unlimited:
            if self._visits.get(new.car.iri) is new:
                self._start(self.plugs.place_spare(new.station), new)
        self._unlimited.clear()
        for waiting in self.sessions.waits_over():
            (self.dismiss if self.sessions.refuses_after_wait else self.authorise)(waiting)
        self.throttling.apply_limits()
        for number in self.plugs.step(step_s):
            if (visit := self._at_plug[number]).stays_until_ms is None:
                self.unplug(visit.car, ReasonCode.CHARGED)
        self.equipment.follow_prices()
        while self._deadlines and self._deadlines[0][0] <= self._clock.now_ms:
            visit = heapq.heappop(self._deadlines)[2]
            if self._visits.get(visit.car.iri) is visit:
                self._send_away(visit, ReasonCode.PARKING_TIME_OVER)
        for number in self.throttling.review(self._clock.now_ms):
            self._plan_anew(number)
        if self._clock.now_ms >= self._next_round_ms:
            self._make_round()

    def serve(self, number: int) -> None:
        """Gives the free plugs of a station to those who wait, and sends away cars that are in the way."""
        for plug in self.equipment.plugs_at[number]:
            if visit := self._at_plug.get(plug.number):
                self._keep_or_vacate(plug, visit)
            elif self._queues[number]:
                self._admit(plug)
        self._quiet_until_ms[number] = min(map(self._next_look_ms, self.equipment.plugs_at[number]))

    def _serve_soon(self, number: int) -> None:
        self._next_round_ms = self._quiet_until_ms[number] = 0

    def _make_round(self) -> None:
        now_ms = self._clock.now_ms
        self._next_round_ms = now_ms + _ROUND_MS
        for number in (self._quiet_until_ms <= now_ms).nonzero()[0].tolist():
            if self.equipment.in_service[number]:
                self.serve(number)

    def _next_look_ms(self, plug: ChargePlug) -> float:
        """When a plug needs serving if nothing happens before."""
        if not (visit := self._at_plug.get(plug.number)):
            return 0 if self._queues[plug.station] else math.inf
        reservation = self._held_reservation(plug, visit)
        return reservation.to_ms - _EXTEND_AHEAD_MS if reservation else 0

    def _held_reservation(self, plug: ChargePlug, visit: CarVisit) -> Reservation | None:
        """None if the visit has no right to this plug any more."""
        one = self._calendar.reservations.get(visit.reservation)
        return one if one and one.ended_ms is None and one.evse == plug.iri else None

    def _disconnect(self, car: Car, code: ReasonCode) -> CarVisit:
        visit, bill = self._end_visit(car), {}
        assert visit.plug is not None
        if self.plugs.is_authorised[visit.plug]:
            self._record(session := visit.session(self._clock.sim_s, code, self.plugs, self._batteries))
            bill = {
                "charged_kwh": session.energy_kwh,
                "metered_kwh": session.metered_kwh,
                "cost": session.cost,
            }
        self.sessions.note_end(visit, code)
        del self._at_plug[visit.plug]
        self._station_used_under.pop(visit.reservation, None)
        self.plugs.disconnect(visit.plug)
        self._serve_soon(visit.station)
        if reservation := self._calendar.reservations.get(visit.reservation):
            self._end_reservation(reservation, code, **bill)
        return visit

    def _end_visit(self, car: Car) -> CarVisit:
        visit = self._visits.pop(car.iri)
        if visit.shown_as:
            self._store.write(Delete(Visit, visit.shown_as))
        return visit

    def _end_reservation(self, reservation: Reservation, code: ReasonCode, **bill: float) -> None:
        self._calendar.end(reservation, self._clock.now_ms, ENDINGS[code], code, **bill)

    def _on_reservations(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        self._next_round_ms = 0
        self._cancelled += gone
        for reservation in changed + gone:
            if (number := self._station_used_under.get(reservation.id)) is not None:
                self._serve_soon(number)

    def _send_away(self, visit: CarVisit, code: ReasonCode) -> None:
        if visit.plug is not None:
            self.unplug(visit.car, code)
        else:
            self.leave(visit.car)
            self._events.append(VisitEnded(visit.car, visit.reservation, ENDINGS[code]))

    def _clear(self, plug: ChargePlug, code: ReasonCode) -> None:
        """Sends away the car at a plug and those that wait for it, and ends its reservations."""
        for reservation in self._calendar.at_evse(plug.iri):
            self._turn_down(reservation, code)
        if visit := self._at_plug.get(plug.number):
            self.unplug(visit.car, code)

    def _turn_down(self, reservation: Reservation, code: ReasonCode) -> None:
        if (visit := self._visits.get(reservation.vehicle)) and visit.reservation == reservation.id:
            self._send_away(visit, code)
        self._end_reservation(reservation, code)

    def _admit(self, plug: ChargePlug) -> None:
        now_ms, queue = self._clock.now_ms, self._queues[plug.station]
        waiting = [(one, queue[one.id]) for one in self._calendar.at_evse(plug.iri) if one.id in queue]
        if plug.has(BlockPlug):
            for reservation, _ in waiting:
                self._turn_down(reservation, ReasonCode.PLUG_BLOCKED)
            if not plug.is_found_blocked:
                plug.is_found_blocked = True
                self.equipment.review_plug(plug)
                self.follow_equipment(plug.station)
        if self.plugs.is_barred[plug.number]:
            return
        for reservation, visit in waiting:
            if not self._plans.fits(visit, plug):
                self._turn_down(reservation, ReasonCode.NO_PLUG_FITS)
                return
            if reservation.from_ms <= now_ms < reservation.to_ms:
                self._start(plug.number, visit)
                return
        for reservation, visit in waiting:
            # An early car moves only if all of its time fits. One that missed its time takes what there is.
            length_ms = reservation.to_ms - reservation.from_ms
            least_ms = length_ms if now_ms < reservation.from_ms else min(length_ms, SHORTEST_USEFUL_MS)
            until_ms = self._calendar.free_until_ms(
                plug.iri, now_ms, now_ms + length_ms, ignoring=reservation.id
            )
            if until_ms - now_ms >= max(1, least_ms) and now_ms >= (reservation.not_before_ms or 0):
                self._calendar.move(reservation, now_ms, until_ms)
                self._start(plug.number, visit)
                return
        if self._calendar.is_free(plug.iri, now_ms, now_ms + 1):
            self._reserve_for_walk_in(plug)

    def _reserve_for_walk_in(self, plug: ChargePlug) -> None:
        walk_ins = (visit for visit in self._queues[plug.station].values() if not visit.is_reserved)
        suited = (
            one
            for one in walk_ins
            if self._plans.fits(one, plug) and self._plans.can_keep(plug, one.stays_until_ms)
        )
        if (visit := next(suited, None)) and (reservation := self._plans.for_walk_in(visit, plug)):
            self._calendar.place(reservation)
            self._start(plug.number, visit)

    def _start(self, plug: int, visit: CarVisit) -> None:
        del self._queues[visit.station][visit.reservation]
        self._at_plug[plug], visit.plug, visit.start_s = visit, plug, self._clock.sim_s
        self._station_used_under[visit.reservation] = visit.station
        reservation = self._calendar.reservations.get(visit.reservation)
        visit.user = reservation.user if reservation else None
        self.plugs.connect(plug, visit.car.number, visit.wanted_kwh, reservation.to_ms if reservation else 0)
        if not self.sessions.must_wait(visit):
            self.authorise(visit)

    def _plan_anew(self, number: int) -> None:
        """Lengthens the reservations of the cars that charge where there is room, and corrects what walk-ins show."""
        plugs = self.equipment.plugs_at[number]
        for plug in plugs:
            if visit := self._at_plug.get(plug.number):
                self._keep_or_vacate(plug, visit, ahead_ms=math.inf)
        for visit in (*(self._at_plug.get(plug.number) for plug in plugs), *self._queues[number].values()):
            if visit and visit.shown_as:
                left_kwh = visit.wanted_kwh if visit.plug is None else self.plugs.wanted_kwh[visit.plug]
                charged_s = 0 if visit.plug is None else self._clock.sim_s - visit.start_s
                charge_s = charged_s + self._plans.needed_ms(visit, left_kwh, visit.plug) / 1000
                self._store.write(Set(Visit, visit.shown_as, {"charge_s": charge_s}))

    def _keep_or_vacate(self, plug: ChargePlug, visit: CarVisit, ahead_ms: float = _EXTEND_AHEAD_MS) -> None:
        now_ms, reservation = self._clock.now_ms, self._held_reservation(plug, visit)
        if reservation is None:
            self.unplug(visit.car, ReasonCode.CANCELLED)
            return
        if now_ms < reservation.to_ms - ahead_ms:
            return
        done_ms = now_ms + self._plans.needed_ms(visit, self.plugs.wanted_kwh[plug.number], plug.number)
        if done_ms <= reservation.to_ms:
            return
        until_ms = self._calendar.free_until_ms(
            plug.iri, reservation.to_ms, done_ms + 2 * _EXTEND_AHEAD_MS, reservation.id
        )
        if until_ms <= now_ms:
            self.unplug(visit.car, ReasonCode.NEXT_RESERVATION)
        elif until_ms > reservation.to_ms:
            self._calendar.move(reservation, reservation.from_ms, until_ms)
