"""The gate that applies the access rules to every request, and ends the connections of a token that is revoked."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sib.errors import RequestError
from sib.http.access import Access, Caller, revoked
from sib.http.personal_tokens import PersonalToken

_POLICY_VIOLATION = 1008


class Gate:
    """Guards every route of an app, also those added later.

    It leaves the `Right` in `state.right`, and in `state.user` the IRI of a personal token's user, or else None.
    A route that gets a token in another way than by the header passes its `Caller` to `state.end_with_token`.
    """

    def __init__(self, app: ASGIApp, access: Access, check_room: Callable[[], None]) -> None:
        self._check_room = check_room
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        try:
            caller = self._access.admit(connection)
            self._check_room()
        except RequestError as error:
            await refusal(error)(scope, receive, send)
            return
        connection.state.right, connection.state.user = caller.right, caller.user
        if caller.personal or scope["type"] == "websocket":
            await self._serve_until_revoked(caller, connection, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _serve_until_revoked(
        self, caller: Caller, connection: HTTPConnection, receive: Receive, send: Send
    ) -> None:
        tokens: set[PersonalToken] = set()
        last: Message | None = None
        deadline = asyncio.timeout(None)

        def end() -> None:
            if not deadline.expired():
                deadline.reschedule(0)

        def end_with_token(caller: Caller) -> None:
            if caller.personal:
                tokens.add(caller.personal)
                caller.personal.on_revoked.add(end)

        async def send_and_note(message: Message) -> None:
            nonlocal last
            await send(message)
            last = message

        connection.state.end_with_token = end_with_token
        try:
            async with deadline:
                end_with_token(caller)
                await self._app(connection.scope, receive, send_and_note)
        except TimeoutError:
            if not deadline.expired():
                raise
            # The client may have gone, or be owed more bytes than will now come.
            with suppress(OSError, RuntimeError):
                await _break_off(last, connection.scope, receive, send)
        finally:
            for token in tokens:
                token.on_revoked.discard(end)


async def _break_off(last: Message | None, scope: Scope, receive: Receive, send: Send) -> None:
    if last is None:
        await refusal(revoked())(scope, receive, send)
    elif last["type"] in ("websocket.accept", "websocket.send"):
        await send({"type": "websocket.close", "code": _POLICY_VIOLATION, "reason": revoked().code})
    elif last["type"] == "http.response.start" or last.get("more_body"):
        await send({"type": "http.response.body"})


def refusal(error: RequestError) -> JSONResponse:
    """The answer to a request or a WebSocket handshake that failed."""
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Connection": "close"}}
    return JSONResponse(error.as_json(), error.status, headers.get(error.status))
