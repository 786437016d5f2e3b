"""A live town for the app, and a screen to show it on."""

from contextlib import ExitStack

import pytest

from apps.android_kivy.state import connection
from apps.android_kivy.state.pairing import Pairing
from apps.android_kivy.state.saved_state import SavedState
from apps.android_kivy.state.session import Session
from kps.client import KP
from tests.apps.android_kivy.live_town import TOKEN, served
from tests.apps.android_kivy.phone import virtual_screen
from tests.commands import WAIT_S


@pytest.fixture
def serve(town):
    """Starts `maz serve` on the town, with more options."""
    with ExitStack() as servers:
        yield lambda *options, **more: servers.enter_context(served(town, *options, **more))


@pytest.fixture(scope="session")
def _shared_town(town):
    with served(town, "--read-token=only-to-look-at", "--set=fleet.evs=12", new_processes=True) as live:
        yield live


@pytest.fixture
def live(_shared_town):
    """The town that the tests share, paused at second 0."""
    _shared_town.city.start_afresh()
    with KP(_shared_town.url, TOKEN) as _shared_town.kp:
        yield _shared_town


@pytest.fixture
def connect(tmp_path, monkeypatch):
    """Starts the app's logic. Within a test, each start has the memory of the one before."""
    for name, seconds in {"_TICK_S": 0.02, "_HEARTBEAT_S": 0.2, "_RETRY_S": 0.1}.items():
        monkeypatch.setattr(connection, name, seconds)
    with ExitStack() as drivers:

        def connect(url, token=TOKEN, driver_id="", code=""):
            session = Session(Pairing(url, token, code), SavedState(tmp_path / "app.json"), driver_id)
            drivers.callback(session.close, WAIT_S)
            return session

        yield connect


@pytest.fixture(scope="module")
def screen(program):
    program("Xvfb")
    program("xdotool")
    with virtual_screen() as display:
        yield display
