"""A live city whose server runs in the test's process, so that a test can shorten its time limits."""

import asyncio
import threading

import pytest
import uvloop

from maz.serve.server import LiveCity
from maz.serve.simulator.orders import Setup
from maz.testing import City
from sib.http.endpoint import Endpoint
from sib.http.server import Server
from simbridge.scenario.load import load_scenario
from tests.commands import WAIT_S
from tests.maz.serve.api.client import Client


class Served(City):
    def __init__(self):
        self.server = Server(Endpoint(port=0, token="full", read_token="read", allow_origins=("*",)))
        super().__init__(self.server.url, "full")
        is_ready = threading.Event()

        async def on_ready(*counts):
            is_ready.set()
            await asyncio.Future()

        async def run():
            await LiveCity(self.server, Setup(load_scenario("sandbox")), {}, None).run(True, 0, on_ready)

        self._thread = threading.Thread(target=lambda: uvloop.run(run()), daemon=True)
        self._thread.start()
        assert is_ready.wait(WAIT_S)

    def client(self, user=None, path=""):
        return Client(self.url + path, user, "full")

    def phone(self):
        """A client with a personal token, and the token's description."""
        issued = self.client().ok("POST", "/tokens")
        return Client(self.url, token=issued["token"]), issued

    def close(self):
        super().close()
        self.server.stop()
        self._thread.join(WAIT_S)


@pytest.fixture(scope="session")
def _served():
    with Served() as city:
        yield city


@pytest.fixture
def live(_served):
    """The sandbox with tokens, paused at second 0."""
    _served.start_afresh()
    return _served


@pytest.fixture
def alice(live):
    return live.client("alice")


@pytest.fixture
def bob(live):
    return live.client("bob")
