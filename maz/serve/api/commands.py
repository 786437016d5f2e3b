"""Sending a command for an HTTP request, and waiting for the city's answer."""

import asyncio
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import Request

from kps.client import Refused
from maz.edge.edge import Edge
from maz.serve.api.changes import CityChanges
from maz.serve.api.idempotency import KEY_HEADER
from maz.serve.director import Director
from ontology import MAZ, Advance, ReasonCode
from ontology.commands import Command
from ontology.sandbox import TIME_COMMANDS
from sib.errors import RequestError

C = TypeVar("C", bound=Command)


class CommandSender:
    """Its methods raise RequestError if the edge refuses a command, and Refused if the city does."""

    def __init__(self, edge: Edge, director: Director, changes: CityChanges) -> None:
        self._edge = edge
        self._director = director
        self._changes = changes

    async def ask(self, command: C, request: Request) -> C:
        """The command with its answer. It waits for no app, since the caller may be one."""
        self._edge.submit(command, request.state.user)
        return await self._changes.until(lambda: self._answer(command))

    async def send(self, command: C, request: Request) -> C:
        """As `ask`, for a test. In a paused city apps react before and after, which settles the order of inputs."""
        if not isinstance(command, Advance):
            await self._director.let_apps_react()
        if isinstance(command, TIME_COMMANDS):
            return await self._govern_time(command, request)
        answered = await self.ask(command, request)
        await self._show_effect()
        return answered

    async def withdraw(self, command: Command) -> None:
        await self._director.let_apps_react()
        self._edge.withdraw(command)
        await self._director.wait_for_city()
        await self._show_effect()

    async def _govern_time(self, command: C, request: Request) -> C:
        """Deleting an advance ends it. Nobody wants one whose client has gone, unless that has a key to ask again."""
        self._edge.submit(command, request.state.user)
        answer = asyncio.ensure_future(self._changes.until(lambda: self._answer(command)))
        ends: list[asyncio.Future[Any]] = [answer]
        if KEY_HEADER not in request.headers:
            ends.append(asyncio.ensure_future(request.receive()))
        try:
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            if not answer.done():
                raise Refused("the client has gone", ReasonCode.REPLACED)
            return answer.result()
        finally:
            for end in ends:
                end.cancel()
            with suppress(RequestError):
                self._edge.withdraw(command)

    def _answer(self, command: C) -> C | None:
        if (now := self._edge.read(type(command), command.id)) is None:
            raise Refused("the command was deleted before it was done", ReasonCode.REPLACED)
        if now.status in (MAZ.Refused, MAZ.Cancelled):
            raise Refused(now.reason, now.code)
        is_under_way = not now.status or (now.status == MAZ.Accepted and isinstance(now, Advance))
        return None if is_under_way else now

    async def _show_effect(self) -> None:
        await (self._director.let_apps_react() if self._director.is_paused else self._director.show_city())
