"""A driver's side of the reservation dialogue, for HTTP requests."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from fastapi import Request

from kps.client import Refused
from kps.json_forms.sent import ANSWER_S
from maz.edge.edge import Edge
from maz.serve.api.bodies import Confirmation
from maz.serve.api.changes import CityChanges
from ontology import (
    IOE,
    ChargeOption,
    ChargeRequest,
    ChargeResponse,
    Iri,
    Message,
    ReasonCode,
    Reservation,
    ReservationRetire,
)
from sib.errors import RequestError

T = TypeVar("T")


class Dialogues:
    """It keeps nothing itself, so a dialogue follows the city through a snapshot and a reset.

    Its methods raise RequestError if the edge refuses or the City Service is silent, and Refused if that says no.
    """

    def __init__(self, edge: Edge, changes: CityChanges) -> None:
        self._edge = edge
        self._changes = changes

    async def request(self, question: ChargeRequest, request: Request) -> list[ChargeOption]:
        """The options, best first. There is at least one."""

        def options() -> list[ChargeOption] | None:
            if not self._edge.read(ChargeRequest, question.id):
                raise Refused("the request was deleted before it was answered", ReasonCode.REPLACED)
            if (response := self._response(question)) and not response.options:
                self._take_back(question, request)
                raise Refused(response.reason or "the service has no option", response.code)
            return self._options(question)

        self._edge.submit(question, request.state.user)
        return await self._answer(options, question, request)

    async def confirm(self, user: Iri, choice: Confirmation, request: Request) -> Reservation:
        """Chooses an option and acknowledges the grant. After a refusal, the other options stay open."""
        question = self._open_request(user, choice.request)
        if not (options := self._options(question)):
            raise Refused("the request has no options yet", ReasonCode.OFFER_EXPIRED)
        id = choice.among(options).id

        def reservation() -> Reservation | None:
            if (option := self._edge.read(ChargeOption, id)) is None:
                raise Refused("the offer has expired", ReasonCode.OFFER_EXPIRED)
            if option.granted is False:
                raise Refused(option.reason or "the service refused the option", option.code)
            return self._edge.read(Reservation, option.reservation) if option.reservation else None

        self._edge.write([(id, IOE.confirmByUser, True)], True, request.state.user)
        granted = await self._answer(reservation, question, request)
        self._edge.write([(id, IOE.ackByUser, True)], True, request.state.user)
        return granted

    def withdraw(self, user: Iri, id: str, request: Request) -> None:
        self._edge.write(self._open_request(user, id).triples(), False, request.state.user)

    async def cancel(self, user: Iri, id: str, request: Request) -> None:
        if not (reservation := self._edge.read(Reservation, Iri(id))):
            raise Refused("there is no such reservation", ReasonCode.UNKNOWN_RESERVATION)
        retire = ReservationRetire(user=user, reservation=reservation.id)

        def is_cancelled() -> bool | None:
            answer = self._edge.read(ReservationRetire, retire.id)
            if answer and answer.reason:
                self._take_back(retire, request)
                raise Refused(answer.reason, answer.code)
            if not self._edge.read(Reservation, reservation.id):
                return True
            if answer is None:
                raise Refused("the cancellation was deleted before it was answered", ReasonCode.REPLACED)
            return None

        self._edge.submit(retire, request.state.user)
        await self._answer(is_cancelled, retire, request)

    async def _answer(self, outcome: Callable[[], T | None], question: Message, request: Request) -> T:
        """A question that is given up is taken back, so that a service that wakes later does not act on it."""
        try:
            async with asyncio.timeout(ANSWER_S):
                return await self._changes.until(outcome)
        except TimeoutError:
            self._take_back(question, request)
            reason = f"the City Service did not answer within {ANSWER_S:g} s"
            raise RequestError(504, ReasonCode.NO_ANSWER, reason) from None

    def _take_back(self, question: Message, request: Request) -> None:
        """What a busy city does not let go now expires by itself."""
        with suppress(RequestError):
            now = self._edge.read(type(question), question.id) or question
            self._edge.write(now.triples(), False, request.state.user)

    def _open_request(self, user: Iri, id: str) -> ChargeRequest:
        question = self._edge.read(ChargeRequest, Iri(id))
        if question is None or question.user != user:
            raise Refused("you have no open request with this id: ask again", ReasonCode.OFFER_EXPIRED)
        return question

    def _response(self, question: ChargeRequest) -> ChargeResponse | None:
        return next(iter(self._edge.read_referring(ChargeResponse, "request", question.id)), None)

    def _options(self, question: ChargeRequest) -> list[ChargeOption] | None:
        """None until the response and all its options are there."""
        if (response := self._response(question)) is None:
            return None
        options = [option for id in response.options if (option := self._edge.read(ChargeOption, id))]
        return sorted(options, key=lambda one: one.rank) if len(options) == len(response.options) else None
