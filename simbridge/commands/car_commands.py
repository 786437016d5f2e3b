"""Users taking cars over and commanding them. The `maz:controlledBy` triples say who has which car."""

import itertools
from collections import deque
from collections.abc import Sequence

from kps.client import Refused
from kps.runtime.timeouts import Timeouts
from kps.store.base import Store
from kps.store.changes import Facts, Put
from ontology import MAZ, DriveTo, Iri, ReasonCode, StopCharging, TakeControl
from ontology.commands import CarCommand
from ontology.terms import Triple
from simbridge.charging.stations import ChargingStations
from simbridge.clock import SimClock
from simbridge.commands.dispatcher import CommandDispatcher
from simbridge.commands.targets import Targets
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.fleet.car import Car, CarState
from simbridge.iris import claim_iri

_TAKEN = "another user controls this car"


class CarCommands:
    """Control lapses after `idle_s` in which the user has sent no command and the car's reservation has not changed."""

    def __init__(
        self,
        store: Store,
        dispatcher: CommandDispatcher,
        idle_s: float,
        clock: SimClock,
        targets: Targets,
        drivers: DriverStateMachine,
        stations: ChargingStations,
        dialogues: ReservationDialogues,
    ) -> None:
        self._store = store
        self._dispatcher = dispatcher
        self._idle_s = idle_s
        self._clock = clock
        self._targets = targets
        self._drivers = drivers
        self._stations = stations
        self._dialogues = dialogues
        self._serials = itertools.count(1)
        # Each controlled car, with the reservation that it had at the last look.
        self._controlled: dict[Car, Iri | None] = {}
        self._journeys: dict[Car, DriveTo] = {}
        self._idle: Timeouts[Car] = Timeouts()
        self._claims: deque[tuple[Triple, bool]] = deque()
        self._next_look_ms = 0
        store.watch_facts(MAZ.controlledBy, self._on_claims)
        for kind in (TakeControl, StopCharging, DriveTo):
            dispatcher.handle(kind, self._answer)

    def settle(self) -> None:
        """Applies the claims that have come, and ends the journeys and the control that are over."""
        self._idle.set_time(self._clock.now_ms, self._clock.speed)
        if self._clock.now_ms >= self._next_look_ms:
            self._next_look_ms = self._clock.now_ms + 1000
            self._notice_reservations()
        for car in self._idle.due():
            assert car.controller
            self._store.write(Facts(removed=((car.iri, MAZ.controlledBy, car.controller),)))
        self._apply_claims()
        for car in list(self._journeys):
            if car.at_destination:
                self._dispatcher.finish(self._journeys.pop(car), MAZ.Done)
            elif car.sent_to is None and car.state is not CarState.STRANDED and not car.station_goal:
                self._cancel_journey(car, "the car was given another goal", ReasonCode.CAR_ARRANGED)
            elif car.station_goal:
                self._cancel_journey(car, "the car has left for its booking", ReasonCode.RESERVATION_DUE)
            elif car.state is CarState.STRANDED:
                self._cancel_journey(car, "the battery is empty", ReasonCode.BATTERY_EMPTY)

    def _on_claims(self, added: Sequence[Triple], removed: Sequence[Triple]) -> None:
        self._claims += [*((claim, False) for claim in removed), *((claim, True) for claim in added)]

    def _apply_claims(self) -> None:
        while self._claims:
            claim, is_added = self._claims.popleft()
            if (car := self._targets.cars.find(claim[0])) is None:
                continue
            user = claim[2] if isinstance(claim[2], Iri) else None
            if not is_added:
                if user and user == car.controller:
                    self._release(car)
            elif user is None:
                reason = "the user in maz:controlledBy must be an IRI"
                self._refuse_claim(claim, Iri("urn:maz:nobody"), reason, ReasonCode.MALFORMED)
            elif car.controller:
                self._refuse_claim(claim, user, _TAKEN, ReasonCode.CAR_TAKEN)
            else:
                self._controlled[car] = None
                self._idle.start(car, self._idle_s, stretches=True)
                self._drivers.hand_over(car, user)

    def _release(self, car: Car) -> None:
        del self._controlled[car]
        self._idle.cancel(car)
        self._cancel_journey(car, "the car was released", ReasonCode.CAR_RELEASED)
        self._drivers.hand_over(car, None)

    def _refuse_claim(self, claim: Triple, user: Iri, reason: str, code: ReasonCode) -> None:
        """A bare triple has no place for a reason, so the refusal is written as the command that it stands for."""
        id = claim_iri(next(self._serials))
        refusal = TakeControl(
            id=id, user=user, vehicle=claim[0], status=MAZ.Refused, reason=reason, code=code
        )
        self._store.write(Facts(removed=(claim,)), Put(refusal))

    def _answer(self, command: CarCommand) -> Iri:
        car = self._targets.car(command.vehicle)
        if isinstance(command, TakeControl) and car.controller is None:
            self._store.write(Facts(added=((car.iri, MAZ.controlledBy, command.user),)))
            self._apply_claims()
        if car.controller != command.user:
            if isinstance(command, TakeControl):
                raise Refused(_TAKEN, ReasonCode.CAR_TAKEN)
            raise Refused("take control of the car first", ReasonCode.NOT_IN_CONTROL)
        if isinstance(command, DriveTo):
            self._drive(car, command)
        elif isinstance(command, StopCharging):
            if car.state is not CarState.CHARGING:
                raise Refused("the car is not charging", ReasonCode.NOT_CHARGING)
            self._stations.unplug(car, ReasonCode.STOPPED_BY_USER)
        self._idle.start(car, self._idle_s, stretches=True)
        return MAZ.Accepted if isinstance(command, DriveTo) else MAZ.Done

    def _drive(self, car: Car, command: DriveTo) -> None:
        place = self._targets.place(command.lat, command.lon)
        if car.state is CarState.CHARGING:
            raise Refused("the car is charging: stop that first", ReasonCode.CHARGING)
        if car.state is CarState.STRANDED:
            raise Refused(
                "the battery is empty: book a slot, and the car is towed there", ReasonCode.BATTERY_EMPTY
            )
        if (reservation := self._dialogues.next(car)) and self._drivers.is_due(reservation):
            raise Refused("the car is due at its booking: cancel that first", ReasonCode.RESERVATION_DUE)
        self._cancel_journey(car, "a later command has replaced it", ReasonCode.REPLACED)
        self._journeys[car] = command
        self._drivers.send(car, place)

    def _cancel_journey(self, car: Car, reason: str, code: ReasonCode) -> None:
        if command := self._journeys.pop(car, None):
            self._dispatcher.finish(command, MAZ.Cancelled, Refused(reason, code))
            self._drivers.forget_destination(car)

    def _notice_reservations(self) -> None:
        for car, known in self._controlled.items():
            reservation = self._dialogues.next(car)
            self._controlled[car] = reservation.id if reservation else None
            if self._controlled[car] != known:
                self._idle.start(car, self._idle_s, stretches=True)
