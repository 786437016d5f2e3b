"""The Android emulator and the iOS simulator, which each take a position from their maker's command."""

import logging
import subprocess
import threading
from collections.abc import Callable
from typing import NamedTuple

from maz.errors import UsageError
from maz.gps.fix import SATELLITES, Fix

_log = logging.getLogger("maz")

_ANSWER_S = 20
_REST_S = 0.25


class Tool(NamedTuple):
    device: str
    source: str
    command: Callable[[Fix], list[str]]


def _geo_fix(fix: Fix) -> list[str]:
    values = f"{fix.lon:.7f} {fix.lat:.7f} {fix.height_m or 0:.1f} {SATELLITES} {fix.speed_knots:.2f}"
    return ["adb", "emu", "geo", "fix", *values.split()]


def _set_location(fix: Fix) -> list[str]:
    return ["xcrun", "simctl", "location", "booted", "set", f"{fix.lat:.7f},{fix.lon:.7f}"]


ADB = Tool("the Android emulator", "the Android SDK's platform tools", _geo_fix)
SIMCTL = Tool("the iOS simulator", "Xcode 14 or newer, on macOS", _set_location)


class Emulator:
    """Raises UsageError if the first fix cannot be set. Later failures are logged, and it goes on trying.

    The tool runs on a thread of its own, always with the latest fix, so a slow one only skips fixes.
    """

    def __init__(self, tool: Tool, first: Fix) -> None:
        self._tool = tool
        self._latest = first
        self._set(first)
        self._is_due, self._is_closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="gps-emulator", daemon=True)
        self._thread.start()

    def send(self, fix: Fix | None) -> None:
        if fix:
            self._latest = fix
            self._is_due.set()

    def close(self) -> None:
        self._is_closed.set()
        self._is_due.set()
        self._thread.join(1)

    def _run(self) -> None:
        is_failing = False
        while self._is_due.wait() and not self._is_closed.is_set():
            self._is_due.clear()
            try:
                self._set(self._latest)
            except UsageError as error:
                if not is_failing:
                    _log.warning("Trying again: %s", error)
                is_failing = True
            else:
                if is_failing:
                    _log.info("Moving %s again", self._tool.device)
                is_failing = False
            if self._is_closed.wait(_REST_S):
                return

    def _set(self, fix: Fix) -> None:
        command = self._tool.command(fix)
        try:
            # In a session of its own, the tool does not hear the Ctrl-C that is meant for this program.
            result = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
                timeout=_ANSWER_S,
                start_new_session=True,
            )
        except FileNotFoundError:
            cause = f"is not on the PATH. It comes with {self._tool.source}"
        except OSError as error:
            cause = f"cannot be started: {error.strerror}"
        except subprocess.TimeoutExpired:
            cause = f"has not answered in {_ANSWER_S} s"
        else:
            # adb ends with status 0 when the emulator's console refuses a command with "KO".
            if not (result.returncode or any(line.startswith("KO") for line in result.stdout.splitlines())):
                return
            said = " ".join(result.stdout.split())[-300:]
            cause = f"says: {said}" if said else f"has ended with status {result.returncode}"
        raise UsageError(f"cannot move {self._tool.device}: {command[0]} {cause}")
