"""Users' commands: each is carried out once, through the KP client, and answered."""

import time
from collections import Counter, deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from kps.client import KP, Control, Refused, SibError
from kps.json_forms.recent import Recent
from kps.json_forms.sent import ANSWER_S
from kps.json_forms.shown import Json, option_json
from kps.mqtt.city import CityMirror
from kps.mqtt.names import iri_of, station_id
from kps.mqtt.payloads import (
    COMMANDS,
    CancelCommand,
    Command,
    ConfirmCommand,
    ControlCommand,
    DriveCommand,
    RequestCommand,
    decode,
)
from kps.mqtt.replies import Replies, error_reply
from ontology import MAZ, ChargeOption, ChargeRequest, Iri, MalformedMessage, ReasonCode, Reservation, Vehicle

_MOST_UNDER_WAY = 200
_MOST_OF_ONE_USER = 20
_CALLED = "SELECT ?car { ?car ioe:hasVehicleIdentifier $identifier FILTER isIRI(?car) }"


@dataclass
class _Order:
    """A command with its outcome, and then with the reply that a repetition gets too."""

    user: str
    command: Command
    outcome: Future[Any]
    give_up_s: float
    control: Control | None = None
    reply: Json | None = None


class Commands:
    def __init__(self, kp: KP, city: CityMirror, replies: Replies) -> None:
        self._kp = kp
        self._city = city
        self._replies = replies
        self._under_way: dict[str, _Order] = {}
        self._counts: Counter[str] = Counter()
        self._unstarted: deque[_Order] = deque()
        self._answered: Recent[_Order] = Recent()

    def receive(self, user: str, id: str, payload: bytes, retained: bool) -> None:
        """A command that is malformed, retained or one too many does not use up its id."""
        topic = _reply_topic(user, id)
        try:
            if retained and not payload:
                return
            if retained:
                raise MalformedMessage("a command must not be retained")
            command = decode(COMMANDS, payload, user, id)
        except MalformedMessage as error:
            self._replies.send(topic, error_reply(error))
            return
        if order := self._under_way.get(topic) or self._answered.get(topic):
            if order.command != command:
                self._replies.send(
                    topic,
                    error_reply("another command has had this id: take a new one", ReasonCode.ID_IN_USE),
                )
            elif order.reply:
                self._replies.send(topic, order.reply)
        elif len(self._under_way) >= _MOST_UNDER_WAY or self._counts[user] >= _MOST_OF_ONE_USER:
            self._replies.send(
                topic, error_reply("too many commands are under way: send it again later", ReasonCode.BUSY)
            )
        else:
            self._under_way[topic] = order = _Order(user, command, Future(), time.monotonic() + ANSWER_S)
            self._counts[user] += 1
            self._unstarted.append(order)

    def step(self) -> None:
        """Starts one command, since that takes a few requests to the SIB, and answers all that are settled."""
        if self._unstarted and not (order := self._unstarted.popleft()).reply:
            try:
                order.outcome = self._start(order)
            except (Refused, MalformedMessage, SibError, ConnectionError) as error:
                order.outcome.set_exception(error)
        now_s = time.monotonic()
        for topic, order in list(self._under_way.items()):
            if order.outcome.done() or (now_s >= order.give_up_s and order.outcome.cancel()):
                if order.control:
                    order.control.close()
                    order.control = None
                order.reply = self._reply(order.outcome)
                self._counts -= Counter([order.user])
                self._answered.put(topic, self._under_way.pop(topic), order.user)
                self._replies.send(topic, order.reply)
        self._answered.forget_old()

    def _start(self, order: _Order) -> Future[Any]:
        user, command, reservations = iri_of(order.user, "user"), order.command, self._city.reservations
        if isinstance(command, ConfirmCommand):
            return reservations.confirm(self._option(order.user, command))
        if isinstance(command, CancelCommand):
            reservation = reservations.held.get(Iri(command.reservation))
            if reservation is None or reservation.user != user:
                raise Refused("you have no such reservation", ReasonCode.UNKNOWN_RESERVATION)
            return reservations.cancel(reservation)
        cars = self._kp.query(_CALLED, identifier=command.vehicle)
        if len(cars) != 1:
            raise Refused(
                f"{'more than one' if cars else 'no'} vehicle is called {command.vehicle}",
                ReasonCode.UNKNOWN_CAR,
            )
        vehicle = Iri(cars[0]["car"])
        if isinstance(command, RequestCommand):
            return reservations.request(self._request(user, vehicle, command))
        order.control = Control(self._kp, user, vehicle)
        return _send_to_car(order.control, command)

    def _request(self, user: Iri, vehicle: Iri, command: RequestCommand) -> ChargeRequest:
        car = next(iter(self._kp.read(Vehicle, id=vehicle)), None)
        if car is None:
            raise Refused(f"the city does not know the state of {command.vehicle}", ReasonCode.UNKNOWN_CAR)
        return command.message(user, car, self._city.clock.time_ms)

    def _option(self, user: str, command: ConfirmCommand) -> ChargeOption:
        asked = self._answered.get(_reply_topic(user, str(command.request)))
        if not (asked and asked.reply and "options" in asked.reply):
            raise Refused(
                f"no request of yours with the id {command.request} has got options", ReasonCode.OFFER_EXPIRED
            )
        return command.among(asked.outcome.result())

    def _reply(self, outcome: Future[Any]) -> Json:
        if outcome.cancelled():
            return error_reply(f"the city did not answer within {ANSWER_S} s", ReasonCode.NO_ANSWER)
        if error := outcome.exception():
            return error_reply(error) | ({"status": "refused"} if isinstance(error, Refused) else {})
        match outcome.result():
            case list(options):
                return {
                    "status": "done",
                    "options": [option_json(one, station_id(one.station)) for one in options],
                }
            case Reservation() as reservation if reservation.id in self._city.reservations.held:
                return {"status": "done", "reservation": self._city.reservation_json(reservation)}
            case status:
                return {"status": "accepted" if status == MAZ.Accepted else "done"}


def _reply_topic(user: str, id: str) -> str:
    return f"users/{user}/replies/{id}"


def _send_to_car(control: Control, command: ControlCommand | DriveCommand) -> Future[Iri]:
    if isinstance(command, DriveCommand):
        return control.drive_to(command.lat, command.lon)
    if command.action != "release":
        return control.take() if command.action == "take" else control.stop_charging()
    control.release()
    released: Future[Iri] = Future()
    released.set_result(MAZ.Done)
    return released
