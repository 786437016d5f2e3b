"""The broker behind a network port."""

import asyncio
import resource
import socket
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from sib.broker import Broker
from sib.engine.jobs import Query
from sib.engine.pool import EnginePool
from sib.errors import RequestError
from sib.http.access import Access
from sib.http.description import Document, add_description
from sib.http.endpoint import Endpoint, check_certificate, listen, resolve, urls
from sib.http.gate import Gate
from sib.http.routes import add_routes
from sib.http.sepa import SepaSession
from sib.limits import Limits
from sib.ssap.server import SsapServer
from sib.store.data_folder import DataFolder

_DEFAULT_LIMITS = Limits()
_HANG_UP_GRACE_S = 0.5
_KEEP_ALIVE_S = 75


class Server:
    """Holds its ports and its data folder from construction, and raises SetupError if it cannot. It runs once.

    Routes added to `app` before `run` are behind the same access rules as the broker's own.
    """

    def __init__(
        self, endpoint: Endpoint, limits: Limits = _DEFAULT_LIMITS, data: Path | None = None
    ) -> None:
        check_certificate(endpoint)
        address = resolve(endpoint.host)
        access = Access.of(endpoint, address)
        self._pool = EnginePool(limits)
        self._ssap: SsapServer | None = None
        with ExitStack() as held:
            self._listener = held.enter_context(listen(address, endpoint.port))
            data_folder = held.enter_context(closing(DataFolder(data))) if data else None
            self.broker = Broker(self._pool, limits, data_folder)
            if endpoint.ssap_port is not None:
                listener = held.enter_context(listen(resolve(endpoint.ssap_host), endpoint.ssap_port))
                self._ssap = SsapServer(self.broker, listener, self._check_room)
            self._held = held.pop_all()
        _allow_descriptors(limits.connections)
        self.ssap_port: int | None = self._ssap.listener.getsockname()[1] if self._ssap else None
        self.sessions: set[SepaSession] = set()
        self.namespaces = self.broker.namespaces
        self.url, self.lan_url = urls(endpoint, address, self._listener.getsockname()[1])
        self.access = access
        self.open_paths = access.open_paths
        self.self_guarded_paths = access.self_guarded_paths
        self.token = access.token
        self.read_token = access.read_token
        self.health: Callable[[], tuple[bool, dict[str, object]]] = lambda: (True, {"status": "ok"})

        self.metrics = CollectorRegistry()
        for name, meaning, count in (
            ("sib_connections", "Open connections", lambda: self.connections),
            ("sib_subscriptions", "Subscriptions", lambda: len(self.broker.subscriptions)),
            ("sib_triples", "Triples held for the root SIB", lambda: len(self.broker.root.quads)),
            ("sib_data_bytes", "What clients have stored, as text", lambda: self.broker.data_size.bytes),
        ):
            Gauge(name, meaning, registry=self.metrics).set_function(count)

        self.app = FastAPI(title="Semantic Information Broker", docs_url=None, redoc_url=None)
        self.describers: list[Callable[[Document], object]] = []
        add_description(self.app, access, self.describers)
        add_routes(self.app, self.broker, access, "/dash/{key}", self.sessions)
        self.app.add_api_route("/health", self._report_health, summary="Whether the broker is serving")
        self.app.add_api_route("/metrics", self._report_metrics, summary="Metrics for Prometheus")
        self.app.add_middleware(Gate, access=access, check_room=self._check_room)
        if access.origins:
            # Added last, it is outermost: a preflight has no token, and a page can read a refusal.
            self.app.add_middleware(
                CORSMiddleware, allow_origins=access.origins, allow_methods=["*"], allow_headers=["*"]
            )
        config = uvicorn.Config(
            self.app,
            log_config=None,
            log_level="error",
            access_log=False,
            ws_per_message_deflate=False,
            ws_max_size=limits.message_bytes,
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=2,
            ssl_certfile=endpoint.tls_cert,
            ssl_keyfile=endpoint.tls_key,
        )
        self.on_stopping: list[Callable[[], object]] = []
        self._uvicorn = _Uvicorn(config, self._pool, self.on_stopping)

    async def run(self) -> None:
        """Serves until `stop`, SIGINT or SIGTERM, then returns with the port free and no child process."""
        beside = [asyncio.create_task(self._ssap.run())] if self._ssap else []
        with self._held:
            try:
                self._pool.warm_up()
                await self._uvicorn.serve([self._listener])
            finally:
                for task in beside:
                    task.cancel()
                await asyncio.gather(*beside, return_exceptions=True)
                await self._pool.close()

    def stop(self) -> None:
        """Makes `run` return. It may be called from any thread, and before `run`."""
        self._uvicorn.should_exit = True

    @property
    def stopping(self) -> bool:
        return self._uvicorn.should_exit

    @property
    def connections(self) -> int:
        return len(self._uvicorn.server_state.connections) + (self._ssap.connections if self._ssap else 0)

    def drop_connection(self, client: tuple[str, int]) -> None:
        """Breaks the connection from this address and port, without a word."""
        for connection in list(self._uvicorn.server_state.connections):
            if connection.transport.get_extra_info("peername", ())[:2] == tuple(client):
                connection.transport.abort()

    def _check_room(self) -> None:
        if self.connections > (most := self.broker.limits.connections):
            raise RequestError(
                429, "too_many_requests", f"the broker has reached its limit of {most} connections"
            )

    async def _report_metrics(self) -> Response:
        return Response(generate_latest(self.metrics), media_type="text/plain; version=0.0.4")

    async def _report_health(self) -> Response:
        healthy, report = self.health()
        if healthy:
            try:
                await self.broker.query(self.broker.root, Query("ASK {}"))
            except RequestError as error:
                healthy, report = False, report | {"status": "unavailable", "reason": str(error)}
        return JSONResponse(report, 200 if healthy else 503)


def _allow_descriptors(connections: int) -> None:
    """The usual soft limit of 1,024 open files would end in failed accepts, not in a clear refusal."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * connections if hard == resource.RLIM_INFINITY else min(2 * connections, hard)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Uvicorn(uvicorn.Server):
    def __init__(
        self, config: uvicorn.Config, pool: EnginePool, on_stopping: list[Callable[[], object]]
    ) -> None:
        super().__init__(config)
        self._pool = pool
        self._on_stopping = on_stopping

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # uvicorn's own handler raises the signal again afterwards, which would skip the caller's clean-up.
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for callback in self._on_stopping:
            callback()
        # uvicorn waits for requests and connections, so neither a long query nor a stalled client may last.
        hang_up = asyncio.get_running_loop().call_later(_HANG_UP_GRACE_S, self._hang_up)
        await asyncio.gather(super().shutdown(sockets), self._pool.close())
        hang_up.cancel()

    def _hang_up(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()
