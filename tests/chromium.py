"""How the tests start Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


@contextmanager
def chromium(program):
    # The full browser works too, but spends over a second on a hidden toolbar for each new user.
    path = shutil.which("chromium-headless-shell") or program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)
