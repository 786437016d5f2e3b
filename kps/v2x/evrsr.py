"""The station's side of EV-RSR: pre-reservation, reservation, update and cancellation.

A vehicle that gets no reply sends its request again, so each request can be repeated and acts once.
"""

import logging
import secrets
import string
from dataclasses import dataclass, field
from typing import NamedTuple

from kps.charging.station_queues import OVERDUE_MS
from kps.client import Refused
from kps.runtime.timeouts import Timeouts
from kps.v2x import wire
from kps.v2x.claims import Claim, ClaimBackend, Steps, Times, TooShort
from kps.v2x.directory import Directory
from kps.v2x.settings import Address
from kps.v2x.wire import Fields, Garbled
from ontology import Iri
from ontology.advice import LONGEST_CHARGE_S

Body = tuple[str, Fields]

_log = logging.getLogger("maz.v2x")

MOST_TICKETS = 2000
MOST_RESERVATIONS = 1000
_SWEEP_MS = 1000
_KEEP_S = 120
_ANSWER_S = 30
_LOOK_AHEAD_MS = 86_400_000
_ANY_PAYMENT = b"\xc0", 2


def _new_code() -> str:
    return "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(8))


class _Sender(NamedTuple):
    """Without the port, which changes with each socket that a vehicle opens."""

    host: str
    station_id: int


@dataclass(eq=False)
class _Ticket:
    """One vehicle's business with one station. `asked` and `granted` tell a repeated request from a new one."""

    sender: _Sender
    evse_id: bytes
    asked: Times
    claim: Claim
    pre_id: str = field(default_factory=_new_code)
    id: str = field(default_factory=_new_code)
    password: str = field(default_factory=_new_code)
    granted: tuple[Times, int] | None = None
    was_cancelled: bool = False


class _Dialogue(NamedTuple):
    steps: Steps[Body]
    reply_to: Address


class EvrsrServer:
    """`replies` collects what is to be sent, and to whom."""

    def __init__(self, directory: Directory, backend: ClaimBackend) -> None:
        self.replies: list[tuple[Body, Address]] = []
        self._directory = directory
        self._backend = backend
        self._now_ms = self._swept_ms = 0
        self._speed = 1.0
        self._by_pre_id: dict[str, _Ticket] = {}
        self._by_id: dict[str, _Ticket] = {}
        self._dialogues: dict[_Ticket, _Dialogue] = {}
        self._kept: Timeouts[_Ticket] = Timeouts()
        self._unanswered: Timeouts[_Ticket] = Timeouts()

    def set_time(self, now_ms: int, speed: float) -> None:
        """Comes first in each step, and forgets what has expired."""
        self._now_ms, self._speed = now_ms, speed
        for timeouts in self._unanswered, self._kept:
            timeouts.set_time(now_ms, speed)
        for ticket in self._unanswered.due():
            _log.warning("The city has not answered a V2X request of vehicle %d.", ticket.sender.station_id)
            self._dialogues.pop(ticket).steps.close()
        if abs(now_ms - self._swept_ms) >= _SWEEP_MS:
            self._swept_ms = now_ms
            for ticket in filter(self._is_idle, self._kept.due()):
                self._forget(ticket)
            for ticket in self._by_pre_id.values():
                if not self._is_idle(ticket):
                    self._kept.cancel(ticket)
                elif ticket not in self._kept:
                    self._kept.start(ticket, _KEEP_S, stretches=True)
            self._backend.sweep(now_ms)

    def take(self, station_id: int, body: Body, source: Address) -> None:
        """Answers a request, or begins to. Raises Garbled if the message is not one."""
        sender, (name, request) = _Sender(source[0], station_id), body
        if name == "preReservationRequestMessage":
            self.replies.append((self._pre_reserve(sender, request), source))
            return
        if name == "reservationRequestMessage":
            ticket = self._by_pre_id.get(request["preReservation-ID"])
            if ticket is None or ticket.sender != sender:
                code = "authentication-error" if ticket else "invalid-EVSE-ID"
                self.replies.append((self._not_reserved(code), source))
                return
            steps = self._reserve(ticket, request)
        elif name in ("updateRequestMessage", "cancellationRequestMessage"):
            is_update, id = name == "updateRequestMessage", request["reservation-ID"]
            ticket = self._by_id.get(id)
            if ticket is None or not secrets.compare_digest(ticket.password, request["reservation-Password"]):
                code = "mismatching-Reservation-Password" if ticket else "unknown-Reservation-ID"
                self.replies.append(((_updated if is_update else _cancelled)(id, code), source))
                return
            steps = self._update(ticket, request) if is_update else self._cancel(ticket)
        else:
            raise Garbled("it is not a request")
        # While the city works on a ticket, a second request is most likely the first again.
        self._dialogues.setdefault(ticket, _Dialogue(steps, source))

    def work(self) -> None:
        for ticket in self._under_way():
            if ticket not in self._unanswered:
                self._unanswered.start(ticket, _ANSWER_S, stretches=True)
            try:
                next(self._dialogues[ticket].steps)
            except StopIteration as end:
                self.replies.append((end.value, self._dialogues.pop(ticket).reply_to))
                self._unanswered.cancel(ticket)

    def _under_way(self) -> list[_Ticket]:
        """The oldest dialogue of each station. Two at once would be offered the same reservations."""
        firsts: dict[int, _Ticket] = {}
        for ticket in self._dialogues:
            firsts.setdefault(ticket.claim.site.number, ticket)
        return list(firsts.values())

    def _is_idle(self, ticket: _Ticket) -> bool:
        return ticket not in self._dialogues and not self._backend.stands(ticket.claim)

    def _forget(self, ticket: _Ticket) -> None:
        del self._by_pre_id[ticket.pre_id], self._by_id[ticket.id]
        self._kept.cancel(ticket)

    def _fault(self, times: Times) -> str | None:
        if not -OVERDUE_MS < times.arrival_ms - self._now_ms <= _LOOK_AHEAD_MS:
            return "invalid-Arrival-Time"
        stay_ms = None if times.departure_ms is None else times.departure_ms - times.arrival_ms
        return None if stay_ms is None or 0 < stay_ms <= 1000 * LONGEST_CHARGE_S else "invalid-Departure-Time"

    def _pre_reserve(self, sender: _Sender, request: Fields) -> Body:
        times, found = _times(request), self._directory.find(request["evse-ID"])
        ticket = None
        if found and not self._fault(times):
            claim = Claim(Iri(f"urn:maz:v2x:vehicle:{sender.station_id}"), *found)
            if self._backend.has_room(claim, max(self._now_ms, times.arrival_ms)):
                ticket = self._issue(_Ticket(sender, request["evse-ID"], times, claim))
        keep_ms = round(1000 * _KEEP_S * max(1, self._speed)) if ticket else 0
        return "preReservationResponseMessage", {
            "preReservation-ID": ticket.pre_id if ticket else "-" * 8,
            "availabilityStatus": "available" if ticket else "no-free-capacity",
            "preReservationExpirationTime": wire.to_utc(self._now_ms + keep_ms),
            "supportedPaymentTypes": _ANY_PAYMENT,
        }

    def _issue(self, new: _Ticket) -> _Ticket | None:
        """The sender's unused ticket for the same request, if there is one. Room is made at the cost of idle ones."""
        for ticket in self._by_pre_id.values():
            if not ticket.granted and _request_of(ticket) == _request_of(new):
                self._kept.cancel(ticket)
                return ticket
        if len(self._by_pre_id) >= MOST_TICKETS:
            if not (oldest := next(filter(self._is_idle, self._by_pre_id.values()), None)):
                return None
            self._forget(oldest)
        self._by_pre_id[new.pre_id] = self._by_id[new.id] = new
        return new

    def _reserve(self, ticket: _Ticket, request: Fields) -> Steps[Body]:
        claim, times = ticket.claim, _times(request)
        if not ticket.granted:
            if not self._directory.find(ticket.evse_id):
                return self._not_reserved("invalid-EVSE-ID")
            standing = sum(self._backend.stands(one.claim) for one in self._by_id.values())
            if self._fault(times) or standing >= MOST_RESERVATIONS:
                return self._not_reserved("insufficient-power-availability")
            try:
                yield from self._backend.place(
                    claim, times, request["eAmount"] / 1000, request["eAmountMin"] / 1000
                )
            except Refused:
                return self._not_reserved("insufficient-power-availability")
            ticket.granted = times, request["eAmount"]
        if ticket.granted != (times, request["eAmount"]) or not self._backend.stands(claim):
            return self._not_reserved("invalid-EVSE-ID")
        assert claim.times
        return "reservationResponseMessage", {
            "reservationResponseCode": "ok",
            "reservation-ID": ticket.id,
            "reservation-Password": ticket.password,
            "stationDetails": claim.site.station.name[:32] or str(claim.site.number),
            "expirationTime": wire.to_utc(claim.times.arrival_ms + OVERDUE_MS),
            **_label(claim),
        }

    def _not_reserved(self, code: str) -> Body:
        return "reservationResponseMessage", {
            "reservationResponseCode": code,
            "expirationTime": wire.to_utc(self._now_ms),
        }

    def _update(self, ticket: _Ticket, request: Fields) -> Steps[Body]:
        claim = ticket.claim
        times = Times(
            wire.from_utc(request["updatedArrivalTime"]), wire.from_utc(request["updatedDepartureTime"])
        )
        fault = self._fault(times)
        if not fault and times != claim.times and self._backend.stands(claim):
            try:
                yield from self._backend.move(claim, times, self._now_ms)
            except TooShort:
                fault = "invalid-Departure-Time"
            except Refused:
                fault = "invalid-Arrival-Time"
        if not self._backend.stands(claim):
            return _updated(ticket.id, "unknown-Reservation-ID")
        name, response = _updated(ticket.id, fault or "ok")
        return name, response | _label(claim)

    def _cancel(self, ticket: _Ticket) -> Steps[Body]:
        if self._backend.stands(ticket.claim):
            ticket.was_cancelled = True
            yield from self._backend.cancel(ticket.claim)
        return _cancelled(ticket.id, "ok" if ticket.was_cancelled else "unknown-Reservation-ID")


def _request_of(ticket: _Ticket) -> tuple[_Sender, bytes, Times]:
    return ticket.sender, ticket.evse_id, ticket.asked


def _times(request: Fields) -> Times:
    departure = request.get("departureTime")
    return Times(
        wire.from_utc(request["arrivalTime"]), None if departure is None else wire.from_utc(departure)
    )


def _label(claim: Claim) -> Fields:
    point = next(point for point, evse in claim.site.points.items() if evse.id == claim.evse.id)
    return {"chargingSpotLabel": str(point)} if point < 10_000 else {}


def _updated(id: str, code: str) -> Body:
    return "updateResponseMessage", {"reservation-ID": id, "updateResponseCode": code}


def _cancelled(id: str, code: str) -> Body:
    return "cancellationResponseMessage", {"reservation-ID": id, "cancellationResponseCode": code}
