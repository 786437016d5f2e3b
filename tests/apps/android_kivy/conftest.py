"""A live town for the app, and a screen to show it on."""

from contextlib import ExitStack

import pytest

from tests.apps.android_kivy.live_town import served
from tests.apps.android_kivy.phone import virtual_screen


@pytest.fixture
def serve(town):
    """Starts `maz serve` on the town, with more options."""
    with ExitStack() as servers:
        yield lambda *options, **more: servers.enter_context(served(town, *options, **more))


@pytest.fixture(scope="module")
def screen(program):
    program("Xvfb")
    program("xdotool")
    with virtual_screen() as display:
        yield display
