"""Simulated drivers reserving through the City Service, with the very messages that a phone sends."""

from collections.abc import Callable, Container, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from kps.client import KP, Refused, Reservations
from ontology import ChargeOption, ChargeRequest, Iri, Reservation
from simbridge.clock import SimClock
from simbridge.fleet.car import Car
from simbridge.fleet.events import Events, ReservationCalledOff, ReservationFailed, ReservationsChanged

ANSWER_MS = 60_000
NO_ANSWER = "the City Service does not answer"


@dataclass
class _Dialogue:
    request: ChargeRequest
    pending: Future[Any]
    give_up_ms: float


class ReservationDialogues:
    """It reports `ReservationsChanged`, `ReservationFailed` and `ReservationCalledOff`."""

    def __init__(
        self, kp: KP, clock: SimClock, cars: Sequence[Car], evses: Container[Iri], events: Events
    ) -> None:
        self._clock = clock
        self._cars = {car.iri: car for car in cars}
        self._is_known = evses.__contains__
        self._events = events
        self._dialogues: dict[Car, _Dialogue] = {}
        self._held: dict[Car, dict[Iri, Reservation]] = {}
        # The SIB shows these for a moment longer than they count.
        self._spent: set[Iri] = set()
        self._outside: set[Iri] = set()
        self._service = Reservations(kp, on_change=self._on_reservations)

    def is_asking(self, car: Car) -> bool:
        return car in self._dialogues

    def next(self, car: Car) -> Reservation | None:
        """The car's earliest reservation. A controlled car heeds only those that its user made."""
        heeded = (
            reservation
            for reservation in self._held.get(car, {}).values()
            if car.controller in (None, reservation.user)
        )
        return min(heeded, key=lambda reservation: (reservation.from_ms, reservation.id), default=None)

    def spend(self, car: Car, id: Iri) -> None:
        if self._held.get(car, {}).pop(id, None):
            self._spent.add(id)

    def ask(self, car: Car, request: ChargeRequest) -> None:
        """Reserves the best option that is still free."""
        self._await(car, request, self._service.request(request), self._choose)

    def give_up(self, car: Car) -> None:
        """Ends the dialogue and cancels the reservations of the car's own driver."""
        self._hang_up(car)
        for reservation in list(self._held.get(car, {}).values()):
            if reservation.user == car.driver:
                self._service.cancel(reservation)
                self.spend(car, reservation.id)

    def step(self) -> None:
        now_ms = self._clock.patient_ms
        for car in [car for car, dialogue in self._dialogues.items() if now_ms >= dialogue.give_up_ms]:
            self._fail(car, NO_ANSWER, refused=True)

    def _await(
        self, car: Car, request: ChargeRequest, pending: Future[Any], then: Callable[[Car, Future[Any]], None]
    ) -> None:
        self._dialogues[car] = _Dialogue(request, pending, self._clock.patient_ms + ANSWER_MS)
        pending.add_done_callback(lambda done: None if done.cancelled() else then(car, done))

    def _choose(self, car: Car, response: Future[list[ChargeOption]]) -> None:
        try:
            options = [option for option in response.result() if self._is_known(option.evse)]
        except Refused as refusal:
            self._fail(car, str(refusal), refused=True)
            return
        if options:
            self._confirm(car, options)
        else:
            self._fail(car, "no option is at a station of this map", refused=True)

    def _confirm(self, car: Car, options: list[ChargeOption]) -> None:
        def on_verdict(car: Car, verdict: Future[Reservation]) -> None:
            if verdict.exception() is None:
                del self._dialogues[car]
                # The news of the reservation may come later, and a driver without it would reserve again.
                self._on_reservations([verdict.result()], [])
            elif options[1:]:
                self._confirm(car, options[1:])
            else:
                self._fail(car, str(verdict.exception()), refused=False)

        self._await(car, self._dialogues[car].request, self._service.confirm(options[0]), on_verdict)

    def _fail(self, car: Car, reason: str, refused: bool) -> None:
        self._hang_up(car)
        self._events.append(ReservationFailed(car, reason, refused))
        self._events.append(ReservationsChanged(car))

    def _hang_up(self, car: Car) -> None:
        if dialogue := self._dialogues.pop(car, None):
            dialogue.pending.cancel()
            self._service.withdraw(dialogue.request)

    def _on_reservations(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        self._spent.difference_update(reservation.id for reservation in gone)
        self._outside.difference_update(reservation.id for reservation in gone)
        for reservation in changed:
            car = self._cars.get(reservation.vehicle)
            if car and not (
                reservation.walk_in or self._is_known(reservation.evse) or reservation.id in self._outside
            ):
                self._outside.add(reservation.id)
                self._events.append(
                    ReservationFailed(
                        car, "a simulated car cannot plug in at the outside charger booked", False
                    )
                )
        touched = {}
        for reservations, present in ((gone, False), (changed, True)):
            for reservation in reservations:
                if (
                    (car := self._cars.get(reservation.vehicle))
                    and not reservation.walk_in
                    and self._is_known(reservation.evse)
                ):
                    touched[car] = self._held.setdefault(car, {})
                    if (
                        touched[car].pop(reservation.id, None)
                        and present
                        and reservation.ended_ms is not None
                    ):
                        self._events.append(
                            ReservationCalledOff(car, reservation.reason or "the station gave no reason")
                        )
                    if present and reservation.ended_ms is None and reservation.id not in self._spent:
                        touched[car][reservation.id] = reservation
        for car in touched:
            self._events.append(ReservationsChanged(car))
