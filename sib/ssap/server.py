"""SSAP over TCP: one connection for each transaction. It has no authentication."""

import asyncio
import re
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from sib.broker import Broker
from sib.documents import N_TRIPLES
from sib.engine.jobs import Query, Update
from sib.errors import RequestError
from sib.ssap import messages, results
from sib.ssap.messages import Request, as_xml
from sib.ssap.refusal_log import RefusalLog
from sib.ssap.requests import is_m3, read_query, read_update
from sib.store.space import Space

_SUCCESS = "m3:Success"
_STATUSES = {
    "read_only": "m3:SIB.Failure.AccessDenied",
    "unsupported": "m3:SIB.Failure.NotImplemented",
    "malformed": "m3:KP.Error.Message.Syntax",
    "incomplete": "m3:KP.Error.Message.Incomplete",
    "bad_request": "m3:KP.Error.Request",
}
_CLIENT_WAIT_S = 30
_PROBE_S = 10
# The Python 3 and Java clients lose what follows a message in the same read.
_SPACING_S = 0.05
_LAST_SEQUENCE = 9999


@dataclass
class _Subscriber:
    woken: asyncio.Event = field(default_factory=asyncio.Event)
    unsubscribe: Request | None = None


class SsapServer:
    def __init__(self, broker: Broker, listener: socket.socket, check_room: Callable[[], None]) -> None:
        """`check_room` raises if the broker has too many connections."""
        self.listener = listener
        self.connections = 0
        self._broker = broker
        self._check_room = check_room
        self._subscribers: dict[str, _Subscriber] = {}
        self._refusals = RefusalLog()

    async def run(self) -> None:
        """Serves until cancelled, and then drops every connection."""
        tasks: set[asyncio.Task[None]] = set()

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            tasks.add(task := asyncio.create_task(self._serve(reader, writer)))
            task.add_done_callback(tasks.discard)

        server = await asyncio.start_server(
            accept, sock=self.listener, limit=self._broker.limits.request_bytes
        )
        try:
            await asyncio.Future()
        finally:
            server.close()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.connections += 1
        try:
            with suppress(OSError):
                writer.write(await self._converse(reader, writer))
                writer.close()
                await asyncio.wait_for(writer.wait_closed(), _CLIENT_WAIT_S)
        finally:
            self.connections -= 1
            writer.transport.abort()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes:
        """Returns the last message of the connection. XML is read and written off the event loop."""
        request = Request()
        try:
            async with asyncio.timeout(_CLIENT_WAIT_S):
                message = await messages.receive(reader, self._broker.limits.request_bytes)
            request = await asyncio.to_thread(messages.parse, message)
            if request.transaction != "UNSUBSCRIBE":
                self._check_room()
            key = request.header.get("space_id", "")
            space = self._broker.space(key if self._broker.has_row(key) else None)
            if request.transaction == "SUBSCRIBE":
                return await self._subscribe(space, request, writer)
            return request.reply("CONFIRM", status=_SUCCESS, **await self._answer(space, request))
        except SyntaxError as error:
            return self._refuse(request, RequestError(400, "malformed", error.msg))
        except RequestError as error:
            return self._refuse(request, error)

    def _refuse(self, request: Request, error: RequestError) -> bytes:
        # The line and column are those of the SPARQL that the broker has made of the client's.
        reason = re.sub(r"^error at \d+:\d+: ", "", str(error))
        self._refusals.add(request, reason)
        return request.reply(
            "CONFIRM", status=_STATUSES.get(error.code, "m3:SIB.Error"), reason=as_xml(reason)
        )

    async def _answer(self, space: Space, request: Request) -> dict[str, str]:
        match request.transaction:
            case "JOIN" | "LEAVE":
                return {}
            case "INSERT" | "REMOVE" | "UPDATE":
                update, iris = await asyncio.to_thread(
                    read_update, request, self._broker.limits.request_bytes
                )
                await self._broker.update(space, update, trusted=False)
                named = "".join(f'<uri tag="{as_xml(label)}">{iri}</uri>' for label, iri in iris.items())
                return {} if request.transaction == "REMOVE" else {"bnodes": f"<urilist>{named}</urilist>"}
            case "QUERY":
                operation = await asyncio.to_thread(read_query, request)
                if isinstance(operation, Update):
                    await self._broker.update(space, operation, trusted=False)
                    return {"results": results.boolean(True)}
                answer = await self._broker.query(space, operation)
                write = results.graph_table if answer.media_type == N_TRIPLES else _format(request)
                return {"results": await asyncio.to_thread(write, answer.body.decode())}
            case "UNSUBSCRIBE":
                if (id := request.text("subscription_id")) not in self._subscribers:
                    raise RequestError(404, "bad_request", f"there is no subscription {id}")
                self._subscribers[id].unsubscribe = request
                self._subscribers[id].woken.set()
                return {"subscription_id": id}
        raise RequestError(400, "bad_request", f"the transaction type {request.transaction!r} is unknown")

    async def _subscribe(self, space: Space, request: Request, writer: asyncio.StreamWriter) -> bytes:
        query = await asyncio.to_thread(read_query, request)
        if not isinstance(query, Query):
            raise RequestError(400, "bad_request", "only a SELECT query can be subscribed to")
        id, subscriber, write_rows = str(uuid.uuid4()), _Subscriber(), _format(request)
        subscription = self._broker.subscribe(space, query, lambda _: subscriber.woken.set(), trusted=False)
        self._subscribers[id], sequence = subscriber, None
        try:
            while subscriber.unsubscribe is None:
                try:
                    await asyncio.wait_for(subscriber.woken.wait(), _PROBE_S)
                except TimeoutError:
                    # Clients close their side after asking, so only a failed write tells that one has gone.
                    writer.write(b" ")
                subscriber.woken.clear()
                if news := subscription.take():
                    new, obsolete = await asyncio.to_thread(list, map(write_rows, news))
                    if sequence is None:
                        sequence = 0
                        writer.write(
                            request.reply("CONFIRM", status=_SUCCESS, subscription_id=id, results=new)
                        )
                    else:
                        sequence = sequence % _LAST_SEQUENCE + 1
                        parameters = {"subscription_id": id, "new_results": new, "obsolete_results": obsolete}
                        writer.write(request.reply("INDICATION", ind_sequence=str(sequence), **parameters))
                await writer.drain()
                await asyncio.sleep(_SPACING_S)
            return subscriber.unsubscribe.reply("CONFIRM", status=_SUCCESS, subscription_id=id)
        finally:
            subscription.cancel()
            del self._subscribers[id]


def _format(request: Request) -> Callable[[str], str]:
    return results.triple_list if is_m3(request) else results.table
