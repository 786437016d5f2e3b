"""Simulated drivers asking the City Service for advice, with the very messages that a phone sends."""

from functools import partial

from kps.runtime.timeouts import Timeouts
from kps.store.changes import Delete, Put
from ontology import Advice, AdviceRequest, Iri
from simbridge.clock import SimClock
from simbridge.drivers.cellular_link import CellularLink
from simbridge.drivers.reservations import ANSWER_S, NO_ANSWER
from simbridge.fleet.car import Car
from simbridge.fleet.events import AdviceFailed, AdviceGiven, Events


class AdviceDialogues:
    """Each `ask` ends in `AdviceGiven` or `AdviceFailed`, unless `end` comes first."""

    def __init__(self, link: CellularLink, clock: SimClock, events: Events) -> None:
        self._link = link
        self._clock = clock
        self._events = events
        self._requests: dict[Car, Iri] = {}
        self._askers: dict[Iri, Car] = {}
        self._unanswered: Timeouts[Car] = Timeouts()
        link.store.watch(Advice, self._on_advice)

    def is_asking(self, car: Car) -> bool:
        return car in self._unanswered

    def ask(self, car: Car, request: AdviceRequest) -> None:
        self.end(car)
        self._requests[car], self._askers[request.id] = request.id, car
        self._unanswered.set_time(self._clock.now_ms, self._clock.speed)
        self._unanswered.start(car, ANSWER_S, stretches=self._link.service_is_outside)
        self._link.write(Put(request))

    def end(self, car: Car) -> None:
        """The service no longer expects the car."""
        if request := self._requests.pop(car, None):
            del self._askers[request]
            self._unanswered.cancel(car)
            self._link.write(Delete(AdviceRequest, request))

    def step(self) -> None:
        self._unanswered.set_time(self._clock.now_ms, self._clock.speed)
        for car in self._unanswered.due():
            self._fail(car, NO_ANSWER)

    def _on_advice(self, changed: list[Advice], gone: list[Advice]) -> None:
        for advice in changed:
            if advice.request in self._askers:
                self._link.notify(partial(self._hear, advice))

    def _hear(self, advice: Advice) -> None:
        if (car := self._askers.get(advice.request)) and self.is_asking(car):
            self._unanswered.cancel(car)
            if advice.station:
                self._events.append(AdviceGiven(car, advice))
            else:
                self._fail(car, advice.reason)

    def _fail(self, car: Car, reason: str) -> None:
        self.end(car)
        self._events.append(AdviceFailed(car, reason))
