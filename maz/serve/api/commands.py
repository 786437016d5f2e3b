"""Sending a command for an HTTP request, and waiting for the city's answer."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import Request

from kps.store.changes import Change, Set
from maz.edge.edge import Edge
from maz.serve.director import Director
from ontology import MAZ, Advance, Iri, ReasonCode
from ontology.commands import Command
from ontology.sandbox import TIME_COMMANDS
from sib.errors import RequestError

C = TypeVar("C", bound=Command)


class CommandSender:
    """In a paused city, apps get to react before and after each command, so the order of all inputs is settled."""

    def __init__(self, edge: Edge, director: Director) -> None:
        self._edge = edge
        self._director = director
        self._waiting: dict[Iri, tuple[Command, asyncio.Future[Command | None]]] = {}
        edge.on_published.append(self._on_published)

    async def send(self, command: C, request: Request) -> C:
        """The command with its answer. Raises RequestError if it is refused."""
        governs_time = isinstance(command, TIME_COMMANDS)
        if not isinstance(command, Advance):
            await self._director.let_apps_react()
        answer: asyncio.Future[Command | None] = asyncio.get_running_loop().create_future()
        self._edge.submit(command, request.state.user)
        self._waiting[command.id] = command, answer
        # Deleting an advance ends it, and nobody is left to want one whose client has gone.
        hang_up: asyncio.Future[Any] = asyncio.ensure_future(request.receive())
        try:
            await asyncio.wait([answer, hang_up], return_when=asyncio.FIRST_COMPLETED)
        finally:
            hang_up.cancel()
            del self._waiting[command.id]
            if governs_time:
                with suppress(RequestError):
                    self._edge.withdraw(command)
        if not (answer.done() and isinstance(answered := answer.result(), type(command))):
            raise RequestError(409, ReasonCode.REPLACED, "the command was deleted before it was done")
        if answered.status in (MAZ.Refused, MAZ.Cancelled):
            raise RequestError(_status_of(answered.code), answered.code or "", answered.reason or "")
        if not governs_time:
            await self._show_effect()
        return answered

    async def withdraw(self, command: Command) -> None:
        await self._director.let_apps_react()
        self._edge.withdraw(command)
        await self._director.wait_for_city()
        await self._show_effect()

    async def _show_effect(self) -> None:
        await (self._director.let_apps_react() if self._director.is_paused else self._director.show_city())

    def _on_published(self, changes: Sequence[Change]) -> None:
        """A reset publishes no changes, and may take any command away."""
        ids = [change.id for change in changes if isinstance(change, Set)] if changes else list(self._waiting)
        for command, answer in filter(None, map(self._waiting.get, ids)):
            now = self._edge.read(type(command), command.id)
            is_under_way = now and (
                not now.status or (now.status == MAZ.Accepted and isinstance(now, Advance))
            )
            if not (is_under_way or answer.done()):
                answer.set_result(now)


def _status_of(code: str | None) -> int:
    return 400 if code == ReasonCode.MALFORMED else 404 if code and code.startswith("unknown_") else 409
