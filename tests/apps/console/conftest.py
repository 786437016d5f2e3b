"""Headless Chromium, and pages that must neither fail nor reach beyond their server."""

import json
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from kps.client import KP
from maz.testing import City
from tests.apps.console.user import FULL, READ, serving
from tests.commands import WAIT_S

DESKTOP = {"viewport": {"width": 1200, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# Without a GPU, a map that glides at 60 frames a second takes a whole core.
FEW_FRAMES = """{
  const nextFrame = requestAnimationFrame;
  window.requestAnimationFrame = (draw) => setTimeout(() => nextFrame(draw), 100);
  window.cancelAnimationFrame = clearTimeout;
}"""


@pytest.fixture
def visit(browser):
    """Opens an address as a new user, who may have given a token before."""
    contexts, faults = [], []

    def visit(url, phone=False, token=None):
        def check(target):
            if urlsplit(target.url.removeprefix("blob:")).netloc != urlsplit(url).netloc:
                faults.append(f"a request went to {target.url}")

        contexts.append(browser.new_context(**PHONE if phone else DESKTOP))
        page = contexts[-1].new_page()
        page.set_default_timeout(WAIT_S * 1000)
        page.add_init_script(FEW_FRAMES)
        if token:
            page.add_init_script(f"sessionStorage['maz.token'] = {json.dumps(token)}")
        page.on("request", check)
        page.on("websocket", check)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="session")
def server(town):
    with serving(town, "--port=0", f"--token={FULL}", f"--read-token={READ}") as server:
        yield server


@pytest.fixture
def sandbox(server):
    """The town that the tests share, paused at second 0."""
    with City(server.url, FULL) as city:
        city.start_afresh()
        yield city


@pytest.fixture
def kp(sandbox):
    with KP(sandbox.url, FULL) as kp:
        yield kp


@pytest.fixture
def console(sandbox, visit):
    def console(view="", phone=False):
        # A pairing link would open the city's view first, whose charts take seconds to load.
        page = visit(f"{sandbox.url}/#{view}", phone, token=FULL)
        expect(page.locator("#link")).to_contain_text("Live")
        return page

    return console
