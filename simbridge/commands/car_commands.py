"""Users taking cars over and commanding them. The `maz:controlledBy` triples say who has which car."""

import itertools
from collections.abc import Sequence

from kps.client import KP, Refused
from kps.client.mirror import Row
from kps.client.sparql import bind
from kps.runtime.timeouts import IdleTimeouts
from ontology import MAZ, DriveTo, Iri, StopCharging, TakeControl
from ontology.commands import CarCommand
from ontology.terms import to_sparql
from simbridge.charging.stations import ChargingStations
from simbridge.clock import SimClock
from simbridge.commands.dispatcher import CommandDispatcher, NotYet
from simbridge.drivers.reservations import ReservationDialogues
from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.fleet.car import Car, CarState
from simbridge.maps.roads import Roads

_FARTHEST_FROM_STREET_M = 500
_SWEEP_MS = 1000
_CONTROLS = "{ $vehicle maz:controlledBy $user }"


class CarCommands:
    def __init__(
        self,
        kp: KP,
        dispatcher: CommandDispatcher,
        idle_s: float,
        clock: SimClock,
        cars: Sequence[Car],
        roads: Roads,
        drivers: DriverStateMachine,
        stations: ChargingStations,
        dialogues: ReservationDialogues,
    ) -> None:
        self._kp = kp
        self._dispatcher = dispatcher
        self._clock = clock
        self._cars = {car.iri: car for car in cars}
        self._roads = roads
        self._drivers = drivers
        self._stations = stations
        self._dialogues = dialogues
        self._serials = itertools.count(1)
        # Each controlled car, with the reservation that it had at the last sweep.
        self._controlled: dict[Car, Iri | None] = {}
        self._journeys: dict[Car, Iri] = {}
        self._idle: IdleTimeouts[Car] = IdleTimeouts(idle_s)
        self._next_sweep_ms = 0
        self._claims: list[tuple[list[Row], list[Row]]] = []
        kp.subscribe("SELECT ?vehicle ?user WHERE { ?vehicle maz:controlledBy ?user }", self._on_claims)
        for kind in (TakeControl, StopCharging, DriveTo):
            dispatcher.handle(kind, self._answer)

    def step(self) -> None:
        for car in list(self._journeys):
            if car.at_destination:
                self._dispatcher.set_status(self._journeys.pop(car), MAZ.Done)
            elif car.state is CarState.STRANDED or car.station_goal:
                self._cancel_journey(
                    car, "the car has left for its booking" if car.station_goal else "the battery is empty"
                )
        if self._clock.now_ms >= self._next_sweep_ms:
            self._next_sweep_ms = self._clock.now_ms + _SWEEP_MS
            self._sweep()

    def _on_claims(self, added: list[Row], removed: list[Row]) -> None:
        self._dispatcher.look_again()
        self._claims.append((added, removed))

    def apply_claims(self) -> None:
        while self._claims:
            self._apply_claims(*self._claims.pop(0))

    def _apply_claims(self, added: list[Row], removed: list[Row]) -> None:
        for claim in removed:
            car = self._cars.get(Iri(claim["vehicle"]))
            if car and isinstance(claim["user"], Iri) and car.controller == claim["user"]:
                del self._controlled[car]
                self._cancel_journey(car, "the car was released")
                self._drivers.hand_over(car, None)
        for vehicle, user in sorted(((Iri(claim["vehicle"]), claim["user"]) for claim in added), key=str):
            if (car := self._cars.get(vehicle)) is None:
                continue
            if not isinstance(user, Iri):
                not_iri = "$ev maz:controlledBy ?user"
                self._kp.update(
                    f"DELETE {{ {not_iri} }} WHERE {{ {not_iri} FILTER(!isIRI(?user)) }}", ev=vehicle
                )
                self._refuse_claim(car, Iri("urn:maz:nobody"), "the user in maz:controlledBy must be an IRI")
            elif car.controller is None:
                self._controlled[car] = None
                self._idle.restart(car)
                self._drivers.hand_over(car, user)
            else:
                self._kp.remove((vehicle, MAZ.controlledBy, user))
                self._refuse_claim(car, user, "another user controls this car")

    def _refuse_claim(self, car: Car, user: Iri, reason: str) -> None:
        """A bare triple has no place for a reason, so the refusal is written as the command that it stands for."""
        id = Iri(f"urn:maz:claim:{next(self._serials)}")
        self._kp.insert(TakeControl(id=id, user=user, vehicle=car.iri, status=MAZ.Refused, reason=reason))

    def _answer(self, command: CarCommand) -> Iri:
        if (car := self._cars.get(command.vehicle)) is None:
            raise Refused(f"{command.vehicle} is not a simulated car")
        claim = bind(_CONTROLS, {"vehicle": car.iri, "user": command.user})
        if isinstance(command, TakeControl):
            unclaimed = f"FILTER NOT EXISTS {{ {to_sparql(car.iri)} maz:controlledBy ?anyone }}"
            self._kp.update(f"INSERT {claim} WHERE {{ {unclaimed} }}")
            self._dispatcher.set_status(
                command.id, MAZ.Refused, "another user controls this car", f"FILTER NOT EXISTS {claim}"
            )
            status = MAZ.Done
        elif car.controller != command.user:
            # The claim may be in the SIB and its news still on the way; then the command waits for it.
            self._dispatcher.set_status(
                command.id, MAZ.Refused, "take control of the car first", f"FILTER NOT EXISTS {claim}"
            )
            raise NotYet
        else:
            status = self._obey(car, command)
        if car.controller == command.user:
            self._idle.restart(car)
        return status

    def _obey(self, car: Car, command: CarCommand) -> Iri:
        if not isinstance(command, DriveTo):
            if car.state is not CarState.CHARGING:
                raise Refused("the car is not charging")
            self._stations.unplug(car, "its user stopped the charge")
            return MAZ.Done
        place, distance_m = self._roads.nearest(command.lat, command.lon)
        if distance_m > _FARTHEST_FROM_STREET_M:
            raise Refused(f"no street that cars can reach is within {_FARTHEST_FROM_STREET_M} m of the point")
        if car.state is CarState.CHARGING:
            raise Refused("the car is charging: stop that first")
        if car.state is CarState.STRANDED:
            raise Refused("the battery is empty: book a slot, and the car is towed there")
        if (reservation := self._dialogues.next(car)) and self._drivers.is_due(reservation):
            raise Refused("the car is due at its booking: cancel that first")
        self._cancel_journey(car, "a later command has replaced it")
        self._journeys[car] = command.id
        self._drivers.send(car, place)
        return MAZ.Accepted

    def _cancel_journey(self, car: Car, reason: str) -> None:
        if id := self._journeys.pop(car, None):
            self._dispatcher.set_status(id, MAZ.Cancelled, reason)
            self._drivers.forget_destination(car)

    def _sweep(self) -> None:
        now_ms, speed = self._clock.now_ms, self._clock.speed
        for car, known in self._controlled.items():
            reservation = self._dialogues.next(car)
            self._controlled[car] = reservation.id if reservation else None
            if self._controlled[car] != known:
                self._idle.restart(car)
        for car in self._idle.overdue(self._controlled, now_ms, speed):
            assert car.controller
            self._kp.remove((car.iri, MAZ.controlledBy, car.controller))
