"""The SEPA subscription protocol on one WebSocket."""

import asyncio
import json
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fastapi import WebSocket, WebSocketDisconnect

from sib.broker import Broker
from sib.engine.jobs import Query
from sib.errors import RequestError
from sib.http.access import Access, Right
from sib.subscriptions.shared_query import BrokerSubscription


@dataclass(eq=False)
class _Subscriber:
    alias: object
    spuid: str = field(default_factory=lambda: f"sepa://subscription/{uuid.uuid4()}")
    sequence: int = 0
    subscription: BrokerSubscription = field(init=False)


class SepaSession:
    """Only this session's own task waits for its socket, so a slow client holds up no other."""

    def __init__(self, broker: Broker, key: str | None, access: Access, socket: WebSocket) -> None:
        self._broker = broker
        self._key = key
        self._access = access
        self._socket = socket
        self._subscribers: dict[str, _Subscriber] = {}
        self._woken: dict[_Subscriber, None] = {}
        self._has_woken = asyncio.Event()
        self._takes_turns = self._has_new_news = self._is_asked = self._is_sending = False
        self._progress = asyncio.Event()
        self.is_late = False
        """Set it if `take_turn` has taken too long. It is skipped then, until the client answers."""

    @property
    def needs_turn(self) -> bool:
        is_unsent = bool(self._woken) or self._is_sending
        return not self.is_late and (
            is_unsent or self._is_asked or (self._takes_turns and self._has_new_news)
        )

    async def take_turn(self) -> None:
        """Returns once all news has been sent and, if the client has subscribed with `sync`, it has reacted to it."""
        while self.needs_turn:
            self._progress.clear()
            if not (self._woken or self._is_sending or self._is_asked):
                self._is_asked, self._has_new_news = True, False
                await self._send('{"sync":{}}')
            else:
                await self._progress.wait()

    async def end_subscriptions(self, error: RequestError) -> None:
        # All end before any is told, since the client may unsubscribe while a message is being sent.
        for subscriber in (ended := list(self._subscribers.values())):
            self._unsubscribe(subscriber.spuid)
        for subscriber in ended:
            await self._send(_error(error, subscriber.alias, spuid=subscriber.spuid))

    async def _send(self, text: str) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.send_text(text)

    async def serve(self) -> None:
        """Returns when the client has gone, with its subscriptions ended."""
        notifier = asyncio.create_task(self._notify())
        try:
            with suppress(WebSocketDisconnect, RuntimeError):
                while (frame := await self._socket.receive())["type"] == "websocket.receive":
                    if reply := self._answer(frame.get("text") or frame.get("bytes") or ""):
                        await self._socket.send_text(reply)
        finally:
            notifier.cancel()
            self.is_late = True
            self._progress.set()
            for subscriber in self._subscribers.values():
                subscriber.subscription.cancel()

    def _answer(self, frame: str | bytes) -> str | None:
        alias = None
        try:
            try:
                message = json.loads(frame)
            except (ValueError, RecursionError) as error:
                raise RequestError(400, "JsonParseException", f"the message is not JSON: {error}") from None
            match message:
                case {"subscribe": dict(request)}:
                    alias = request.get("alias")
                    if not self._socket.state.right:
                        # sepy puts its token beside the request, and other clients inside it.
                        token = request.get("authorization", message.get("authorization"))
                        (caller := self._access.caller_of(token)).require(Right.READ)
                        self._socket.state.end_with_token(caller)
                    self._subscribe(request)
                    self._takes_turns |= request.get("sync") is True
                    return None
                case {"synced": dict()}:
                    self._is_asked = self.is_late = False
                    self._progress.set()
                    return None
                case {"unsubscribe": {"spuid": str(spuid)}}:
                    return self._unsubscribe(spuid)
            raise RequestError(400, "unsupported", 'expected {"subscribe": {...}} or {"unsubscribe": {...}}')
        except RequestError as error:
            return _error(error, alias)

    def _subscribe(self, request: dict[str, Any]) -> None:
        if not isinstance(request.get("sparql"), str):
            raise RequestError(400, "bad_request", 'a subscription needs its query in "sparql"')
        query = Query(
            request["sparql"], _graphs(request, "default-graph-uri"), _graphs(request, "named-graph-uri")
        )
        subscriber = _Subscriber(request.get("alias"))

        def wake(_: BrokerSubscription) -> None:
            self._woken[subscriber] = None
            self._has_woken.set()

        subscriber.subscription = self._broker.subscribe(
            self._broker.space(self._key), query, wake, trusted=False
        )
        self._subscribers[subscriber.spuid] = subscriber

    def _unsubscribe(self, spuid: str) -> str:
        if spuid not in self._subscribers:
            raise RequestError(404, "sid_not_found", f"this connection has no subscription {spuid}")
        subscriber = self._subscribers.pop(spuid)
        subscriber.subscription.cancel()
        self._woken.pop(subscriber, None)
        return json.dumps({"unsubscribed": {"spuid": spuid}})

    async def _notify(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            while await self._has_woken.wait():
                self._has_woken.clear()
                while self._woken:
                    subscriber = next(iter(self._woken))
                    del self._woken[subscriber]
                    if text := self._news(subscriber):
                        self._has_new_news = self._is_sending = True
                        await self._socket.send_text(text)
                        self._is_sending = False
                self._progress.set()

    def _news(self, subscriber: _Subscriber) -> str | None:
        try:
            news = subscriber.subscription.take()
        except RequestError as error:
            del self._subscribers[subscriber.spuid]
            return _error(error, subscriber.alias, spuid=subscriber.spuid)
        if news is None:
            return None
        alias = "" if subscriber.alias is None else f',"alias":{json.dumps(subscriber.alias)}'
        head = f'"spuid":"{subscriber.spuid}","sequence":{subscriber.sequence}{alias}'
        subscriber.sequence += 1
        # The results are JSON already, and shared among subscribers.
        return f'{{"notification":{{{head},"addedResults":{news[0]},"removedResults":{news[1]}}}}}'


def _graphs(request: dict[str, Any], name: str) -> tuple[str, ...]:
    graphs = request.get(name) or []
    if isinstance(graphs, str):
        return (graphs,)
    if not isinstance(graphs, list) or not all(isinstance(graph, str) for graph in graphs):
        raise RequestError(400, "bad_request", f'"{name}" must be an IRI or a list of IRIs')
    return tuple(graphs)


def _error(error: RequestError, alias: object, **more: str) -> str:
    return json.dumps(error.as_json() | more | ({} if alias is None else {"alias": alias}))
