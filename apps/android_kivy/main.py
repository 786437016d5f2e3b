"""Starts the phone app, on a phone or in a desktop window."""

import logging
import os
import sys
from pathlib import Path
from typing import NoReturn

from apps.android_kivy.memory import Memory
from apps.android_kivy.pairing import Pairing, read_pairing

_PHONE_DP = 360, 740


def main(sib: str | None, token: str | None) -> None:
    """Runs until the window is closed. Without an address, it connects to the one that it remembers."""
    android = os.environ.get("ANDROID_PRIVATE")
    memory = Memory(_folder(android, "XDG_CONFIG_HOME", ".config") / "app.json")
    address, known = sib or memory.now.url, memory.now
    try:
        pairing = read_pairing(address, token or "") if address else None
    except ValueError as error:
        if sib or token:
            _fail(str(error))
        pairing = None
    if pairing and not pairing.token and pairing.url == known.url:
        pairing = Pairing(known.url, known.token)

    if android:
        import certifi

        # Python cannot read Android's own list of certificate authorities.
        os.environ.setdefault("SSL_CERT_FILE", certifi.where())
    elif sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        _fail("the phone app needs a desktop to open its window on, but DISPLAY is not set")
    _open_window()
    from apps.android_kivy.ui.app import PhoneApp

    PhoneApp(memory, pairing, _folder(android, "XDG_CACHE_HOME", ".cache") / "tiles").run()


def _folder(android: str | None, variable: str, default: str) -> Path:
    return Path(android or os.environ.get(variable) or Path.home() / default) / "maz"


def _open_window() -> None:
    """Kivy reads its settings when it is imported, and would take over the command line and the log."""
    os.environ.update(KIVY_NO_ARGS="1", KIVY_NO_CONFIG="1", KIVY_NO_FILELOG="1", KIVY_LOG_MODE="PYTHON")
    logging.getLogger("kivy").addFilter(lambda record: record.levelno >= logging.WARNING)
    from kivy.config import Config
    from kivy.utils import platform

    Config.set("kivy", "exit_on_escape", 0)
    # Everything is drawn with smooth edges already.
    Config.set("graphics", "multisamples", 0)
    if platform != "android":
        Config.set("graphics", "width", _PHONE_DP[0])
        Config.set("graphics", "height", _PHONE_DP[1])
        Config.set("input", "mouse", "mouse,disable_multitouch")
        # Otherwise a laptop's touchpad counts as a touch screen as well.
        Config.remove_option("input", "%(name)s")
    from kivy.core.window import Window

    if Window is None:
        _fail("the phone app cannot open its window: it needs a working display with OpenGL 2")


def _fail(cause: str) -> NoReturn:
    print(f"maz: {cause}", file=sys.stderr)
    sys.exit(2)
