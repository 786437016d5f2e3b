"""Simulated drivers asking the City Service for advice, with the very messages that a phone sends."""

from concurrent.futures import Future

from kps.client import KP, Advisor, Refused
from ontology import Advice, AdviceRequest
from simbridge.clock import SimClock
from simbridge.drivers.reservations import ANSWER_MS, NO_ANSWER
from simbridge.fleet.car import Car
from simbridge.fleet.events import AdviceFailed, AdviceGiven, Events


class AdviceDialogues:
    """Each `ask` ends in `AdviceGiven` or `AdviceFailed`, unless `end` comes first."""

    def __init__(self, kp: KP, clock: SimClock, events: Events) -> None:
        self._events = events
        self._advisor = Advisor(kp)
        self._clock = clock
        self._standing: dict[Car, AdviceRequest] = {}
        self._pending: dict[Car, tuple[Future[Advice], float]] = {}

    def is_asking(self, car: Car) -> bool:
        return car in self._pending

    def ask(self, car: Car, request: AdviceRequest) -> None:
        self.end(car)
        answer = self._advisor.ask(request)
        self._standing[car], self._pending[car] = request, (answer, self._clock.patient_ms + ANSWER_MS)

    def end(self, car: Car) -> None:
        """The service no longer expects the car."""
        if request := self._standing.pop(car, None):
            self._advisor.withdraw(request)
        if pending := self._pending.pop(car, None):
            pending[0].cancel()

    def step(self) -> None:
        for car, (answer, give_up_ms) in list(self._pending.items()):
            if answer.done():
                del self._pending[car]
                try:
                    advice = answer.result()
                except Refused as refusal:
                    self._events.append(AdviceFailed(car, str(refusal)))
                else:
                    self._events.append(AdviceGiven(car, advice))
            elif self._clock.patient_ms >= give_up_ms:
                self.end(car)
                self._events.append(AdviceFailed(car, NO_ANSWER))
