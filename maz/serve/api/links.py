"""The cars' mobile links: `/link/CAR/...` serves every route, with the faults of that car's link."""

import asyncio
import re
from collections.abc import Sequence
from typing import NamedTuple

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kps.store.changes import Change, Facts
from maz.edge.edge import Edge
from maz.serve.api.streams import EVENT_STREAM
from maz.serve.director import Director
from maz.serve.publisher import Publisher
from maz.serve.watched_cars import WatchedCars
from ontology import MAZ, CutLink, DeadSpot, DisturbLink
from ontology.geodesy import distance_m
from ontology.sandbox import Fault, LinkFault
from sib.http.server import Server
from simbridge.iris import vehicle_iri
from simbridge.scenario.schema import Scenario

_PATH = re.compile(r"/link/([^/]+)(/.*)", re.DOTALL)
_KINDS = CutLink, DisturbLink, DeadSpot


class _Quality(NamedTuple):
    is_cut: bool
    delay_s: float
    loss: float


def add_links(
    server: Server,
    scenario: Scenario,
    edge: Edge,
    publisher: Publisher,
    director: Director,
    watched: WatchedCars,
) -> None:
    links = _Links(server, scenario, edge)
    edge.on_published.append(links.read_faults)
    edge.on_accepted.append(links.read_faults)
    publisher.on_frames.append(lambda news: links.drop_cut_sockets())
    director.savers.append(lambda: links.draw_from_the_start)
    server.app.add_middleware(_Middleware, links=links, watched=watched)


class _Links:
    def __init__(self, server: Server, scenario: Scenario, edge: Edge) -> None:
        self.sockets: dict[tuple[str, int], str] = {}
        """The car of each open WebSocket and event stream, by the client's address."""
        self.drop = server.drop_connection
        self._scenario, self._edge, self._tables = scenario, edge, server.broker.tables
        self._faults: list[Fault] = []
        self.draw_from_the_start()

    def draw_from_the_start(self) -> None:
        self.chance = self._scenario.random("links")

    def has_car(self, car: str) -> bool:
        return "dash" in self._tables and car in self._tables["dash"].rows

    def quality(self, car: str) -> _Quality:
        own = [
            fault
            for fault in self._faults
            if isinstance(fault, LinkFault) and fault.vehicle == vehicle_iri(car)
        ]
        is_cut = any(isinstance(fault, CutLink) for fault in own) or self._is_in_dead_spot(car)
        disturbances = [fault for fault in own if isinstance(fault, DisturbLink)]
        delay_s, loss = (
            max((getattr(one, name) for one in disturbances), default=0) for name in ("delay_s", "loss")
        )
        return _Quality(is_cut, delay_s, loss)

    def read_faults(self, changes: Sequence[Change]) -> None:
        if not changes or any(not isinstance(change, Facts) and change.kind in _KINDS for change in changes):
            self._faults = [
                one for kind in _KINDS for one in self._edge.read_all(kind) if one.status == MAZ.Accepted
            ]
            self.drop_cut_sockets()

    def drop_cut_sockets(self) -> None:
        for client, car in list(self.sockets.items()) if self._faults else ():
            if self.quality(car).is_cut:
                self.drop(client)

    def _is_in_dead_spot(self, car: str) -> bool:
        spots = [fault for fault in self._faults if isinstance(fault, DeadSpot)]
        at = self._tables["dash"].row(car) if spots else None
        return bool(at) and any(
            at and distance_m(one.lat, one.lon, at["lat"], at["lon"]) <= one.radius_m for one in spots
        )


class _Middleware:
    def __init__(self, app: ASGIApp, links: _Links, watched: WatchedCars) -> None:
        self._watched = watched
        self._app = app
        self._links = links

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = _PATH.fullmatch(scope.get("path", ""))
        if not (match and self._links.has_car(car := match[1])):
            await self._app(scope, receive, send)
            return
        raw_path = b"/" + scope["raw_path"].split(b"/", 3)[-1]
        scope = {**scope, "path": match[2], "raw_path": raw_path}
        if match[2].startswith(f"/dash/{car}/"):
            # The Dash SIB is in the car, and needs no mobile network.
            await self._app(scope, receive, send)
            return
        # A dead spot acts by the car's position.
        async with self._watched.watching(car):
            if self._links.quality(car).is_cut:
                await self._drop(scope, receive)
            elif scope["type"] == "http":
                await self._serve_request(car, scope, receive, send)
            else:
                await self._serve_socket(car, scope, receive, send)

    async def _drop(self, scope: Scope, receive: Receive) -> None:
        self._links.drop(scope["client"])
        while not (await receive())["type"].endswith(".disconnect"):
            pass

    async def _serve_request(self, car: str, scope: Scope, receive: Receive, send: Send) -> None:
        """Half of the losses are of the request, and half of the reply to a request that was carried out."""
        _, delay_s, loss = self._links.quality(car)
        draw = self._links.chance.random() if loss else 1

        client, is_stream = tuple(scope["client"]), False

        async def send_late(message: Message) -> None:
            nonlocal is_stream
            if message["type"] == "http.response.start":
                await asyncio.sleep(delay_s)
                is_stream = Headers(raw=message["headers"]).get("content-type", "").startswith(EVENT_STREAM)
                if draw < loss or (is_stream and self._links.quality(car).is_cut):
                    await self._drop(scope, receive)
                if is_stream:
                    self._links.sockets[client] = car
            elif is_stream:
                await asyncio.sleep(self._links.quality(car).delay_s)
            await send(message)

        await asyncio.sleep(delay_s)
        try:
            await (self._drop(scope, receive) if draw < loss / 2 else self._app(scope, receive, send_late))
        finally:
            if is_stream:
                self._links.sockets.pop(client, None)

    async def _serve_socket(self, car: str, scope: Scope, receive: Receive, send: Send) -> None:
        """While a notification is on its way, the next ones are merged, as for any slow client."""

        async def delay() -> None:
            if delay_s := self._links.quality(car).delay_s:
                await asyncio.sleep(delay_s)

        async def receive_late() -> Message:
            message = await receive()
            await delay()
            return message

        async def send_late(message: Message) -> None:
            await delay()
            await send(message)

        self._links.sockets[client := tuple(scope["client"])] = car
        try:
            await self._app(scope, receive_late, send_late)
        finally:
            del self._links.sockets[client]
