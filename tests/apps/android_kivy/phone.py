"""The app's real window on a virtual screen, used as a person would use it."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from PIL import ImageGrab

from tests.commands import WAIT_S

PROBE = Path(__file__).with_name("probe.py")


@contextmanager
def virtual_screen():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "360x740x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


@contextmanager
def opened(display, home, *arguments, command=(sys.executable, PROBE, "maz", "app"), **variables):
    """The app, with its memory in `home`. It must end cleanly, and must not have logged a traceback."""
    folders = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), str(home))
    environment = os.environ | folders | {"DISPLAY": display, "TZ": "UTC", "LP_NUM_THREADS": "1"} | variables
    log, pipes = home / "app.log", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [*command, *arguments], env=environment, cwd=home, stderr=errors, **pipes
        ) as process,
    ):
        try:
            yield Phone(process, display, log)
            process.terminate()
            process.wait(WAIT_S)
        finally:
            process.kill()
    assert "Traceback" not in log.read_text(), log.read_text()


class Phone:
    """A pattern is a regular expression for the whole of a text. An icon's or a slider's text is `<name>`."""

    def __init__(self, process, display, log):
        self._process, self._display, self._log = process, display, log

    def ask(self, *call):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line, f"the app has ended:\n{self._log.read_text()}"
        return json.loads(line)

    def texts(self):
        return [text for text, *_ in self.ask("visible")]

    def until(self, happened, what="it"):
        end_s = time.monotonic() + WAIT_S
        while not (result := happened()):
            assert time.monotonic() < end_s, f"{what} never came; the screen has {self.texts()}"
            time.sleep(0.05)
        return result

    def see(self, pattern):
        return self.until(lambda: self._find(pattern), pattern)[0]

    def miss(self, pattern):
        self.until(lambda: not self._find(pattern), f"the end of {pattern}")

    def tap(self, pattern, along=0.5):
        """Taps once the text has stopped moving."""

        def settled():
            first, second = self._find(pattern), self._find(pattern)
            return first and second and first[1:] == second[1:] and first

        _, x, y, width = self.until(settled, pattern)
        self.tap_at(x + (along - 0.5) * width, y)

    def tap_at(self, x, y):
        self._xdotool("mousemove", round(x), round(y), "click", 1)

    def drag(self, start, end):
        self._xdotool("mousemove", *start, "mousedown", 1)
        self._xdotool("mousemove", *end)
        self._xdotool("mouseup", 1)

    def scroll(self, notches):
        self._xdotool(
            "mousemove", 180, 400, "click", "--repeat", abs(notches), "--delay", 5, 5 if notches > 0 else 4
        )

    def fill(self, pattern, text):
        self.tap(pattern)
        self.until(lambda: self.ask("has_keyboard"), "the keyboard")
        self.ask("select_all")
        self.press("BackSpace")
        self._xdotool("type", "--delay", 2, "--", text)
        self.see(re.escape(text))

    def press(self, key):
        self._xdotool("key", key)

    def screenshot(self):
        self.ask("visible")
        return ImageGrab.grab(xdisplay=self._display).convert("RGB")

    def _find(self, pattern):
        return next(
            (found for found in self.ask("visible") if re.fullmatch(pattern, found[0], re.DOTALL)), None
        )

    def _xdotool(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=os.environ | {"DISPLAY": self._display}, check=True)
        # The first frame may have begun before the events came.
        self.ask("count_widgets")
        self.ask("count_widgets")
