"""Simulated drivers reserving through the City Service, with the very messages that a phone sends."""

import itertools
from collections import deque
from collections.abc import Container
from dataclasses import dataclass, field
from functools import partial

from kps.runtime.timeouts import Timeouts
from kps.store.changes import Delete, Put, Set
from ontology import ChargeOption, ChargeRequest, ChargeResponse, Iri, Reservation, ReservationRetire
from simbridge.clock import SimClock
from simbridge.drivers.cellular_link import CellularLink
from simbridge.fleet.car import Car
from simbridge.fleet.events import Events, ReservationCalledOff, ReservationFailed, ReservationsChanged
from simbridge.fleet.fleet import Fleet
from simbridge.iris import cancellation_iri, is_simulated_driver

ANSWER_S = 60
NO_ANSWER = "the City Service does not answer"


@dataclass
class _Dialogue:
    request: Iri
    options: list[Iri] = field(default_factory=list)
    """Those that are left, best first. The first is confirmed. It is empty until the response has come."""


class ReservationDialogues:
    """It reports `ReservationsChanged`, `ReservationFailed` and `ReservationCalledOff`.

    A car hears of its own driver's reservations over the link. Of those that an app makes for it, it hears at once,
    as the app has had its own delay.
    """

    def __init__(
        self, link: CellularLink, clock: SimClock, cars: Fleet, evses: Container[Iri], events: Events
    ) -> None:
        self._link = link
        self._clock = clock
        self._cars = cars
        self._evses = evses
        self._events = events
        self._serials = itertools.count(1)
        self._dialogues: dict[Car, _Dialogue] = {}
        self._askers: dict[Iri, Car] = {}
        self._unanswered: Timeouts[Car] = Timeouts()
        self._held: dict[Car, dict[Iri, Reservation]] = {}
        # The store still has these, but they do not count.
        self._spent: set[Iri] = set()
        self._from_apps: deque[tuple[Car, Iri]] = deque()
        self._reservations = link.store.watch(Reservation, self._on_reservations)
        self._options = link.store.watch(ChargeOption, self._on_options)
        link.store.watch(ChargeResponse, self._on_responses)

    def is_asking(self, car: Car) -> bool:
        return car in self._dialogues

    def next(self, car: Car) -> Reservation | None:
        """The car's earliest reservation. A controlled car heeds only those that its user made."""
        heeded = (one for one in self._held.get(car, {}).values() if car.controller in (None, one.user))
        return min(heeded, key=lambda reservation: reservation.from_ms, default=None)

    def spend(self, car: Car, id: Iri) -> None:
        if self._held.get(car, {}).pop(id, None) and id in self._reservations:
            self._spent.add(id)

    def ask(self, car: Car, request: ChargeRequest) -> None:
        """Reserves the best option that is still free."""
        self._dialogues[car], self._askers[request.id] = _Dialogue(request.id), car
        self._send(car, Put(request))

    def give_up(self, car: Car) -> None:
        """Ends the dialogue and cancels the reservations of the car's own driver."""
        self._withdraw(car)
        for reservation in list(self._held.get(car, {}).values()):
            if reservation.user == car.driver:
                id = cancellation_iri(next(self._serials))
                self._link.write(Put(ReservationRetire(id=id, user=car.driver, reservation=reservation.id)))
                self.spend(car, reservation.id)

    def step(self) -> None:
        self._unanswered.set_time(self._clock.now_ms, self._clock.speed)
        for car in self._unanswered.due():
            self._fail(car, NO_ANSWER, refused=True)

    def settle(self) -> None:
        while self._from_apps:
            self._hear_reservation(*self._from_apps.popleft())

    def _on_responses(self, changed: list[ChargeResponse], gone: list[ChargeResponse]) -> None:
        for response in changed:
            if response.request in self._askers:
                self._link.notify(partial(self._hear_response, response))

    def _on_options(self, changed: list[ChargeOption], gone: list[ChargeOption]) -> None:
        for option in (*(one for one in changed if one.granted is not None), *gone):
            if (car := self._cars.find(option.vehicle)) and self._is_confirming(car, option.id):
                self._link.notify(partial(self._hear_verdict, car, option.id))

    def _on_reservations(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        self._spent.difference_update(reservation.id for reservation in gone)
        for reservation in (*changed, *gone):
            if reservation.walk_in or not (car := self._cars.find(reservation.vehicle)):
                continue
            if is_simulated_driver(reservation.user):
                self._link.notify(partial(self._hear_reservation, car, reservation.id))
            else:
                self._from_apps.append((car, reservation.id))

    def _hear_response(self, response: ChargeResponse) -> None:
        if not (car := self._askers.get(response.request)) or self._dialogues[car].options:
            return
        options = sorted(
            filter(None, map(self._options.get, response.options)), key=lambda option: option.rank
        )
        if not response.options:
            self._fail(car, response.reason or "the service has no option", refused=True)
        elif usable := [option.id for option in options if option.evse in self._evses]:
            self._confirm(car, usable)
        else:
            self._fail(car, "no option is at a station of this map", refused=True)

    def _confirm(self, car: Car, options: list[Iri]) -> None:
        self._dialogues[car].options = options
        self._send(car, Set(ChargeOption, options[0], {"confirmed": True}))

    def _is_confirming(self, car: Car, option: Iri) -> bool:
        return car in self._dialogues and self._dialogues[car].options[:1] == [option]

    def _hear_verdict(self, car: Car, id: Iri) -> None:
        if not self._is_confirming(car, id):
            return
        if (option := self._options.get(id)) is None:
            self._fail(car, "the offer has expired", refused=False)
        elif option.granted and option.reservation:
            self._link.write(Set(ChargeOption, id, {"acknowledged": True}))
            self._forget(car)
            self._hear_reservation(car, option.reservation)
        elif others := self._dialogues[car].options[1:]:
            self._confirm(car, others)
        else:
            self._fail(car, option.reason or "the service refused the option", refused=False)

    def _hear_reservation(self, car: Car, id: Iri) -> None:
        held, reservation = self._held.setdefault(car, {}), self._reservations.get(id)
        was_held = held.pop(id, None)
        if reservation and reservation.vehicle == car.iri and id not in self._spent:
            if reservation.ended_ms is not None:
                if was_held:
                    self._events.append(
                        ReservationCalledOff(car, reservation.reason or "the station gave no reason")
                    )
            elif reservation.evse in self._evses:
                held[id] = reservation
            else:
                self._spent.add(id)
                reason = "a simulated car cannot plug in at the outside charger booked"
                self._events.append(ReservationFailed(car, reason, refused=False))
        self._events.append(ReservationsChanged(car))

    def _send(self, car: Car, question: Put | Set) -> None:
        self._unanswered.set_time(self._clock.now_ms, self._clock.speed)
        self._unanswered.start(car, ANSWER_S, stretches=self._link.service_is_outside)
        self._link.write(question)

    def _fail(self, car: Car, reason: str, refused: bool) -> None:
        self._withdraw(car)
        self._events.append(ReservationFailed(car, reason, refused))
        self._events.append(ReservationsChanged(car))

    def _withdraw(self, car: Car) -> None:
        if car in self._dialogues:
            self._link.write(Delete(ChargeRequest, self._forget(car)))

    def _forget(self, car: Car) -> Iri:
        request = self._dialogues.pop(car).request
        del self._askers[request]
        self._unanswered.cancel(car)
        return request
