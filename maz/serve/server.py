"""The live city: the broker in this process, joined to the simulator and any gateways in child processes."""

import asyncio
import gc
import logging
import signal
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from fastapi import Response

from maz.serve.console import add_console
from maz.serve.gateways import Gateway, keep_running
from maz.serve.population_routes import add_population
from maz.serve.prometheus import LAG_WORTH_A_WORD_S, CityMetrics
from sib.child_process import Child
from sib.engine.jobs import Query, Update
from sib.errors import RequestError
from sib.http.server import Server
from sib.subscriptions.shared_query import BrokerSubscription
from simbridge.errors import SumoError
from simbridge.scenario.schema import Scenario

_log = logging.getLogger("maz")

_STALLED_S = 5.0
_EXIT_GRACE_S = 2.0


class LiveCity:
    def __init__(
        self,
        server: Server,
        scenario: Scenario,
        speed: float,
        gui: bool,
        gateways: Mapping[str, Gateway],
        certificate: Path | None,
    ) -> None:
        self._server = server
        self._broker = server.broker
        self._scenario = scenario
        self._speed = speed
        self._gui = gui
        self._gateways = gateways
        self._certificate = certificate
        self._loaded = asyncio.Event()
        self._size = 0, 0
        self._updates: asyncio.Queue[str] = asyncio.Queue()
        self._streets: bytes | None = None
        self._clock: dict[str, float] = {}
        self._heard_s = 0.0
        self._metrics = CityMetrics(server.metrics)
        server.health = self._health
        add_console(server)
        add_population(server)
        server.app.add_api_route("/streets.geojson", self._get_streets, summary="The streets as GeoJSON")

    async def run(self, on_ready: Callable[[int, int], None]) -> None:
        """Serves until interrupted. If the simulator fails, the server stops and this raises the cause.

        `on_ready` gets the numbers of EVs and stations, once the city is in the broker and the gateways work.
        """
        child = await Child.start("maz.serve.simulator")
        child.send((self._scenario, self._speed, self._gui))
        started = {name: asyncio.Event() for name in self._gateways}
        jobs = [self._listen(child), self._write(child), self._announce(started.values(), on_ready)]
        jobs += [self._run_gateway(name, event) for name, event in started.items()]
        tasks = [asyncio.create_task(job) for job in jobs]
        for task in tasks:
            task.add_done_callback(lambda _: self._server.stop())
        try:
            await self._server.run()
        finally:
            failed = [task for task in tasks if not task.cancel()]
            await child.end(_EXIT_GRACE_S if self._streets else 0)
            await asyncio.wait(tasks)
        for task in failed:
            task.result()

    async def _announce(
        self, gateways: Iterable[asyncio.Event], on_ready: Callable[[int, int], None]
    ) -> None:
        for event in self._loaded, *gateways:
            await event.wait()
        on_ready(*self._size)
        # The server stops when any task ends.
        await asyncio.Future()

    async def _run_gateway(self, name: str, started: asyncio.Event) -> None:
        await self._loaded.wait()
        sib = self._server.url, self._server.token, self._certificate
        try:
            await keep_running(name, self._gateways[name], sib, started.set)
        except ConnectionError:
            if not self._server.stopping:
                raise

    async def _listen(self, child: Child) -> None:
        while True:
            try:
                message = await child.receive()
            except EOFError:
                status = await child.end(_EXIT_GRACE_S)
                how = f"by signal {signal.Signals(-status).name}" if status < 0 else f"with status {status}"
                raise SumoError(f"the simulator ended {how}") from None
            self._heard_s = time.monotonic()
            match message:
                case ("frames", frames):
                    self._broker.publish(frames)
                    if "clock" in frames:
                        self._clock = {name: column.item() for name, column in frames["clock"].items()}
                case ("steps", steps):
                    self._metrics.observe(steps)
                case ("update", sparql):
                    self._updates.put_nowait(sparql)
                case ("subscribe", number, sparql):
                    self._subscribe(child, number, sparql)
                case ("tables", tables):
                    for table in tables:
                        self._broker.declare(*table)
                case ("ready", streets, evs, stations):
                    await self._updates.join()
                    self._streets = streets
                    # What exists now mostly lasts, and a collection that looked at it all would delay frames.
                    gc.freeze()
                    self._size = evs, stations
                    self._loaded.set()
                case ("failed", error):
                    raise error

    async def _write(self, child: Child) -> None:
        """Applies the simulator's updates in order, apart from its frames so that those never wait."""
        while True:
            try:
                await self._broker.update(self._broker.root, Update(await self._updates.get()))
            except RequestError as error:
                if not self._server.stopping:
                    _log.error("An update from the simulator was refused: %s", error)
            self._updates.task_done()
            child.send("updated")

    def _subscribe(self, child: Child, number: int, sparql: str) -> None:
        def forward(subscription: BrokerSubscription) -> None:
            try:
                if news := subscription.take():
                    child.send(("news", number, *news))
            except RequestError as error:
                if not self._server.stopping:
                    child.send(("ended", number, f"a subscription of the simulator failed: {error}"))

        self._broker.subscribe(self._broker.root, Query(sparql), forward)

    def _health(self) -> tuple[bool, dict[str, object]]:
        status = "ok"
        if self._streets is None:
            status = "starting"
        elif time.monotonic() - self._heard_s > _STALLED_S:
            status = "stalled"
        elif self._clock["paused"]:
            status = "paused"
        elif self._clock["held"]:
            status = "held"
        elif self._clock["lag_s"] > LAG_WORTH_A_WORD_S:
            status = "lagging"
        return status in ("ok", "paused", "held", "lagging"), {"status": status, **self._clock}

    async def _get_streets(self) -> Response:
        if self._streets is None:
            raise RequestError(503, "starting", "the city is still loading its map")
        return Response(self._streets, media_type="application/geo+json")
