"""The live city: the broker in this process, joined to the simulator and any gateways in child processes."""

import asyncio
import gc
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path

from fastapi import Response

from maz.edge.edge import Edge
from maz.serve.api.links import add_links
from maz.serve.api.wiring import add_api
from maz.serve.console import add_console
from maz.serve.director import Director
from maz.serve.gateways import Gateway, keep_running
from maz.serve.population_routes import add_population
from maz.serve.prometheus import CityMetrics, StepTime
from maz.serve.publisher import Publisher
from maz.serve.simulator import orders
from maz.serve.simulator.link import SimulatorLink
from maz.serve.token_routes import add_token_routes
from maz.serve.watched_cars import WatchedCars
from sib.errors import RequestError
from sib.http.server import Server

OnReady = Callable[[int, int], Awaitable[object]]


class LiveCity:
    """Make it in the event loop that will run it."""

    def __init__(
        self, server: Server, setup: orders.Setup, gateways: Mapping[str, Gateway], certificate: Path | None
    ) -> None:
        self._server = server
        self._setup = setup
        self._gateways = gateways
        self._certificate = certificate
        self._streets: bytes | None = None
        self._edge = Edge(server.broker, setup.scenario)
        self._publisher = Publisher(server.broker, self._edge)
        self._simulator = SimulatorLink(self._publisher.take, self._on_steps)
        self._director = Director(setup.scenario, server, self._edge, self._publisher, self._simulator)
        self._watched = WatchedCars(server.broker, self._simulator, self._publisher)
        self._metrics = CityMetrics(server.metrics, self._publisher.progress.lag_s, self._edge.queue.__len__)
        server.health = self._health
        add_console(server)
        add_token_routes(server)
        add_population(server)
        add_api(server, self._edge, self._publisher, self._director, self._watched, self._check_started)
        add_links(server, setup.scenario, self._edge, self._publisher, self._director, self._watched)
        server.app.add_api_route("/streets.geojson", self._get_streets, summary="The streets as GeoJSON")

    async def run(self, paused: bool, from_ms: int, on_ready: OnReady) -> None:
        """Serves until interrupted, or until `on_ready` returns. If the simulator fails, this raises the cause.

        The city is served from `from_ms` after its start. `on_ready` gets the numbers of EVs and stations, once the
        city is in the broker and the gateways work.
        """
        tasks: list[asyncio.Future[object]] = []

        def begin(job: Awaitable[object]) -> None:
            tasks.append(asyncio.ensure_future(job))
            tasks[-1].add_done_callback(lambda _: self._server.stop())

        begin(self._simulator.failure)
        begin(self._start(paused, from_ms, on_ready, begin))
        try:
            await self._server.run()
        finally:
            ended = [task for task in tasks if not task.cancel()]
            await asyncio.wait(tasks)
            await self._simulator.close()
        for task in ended:
            task.result()

    async def _start(
        self, paused: bool, from_ms: int, on_ready: OnReady, begin: Callable[[Awaitable[object]], None]
    ) -> None:
        streets, evs, stations = await self._simulator.start(self._setup)
        await self._director.mark_start()
        if from_ms:
            await self._simulator.ask(
                orders.RunUntil(round(self._setup.scenario.start.timestamp() * 1000) + from_ms)
            )
        await self._simulator.ask(orders.SetPaused(paused))
        await self._publisher.wait()
        begin(self._director.run())
        begin(self._watched.run())
        self._streets = streets
        # What exists now mostly lasts, and a collection that looked at it all would delay frames.
        gc.freeze()
        # The same holds for the objects of a thousand connections, which would be looked at after every few frames.
        gc.set_threshold(50_000)
        started = {name: asyncio.Event() for name in self._gateways}
        for name, event in started.items():
            begin(self._run_gateway(name, event))
        for event in started.values():
            await event.wait()
        await on_ready(evs, stations)

    async def _run_gateway(self, name: str, started: asyncio.Event) -> None:
        sib = self._server.url, self._server.token, self._certificate
        try:
            await keep_running(name, self._gateways[name], sib, started.set)
        except ConnectionError:
            if not self._server.stopping:
                raise

    def _on_steps(self, steps: list[StepTime]) -> None:
        self._metrics.observe(steps)
        self._publisher.progress.hear_of_steps()

    def _health(self) -> tuple[bool, dict[str, object]]:
        progress = self._publisher.progress
        status = progress.status() if self._streets else "starting"
        report = {"status": status, **progress.clock(), "waiting_inputs": len(self._edge.queue)}
        return status not in ("starting", "stalled"), report

    def _check_started(self) -> bytes:
        if self._streets is None:
            raise RequestError(503, "starting", "the city is still loading its map")
        return self._streets

    async def _get_streets(self) -> Response:
        return Response(self._check_started(), media_type="application/geo+json")
