"""Starts the phone app, on a phone or in a desktop window."""

import logging
import os
import re
import sys
from pathlib import Path
from typing import NoReturn

from apps.android_kivy.intents import listen_for_links
from apps.android_kivy.state.pairing import Pairing, read_pairing
from apps.android_kivy.state.saved_state import SavedState

_PHONE_DP = 360, 740


def main(sib: str | None, token: str | None) -> None:
    """Runs until the window is closed. Without an address, it connects to the one that it remembers."""
    android = os.environ.get("ANDROID_PRIVATE")
    saved = SavedState(_folder(android, "XDG_CONFIG_HOME", ".config") / "app.json")
    address, known = sib or saved.now.url, saved.now
    try:
        pairing = read_pairing(address, token or "") if address else None
    except ValueError as error:
        if sib or token:
            _fail(str(error))
        pairing = None
    if pairing and not (pairing.token or pairing.code) and pairing.url == known.url:
        pairing = Pairing(known.url, known.token)

    if android:
        import certifi

        # Python cannot read Android's own list of certificate authorities.
        os.environ.setdefault("SSL_CERT_FILE", certifi.where())
    _open_window()
    from apps.android_kivy.ui.app import PhoneApp

    app = PhoneApp(saved, pairing, _folder(android, "XDG_CACHE_HOME", ".cache") / "tiles")
    if android:
        listen_for_links(app.links.append)
    app.run()


def _folder(android: str | None, variable: str, default: str) -> Path:
    return Path(android or os.environ.get(variable) or Path.home() / default) / "maz"


def _open_window() -> None:
    """Kivy reads its settings when it is imported, and would take over the command line and the log."""
    os.environ.update(KIVY_NO_ARGS="1", KIVY_NO_CONFIG="1", KIVY_NO_FILELOG="1", KIVY_LOG_MODE="PYTHON")
    os.environ.setdefault("KIVY_WINDOW", "sdl2")
    log, held_back = logging.getLogger("kivy"), []

    def hold_back(record: logging.LogRecord) -> bool:
        held_back.append(str(record.msg))
        return False

    log.addFilter(hold_back)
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
    if platform == "linux":
        # Without a display, SDL would fall back to a window that nobody can see.
        os.environ.setdefault("SDL_VIDEODRIVER", "x11,wayland")
    from kivy.core.window import Window

    if Window is None:
        said = re.search(r"^sdl2 - (.*)", "\n".join(held_back), re.MULTILINE)
        cause = f" ({said[1]})" if said else ""
        _fail(f"the phone app cannot open its window: it needs a DISPLAY with OpenGL 2{cause}")
    log.removeFilter(hold_back)
    log.setLevel(logging.WARNING)


def _fail(cause: str) -> NoReturn:
    print(f"maz: {cause}", file=sys.stderr)
    sys.exit(2)
