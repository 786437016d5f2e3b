"""Who gets which plug: the arrival rules of Bedogni et al., IEEE TVT 65(8), 2016, Section IV.B.

A car charges only under a reservation in the shared calendar. A car that has reserved starts at its own time.
A walk-in waits its turn for a free plug, where the station reserves the time up to the next reservation for it.
A car whose time is over goes on until another's begins, and must then leave.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from kps.charging.calendar import Calendar
from kps.store.changes import Delete, Put, Set
from kps.store.memory import MemoryStore
from ontology import Iri, ReasonCode, Reservation, Station, Visit
from simbridge.charging.plugs import NO_CAR
from simbridge.charging.siting import PlacedSite
from simbridge.charging.throttling import Throttling
from simbridge.clock import SimClock
from simbridge.energy.battery import Batteries
from simbridge.fleet.car import Car
from simbridge.fleet.events import ChargeStarted, Events, ServiceChanged, VisitEnded
from simbridge.iris import evse_iri, station_iri_of, visit_iri, walk_in_iri
from simbridge.records import SessionRecord

_SHORTEST_USEFUL_MS = 300_000
_EXTEND_AHEAD_MS = 60_000
_ROUND_MS = 1000
ENDINGS = {
    ReasonCode.CHARGED: "it has the energy that it came for",
    ReasonCode.STOPPED_BY_USER: "its user stopped the charge",
    ReasonCode.PARKING_TIME_OVER: "its parking time is over",
    ReasonCode.NEXT_RESERVATION: "another reservation has begun",
    ReasonCode.CANCELLED: "its reservation was cancelled",
    ReasonCode.OUT_OF_SERVICE: "the station is out of service",
}
# The share of a battery that a charge may fall short by and count as full, as when its reservation ends seconds early.
_FULL_WITHIN = 0.005


@dataclass(eq=False)
class _Visit:
    car: Car
    station: int
    reservation: Iri
    is_reserved: bool
    wanted_kwh: float
    arrive_s: float
    start_s: float = 0
    # How the City SIB shows a walk-in to those who estimate waits.
    shown_as: Iri | None = None
    plug: "_Plug | None" = None


@dataclass(eq=False)
class _Plug:
    number: int
    iri: Iri
    visit: _Visit | None = None


@dataclass
class _Station:
    iri: Iri
    plugs: list[_Plug] = field(default_factory=list)
    queue: dict[Iri, _Visit] = field(default_factory=dict)


class ChargingStations:
    """The queues and plugs of all simulated stations. It reports `ChargeStarted`, `VisitEnded` and `ServiceChanged`."""

    def __init__(
        self,
        store: MemoryStore,
        clock: SimClock,
        sites: Sequence[PlacedSite],
        batteries: Batteries,
        throttling: Throttling,
        events: Events,
        record: Callable[[SessionRecord], object],
    ) -> None:
        self.sites = sites
        self.plugs = throttling.plugs
        self.throttling = throttling
        self.in_service = np.ones(len(sites), dtype=bool)
        self._store = store
        self._clock = clock
        self._batteries = batteries
        self._events = events
        self._record = record
        self._plugs = [_Plug(number, evse_iri(key)) for number, key in enumerate(self.plugs.keys)]
        self._by_iri = {plug.iri: plug for plug in self._plugs}
        self.evses = self._by_iri.keys()
        self._stations = [_Station(station_iri_of(number)) for number in range(len(sites))]
        for plug in self._plugs:
            self._stations[self.plugs.station[plug.number]].plugs.append(plug)
        self._spares: dict[int, _Plug] = {}
        self._unlimited: list[_Visit] = []
        self._visits: dict[Iri, _Visit] = {}
        self._deadlines: list[tuple[int, int, _Visit]] = []
        self._serials = itertools.count(1)
        self._next_round_ms = 0
        self._numbers = {station.iri: number for number, station in enumerate(self._stations)}
        self._cancelled: list[Reservation] = []
        self._calendar = Calendar(store)
        store.watch(Reservation, self._on_reservations)

    def station_of(self, evse: Iri) -> int | None:
        return int(self.plugs.station[self._by_iri[evse].number]) if evse in self._by_iri else None

    def number_of(self, iri: Iri) -> int | None:
        return self._numbers.get(iri)

    def set_service(self, number: int, in_service: bool) -> None:
        """Out of service, a station sends its cars away, ends its reservations, and admits no car."""
        station = self._stations[number]
        if self.in_service[number] == in_service:
            return
        self.in_service[number] = in_service
        self._store.write(Set(Station, station.iri, {"in_service": in_service}))
        if not in_service:
            for visit in [visit for visit in self._visits.values() if visit.station == number]:
                self._send_away(visit, ReasonCode.OUT_OF_SERVICE)
            for plug in station.plugs:
                for reservation in self._calendar.at_evse(plug.iri):
                    self._end_reservation(reservation, ReasonCode.OUT_OF_SERVICE)
        self._events.append(ServiceChanged(number))

    def queue_lengths(self) -> list[int]:
        return [len(station.queue) for station in self._stations]

    def free_evses(self) -> list[int]:
        plugs = self.plugs
        free = np.bincount(plugs.station[plugs.real], plugs.car[plugs.real] == NO_CAR) * self.in_service
        return [int(count) for count in free]

    def has_room(self, number: int) -> bool:
        """Whether a walk-in would get a plug at once."""
        station, now_ms = self._stations[number], self._clock.now_ms
        until_ms = now_ms + _SHORTEST_USEFUL_MS
        free = sum(
            self._calendar.is_free(plug.iri, now_ms, until_ms) for plug in station.plugs if not plug.visit
        )
        return bool(self.in_service[number]) and free > sum(
            not visit.is_reserved for visit in station.queue.values()
        )

    def arrive(
        self,
        car: Car,
        number: int,
        reservation: Iri | None,
        wanted_kwh: float,
        max_stay_s: float | None,
        unlimited: bool,
    ) -> None:
        """The visit ends after `max_stay_s`, charged or not. An `unlimited` one gets a spare plug in `step`."""
        serial, station, now_ms = next(self._serials), self._stations[number], self._clock.now_ms
        visit = _Visit(
            car,
            number,
            reservation or walk_in_iri(serial),
            reservation is not None,
            wanted_kwh,
            self._clock.sim_s,
        )
        self._visits[car.iri] = station.queue[visit.reservation] = visit
        self._next_round_ms = 0
        if max_stay_s is not None:
            heapq.heappush(self._deadlines, (now_ms + round(max_stay_s * 1000), serial, visit))
        if reservation:
            self._calendar.note(reservation, arrived=True)
        elif unlimited:
            self._unlimited.append(visit)
        else:
            visit.shown_as = visit_iri(serial)
            charge_s = self._charging_ms(station.plugs[0], visit, wanted_kwh) / 1000
            shown = Visit(
                id=visit.shown_as,
                vehicle=car.iri,
                station=station.iri,
                arrival_ms=now_ms,
                charge_s=charge_s,
                max_stay_s=max_stay_s,
            )
            self._store.write(Put(shown))

    def leave(self, car: Car) -> None:
        """Takes a car out of its queue, if it is in one. A reservation stays."""
        if car.iri in self._visits:
            visit = self._end_visit(car)
            del self._stations[visit.station].queue[visit.reservation]
            if visit.is_reserved:
                self._calendar.note(visit.reservation, arrived=None)

    def unplug(self, car: Car, code: ReasonCode) -> None:
        visit = self._end_visit(car)
        assert visit.plug
        number, visit.plug.visit = visit.plug.number, None
        energy_kwh = float(self.plugs.session_kwh[number])
        self.plugs.disconnect(number)
        self._next_round_ms = 0
        if reservation := self._calendar.reservations.get(visit.reservation):
            self._end_reservation(reservation, code, energy_kwh)
        self._record(
            SessionRecord(
                ev=car.key,
                evse=f"{visit.station + 1}-spare-{car.key}"
                if number in self._spares
                else self.plugs.keys[number],
                arrive_s=visit.arrive_s,
                start_s=visit.start_s,
                end_s=self._clock.sim_s,
                energy_kwh=energy_kwh,
                cost=energy_kwh * self.sites[visit.station].price_per_kwh,
                end_soc=self._batteries.soc_of(car.number),
                booked=visit.is_reserved,
                end_reason=ENDINGS[code],
                station=visit.station + 1,
                full=bool(
                    self.plugs.wanted_kwh[number] < _FULL_WITHIN * self._batteries.capacity_kwh[car.number]
                ),
                end_code=code.value,
            )
        )
        self._events.append(VisitEnded(car, visit.reservation, ENDINGS[code]))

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
        if (station := self.station_of(reservation.evse)) is not None and not self.in_service[station]:
            self._end_reservation(reservation, ReasonCode.OUT_OF_SERVICE)
        elif not self._calendar.is_free(
            reservation.evse, reservation.from_ms, reservation.to_ms, ignoring=id
        ):
            reason = "another driver has taken this slot"
            self._calendar.end(reservation, self._clock.now_ms, reason, ReasonCode.TIME_TAKEN)

    def step(self, step_s: float) -> None:
        for new in self._unlimited:
            if self._visits.get(new.car.iri) is new:
                spare = self.plugs.place_spare(new.station)
                self._start(
                    self._spares.setdefault(spare, _Plug(spare, self._stations[new.station].iri)), new
                )
        self._unlimited.clear()
        self.throttling.apply_limits()
        for number in self.plugs.step(step_s):
            visit = (self._spares.get(number) or self._plugs[number]).visit
            assert visit
            self.unplug(visit.car, ReasonCode.CHARGED)
        while self._deadlines and self._deadlines[0][0] <= self._clock.now_ms:
            visit = heapq.heappop(self._deadlines)[2]
            if self._visits.get(visit.car.iri) is visit:
                self._send_away(visit, ReasonCode.PARKING_TIME_OVER)
        for number in self.throttling.review(self._clock.now_ms):
            self._plan_anew(self._stations[number])
        if self._clock.now_ms >= self._next_round_ms:
            self._next_round_ms = self._clock.now_ms + _ROUND_MS
            for station in itertools.compress(self._stations, self.in_service):
                for plug in station.plugs:
                    if plug.visit:
                        self._keep_or_vacate(plug, plug.visit)
                    elif station.queue:
                        self._admit(plug, station)

    def _end_visit(self, car: Car) -> _Visit:
        visit = self._visits.pop(car.iri)
        if visit.shown_as:
            self._store.write(Delete(Visit, visit.shown_as))
        return visit

    def _end_reservation(
        self, reservation: Reservation, code: ReasonCode, charged_kwh: float | None = None
    ) -> None:
        self._calendar.end(reservation, self._clock.now_ms, ENDINGS[code], code, charged_kwh)

    def _on_reservations(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        self._next_round_ms = 0
        self._cancelled += gone

    def _send_away(self, visit: _Visit, code: ReasonCode) -> None:
        if visit.plug:
            self.unplug(visit.car, code)
        else:
            self.leave(visit.car)
            self._events.append(VisitEnded(visit.car, visit.reservation, ENDINGS[code]))

    def _admit(self, plug: _Plug, station: _Station) -> None:
        now_ms = self._clock.now_ms
        waiting = [
            (reservation, station.queue[reservation.id])
            for reservation in self._calendar.at_evse(plug.iri)
            if reservation.id in station.queue
        ]
        for reservation, visit in waiting:
            if reservation.from_ms <= now_ms < reservation.to_ms:
                self._start(plug, visit)
                return
        for reservation, visit in waiting:
            # An early car moves only if all of its time fits. One that missed its time takes what there is.
            length_ms = reservation.to_ms - reservation.from_ms
            least_ms = length_ms if now_ms < reservation.from_ms else min(length_ms, _SHORTEST_USEFUL_MS)
            until_ms = self._calendar.free_until_ms(
                plug.iri, now_ms, now_ms + length_ms, ignoring=reservation.id
            )
            if until_ms - now_ms >= max(1, least_ms) and now_ms >= (reservation.not_before_ms or 0):
                self._calendar.move(reservation, now_ms, until_ms)
                self._start(plug, visit)
                return
        if self._calendar.is_free(plug.iri, now_ms, now_ms + 1):
            self._reserve_for_walk_in(plug, station)

    def _reserve_for_walk_in(self, plug: _Plug, station: _Station) -> None:
        visit = next((visit for visit in station.queue.values() if not visit.is_reserved), None)
        if visit is None:
            return
        now_ms, length_ms = self._clock.now_ms, self._charging_ms(plug, visit, visit.wanted_kwh)
        until_ms = self._calendar.free_until_ms(plug.iri, now_ms, now_ms + length_ms)
        if until_ms - now_ms >= min(length_ms, _SHORTEST_USEFUL_MS):
            self._calendar.place(
                Reservation(
                    id=visit.reservation,
                    user=visit.car.driver,
                    vehicle=visit.car.iri,
                    evse=plug.iri,
                    from_ms=now_ms,
                    to_ms=until_ms,
                    price=round(visit.wanted_kwh * self.sites[visit.station].price_per_kwh, 2),
                    energy_kwh=visit.wanted_kwh,
                    walk_in=True,
                    arrived=True,
                )
            )
            self._start(plug, visit)

    def _start(self, plug: _Plug, visit: _Visit) -> None:
        del self._stations[visit.station].queue[visit.reservation]
        plug.visit, visit.plug, visit.start_s = visit, plug, self._clock.sim_s
        reservation = self._calendar.reservations.get(visit.reservation)
        self.plugs.connect(
            plug.number, visit.car.number, visit.wanted_kwh, reservation.to_ms if reservation else 0
        )
        self._calendar.note(visit.reservation, started_ms=self._clock.now_ms)
        if visit.shown_as:
            self._store.write(Set(Visit, visit.shown_as, {"started_ms": self._clock.now_ms}))
        self._events.append(ChargeStarted(visit.car))

    def _plan_anew(self, station: _Station) -> None:
        """Lengthens the reservations of the cars that charge where there is room, and corrects what walk-ins show."""
        charging = [plug.visit for plug in station.plugs if plug.visit]
        for visit in (*charging, *station.queue.values()):
            if plug := visit.plug:
                self._keep_or_vacate(plug, visit, ahead_ms=math.inf)
            if visit.shown_as and self._visits.get(visit.car.iri) is visit:
                left_kwh = self.plugs.wanted_kwh[plug.number] if plug else visit.wanted_kwh
                left_s = self._charging_ms(plug or station.plugs[0], visit, left_kwh) / 1000
                charge_s = left_s + (self._clock.sim_s - visit.start_s if plug else 0)
                self._store.write(Set(Visit, visit.shown_as, {"charge_s": charge_s}))

    def _keep_or_vacate(self, plug: _Plug, visit: _Visit, ahead_ms: float = _EXTEND_AHEAD_MS) -> None:
        now_ms, reservation = self._clock.now_ms, self._calendar.reservations.get(visit.reservation)
        if reservation is None or reservation.ended_ms is not None or reservation.evse != plug.iri:
            self.unplug(visit.car, ReasonCode.CANCELLED)
            return
        if now_ms < reservation.to_ms - ahead_ms:
            return
        done_ms = now_ms + self._charging_ms(plug, visit, self.plugs.wanted_kwh[plug.number])
        if done_ms <= reservation.to_ms:
            return
        until_ms = self._calendar.free_until_ms(
            plug.iri, reservation.to_ms, done_ms + 2 * _EXTEND_AHEAD_MS, reservation.id
        )
        if until_ms <= now_ms:
            self.unplug(visit.car, ReasonCode.NEXT_RESERVATION)
        elif until_ms > reservation.to_ms:
            self._calendar.move(reservation, reservation.from_ms, until_ms)

    def _charging_ms(self, plug: _Plug, visit: _Visit, energy_kwh: float) -> int:
        """How long the energy takes at the station's present pace, if its own limit is not in the way."""
        car = visit.car.number
        power_kw = self.plugs.usable_kw(car)[plug.number]
        hours = energy_kwh / power_kw * self._batteries.taper_factor(car, energy_kwh, power_kw)
        hours /= self.throttling.pace[visit.station]
        return max(math.ceil(hours * 3_600_000), _EXTEND_AHEAD_MS * (visit.plug is None))
