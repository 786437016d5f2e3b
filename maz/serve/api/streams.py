"""Server-sent events. A stream sends what differs from what it has sent, so nothing queues up for a slow reader."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any

from fastapi import Response
from starlette.types import Receive, Scope, Send

from kps.json_forms.shown import Json, encode
from maz.serve.api.changes import CityChanges
from maz.serve.director import Director
from sib.errors import RequestError
from sib.http.server import Server

EVENT_STREAM = "text/event-stream"

Readers = Mapping[str, Callable[[], Any]]
"""What gives the present value of each event."""

_KEEP_ALIVE_S = 10
_STALL_S = 60
# nginx holds a reply back unless it is told not to.
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


class EventStreams:
    """In a running city each stream looks once in its period. In a paused one it looks after each change."""

    def __init__(self, server: Server, director: Director, changes: CityChanges) -> None:
        self.server, self.director, self.changes = server, director, changes
        self.open: set[EventStream] = set()
        changes.on_change.append(self._on_change)
        server.on_stopping.append(
            lambda: self.end_all(RequestError(503, "unavailable", "the city is stopping"))
        )

    def end_all(self, why: RequestError) -> None:
        for stream in self.open:
            stream.end(why)

    def _on_change(self) -> None:
        if self.open and self.director.is_paused:
            for stream in self.open:
                stream.wake()


class EventStream(Response):
    """A `Listener` of the director for as long as it is open."""

    media_type = EVENT_STREAM

    def __init__(
        self,
        streams: EventStreams,
        readers: Readers,
        period_s: float,
        while_open: AbstractAsyncContextManager[None],
    ) -> None:
        """The readers are called only within `while_open`."""
        self._while_open = while_open
        self.status_code, self.background = 200, None
        self.init_headers(_HEADERS)
        self.is_late = False
        self._streams, self._readers, self._period_s = streams, readers, period_s
        self._sent: dict[str, Any] = {}
        self._resets = streams.changes.resets
        self._why_ended: RequestError | None = None
        self._is_sending = True
        self._is_woken, self._progress = asyncio.Event(), asyncio.Event()

    @property
    def needs_turn(self) -> bool:
        return not self.is_late and (self._is_sending or self._is_woken.is_set())

    async def take_turn(self) -> None:
        while self.needs_turn:
            self._progress.clear()
            await self._progress.wait()

    def wake(self) -> None:
        self._is_woken.set()

    def end(self, why: RequestError) -> None:
        self._why_ended = why
        self.wake()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._while_open:
            await self._serve(scope, receive, send)

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        self._streams.open.add(self)
        self._streams.director.streams.add(self)
        sending, listening = asyncio.create_task(self._send_all(send)), asyncio.create_task(_hang_up(receive))
        try:
            await asyncio.wait([sending, listening], return_when=asyncio.FIRST_COMPLETED)
            if sending.done():
                sending.result()
        except TimeoutError:
            self._streams.server.drop_connection(scope["client"])
            await listening
        finally:
            sending.cancel()
            listening.cancel()
            self._streams.open.remove(self)
            self._streams.director.streams.remove(self)
            self.is_late = True
            self._progress.set()

    async def _send_all(self, send: Send) -> None:
        """Raises TimeoutError if the reader has stopped reading."""
        sent_s, is_last = time.monotonic(), False
        while not is_last:
            self._is_woken.clear()
            is_last = self._why_ended is not None
            text = _event("end", self._why_ended.as_json()) if self._why_ended else self._news()
            if text or time.monotonic() - sent_s >= _KEEP_ALIVE_S:
                self._is_sending = True
                body = (text or ": keep-alive\n\n").encode()
                async with asyncio.timeout(_STALL_S):
                    await send({"type": "http.response.body", "body": body, "more_body": not is_last})
                sent_s = time.monotonic()
            self._is_sending = self.is_late = False
            self._progress.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(0 if is_last else self._period_s):
                    await self._is_woken.wait()

    def _news(self) -> str:
        events = [_event("reset", {})] * (self._resets != self._streams.changes.resets)
        self._resets = self._streams.changes.resets
        for name, read in self._readers.items():
            before, self._sent[name] = self._sent.get(name), read()
            if (now := self._sent[name]) != before:
                events.append(_event(name, _data(name, before, now)))
        return "".join(events)


def _data(name: str, before: Any, now: Any) -> object:
    """Of stations and cars, an event has only those that have changed. `before` is None at first."""
    if name == "cars":
        counts = {"matching": now["matching"], "fleet": now["fleet"]}
        return _changes(before["cars"] if before else [], now["cars"]) | counts
    return _changes(before or [], now) if name == "stations" else now


def _changes(before: list[Json], now: list[Json]) -> Json:
    known = {one["id"]: one for one in before}
    changed = [one for one in now if known.pop(one["id"], None) != one]
    return {"changed": changed, "removed": list(known)}


def _event(name: str, data: object) -> str:
    return f"event: {name}\ndata: {encode(data)}\n\n"


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
