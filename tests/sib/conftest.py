"""Real servers on loopback, and plain clients for them."""

import asyncio
import http.client
import json
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import pytest
import uvloop
from websockets.sync.client import connect

from sib.http.endpoint import Endpoint
from sib.http.server import Server
from sib.limits import Limits
from tests.commands import WAIT_S
from tests.sib.replay import Replay


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def error(self):
        return self.status, self.json.get("error")

    @property
    def values(self):
        return sorted(cell["value"] for row in self.json["results"]["bindings"] for cell in row.values())


class Socket:
    def __init__(self, connection):
        self.connection = connection

    def receive(self):
        return json.loads(self.connection.recv(WAIT_S))

    def ask(self, message):
        self.connection.send(json.dumps(message))
        return self.receive()

    def subscribe(self, sparql, **members):
        return self.ask({"subscribe": {"sparql": sparql, **members}})

    def added(self):
        rows = self.receive()["notification"]["addedResults"]["results"]["bindings"]
        return sorted(cell["value"] for row in rows for cell in row.values())


class Running:
    """A server on a thread of its own."""

    def __init__(self, server):
        self.server = server
        self.address = server.url.partition("://")[2]
        self._sockets = ExitStack()
        self._loop = uvloop.new_event_loop()
        self.thread = threading.Thread(target=self._loop.run_until_complete, args=[server.run()], daemon=True)
        self.thread.start()

    def stop(self):
        self.server.stop()
        self.thread.join(WAIT_S)
        assert not self.thread.is_alive()
        self._sockets.close()
        self._loop.close()

    def call(self, function, *arguments):
        """Calls a plain function where the broker lives."""

        async def call():
            return function(*arguments)

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result(WAIT_S)

    def request(self, method, path, body=None, **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        with closing(http.client.HTTPConnection(self.address, timeout=WAIT_S)) as connection:
            connection.request(method, path, body.encode() if isinstance(body, str) else body, named)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def query(self, sparql, path="/query", **headers):
        return self.request("POST", path, sparql, content_type="application/sparql-query", **headers)

    def update(self, sparql, path="/update", **headers):
        return self.request("POST", path, sparql, content_type="application/sparql-update", **headers)

    def socket(self, path="/subscribe", **headers):
        url = f"ws://{self.address}{path}"
        connection = connect(url, additional_headers=headers, proxy=None, max_size=None, close_timeout=0.1)
        return Socket(self._sockets.enter_context(connection))


@contextmanager
def _serving(limits=None, prepare=lambda server: None, data=None, **endpoint):
    server = Server(Endpoint(port=0, **endpoint), limits or Limits(), data)
    prepare(server)
    running = Running(server)
    try:
        yield running
    finally:
        running.stop()


@pytest.fixture(scope="session")
def serving():
    """A context manager that runs a server with the given limits and endpoint options."""
    return _serving


@pytest.fixture(scope="module")
def _module_server():
    with _serving() as running:
        yield running


@pytest.fixture
def served(_module_server):
    """An empty broker with the default settings."""
    assert _module_server.update("DROP ALL").status == 200
    return _module_server


@pytest.fixture(scope="session")
def replay():
    return Replay
