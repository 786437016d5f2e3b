"""The live city: the broker in this process, joined to the simulator and any gateways in child processes."""

import asyncio
import gc
import math
import signal
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

from fastapi import Response

from kps.store.changes import Change
from maz.edge.edge import Edge
from maz.serve.clock_progress import ClockProgress
from maz.serve.console import add_console
from maz.serve.gateways import Gateway, keep_running
from maz.serve.population_routes import add_population
from maz.serve.prometheus import CityMetrics
from sib.child_process import Child
from sib.errors import RequestError
from sib.http.server import Server
from simbridge.errors import SumoError
from simbridge.scenario.schema import Scenario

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
        self._edge = Edge(server.broker, scenario)
        self._edge.on_input = self._send_round
        self._child: Child | None = None
        self._wants_round = False
        self._streets: bytes | None = None
        self._progress = ClockProgress()
        self._metrics = CityMetrics(server.metrics, self._progress.lag_s, self._edge.queue.__len__)
        server.health = self._health
        add_console(server)
        add_population(server)
        server.app.add_api_route("/streets.geojson", self._get_streets, summary="The streets as GeoJSON")

    async def run(self, on_ready: Callable[[int, int], None]) -> None:
        """Serves until interrupted. If the simulator fails, the server stops and this raises the cause.

        `on_ready` gets the numbers of EVs and stations, once the city is in the broker and the gateways work.
        """
        self._child = child = await Child.start("maz.serve.simulator")
        child.send((self._scenario, self._speed, self._gui))
        started = {name: asyncio.Event() for name in self._gateways}
        jobs = [self._listen(child), self._announce(started.values(), on_ready)]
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
            match message:
                case ("frames", frames, due_s):
                    if "clock" in frames and math.isinf(due_s):
                        # Whoever sees the clock stand still must find the whole city at that time.
                        await self._wait_for_publication()
                    self._broker.publish(frames)
                    if "clock" in frames:
                        self._progress.hear(frames["clock"], due_s)
                case ("changes", changes, wants_round):
                    self._publish(changes)
                    self._wants_round |= wants_round
                    self._send_round()
                    # Reading does not wait while the simulator is ahead, so clients would get no turn.
                    await asyncio.sleep(0)
                case ("steps", steps):
                    self._metrics.observe(steps)
                case ("tables", tables):
                    for table in tables:
                        self._edge.declare(table)
                case ("ready", streets, evs, stations):
                    await self._wait_for_publication()
                    self._streets = streets
                    # What exists now mostly lasts, and a collection that looked at it all would delay frames.
                    gc.freeze()
                    self._size = evs, stations
                    self._loaded.set()
                case ("failed", error):
                    raise error

    def _publish(self, changes: list[Change]) -> None:
        self._broker.between_updates(partial(self._edge.publish, changes))

    async def _wait_for_publication(self) -> None:
        published = asyncio.Event()
        self._broker.between_updates(published.set)
        await published.wait()

    def _send_round(self) -> None:
        """The simulator has at most one round of inputs at a time, so the rest wait where they can be shared fairly."""
        if self._child and self._wants_round and self._edge.queue:
            self._wants_round = False
            self._child.send(self._edge.queue.next_round())

    def _health(self) -> tuple[bool, dict[str, object]]:
        status = self._progress.status() if self._streets else "starting"
        report = {"status": status, **self._progress.clock(), "waiting_inputs": len(self._edge.queue)}
        return status not in ("starting", "stalled"), report

    async def _get_streets(self) -> Response:
        if self._streets is None:
            raise RequestError(503, "starting", "the city is still loading its map")
        return Response(self._streets, media_type="application/geo+json")
