"""Giving a city the inputs of a recording, each at its step."""

import logging
from collections import deque
from collections.abc import Callable

from kps.store.changes import Change
from maz import __version__
from maz.recording.file import Recording
from maz.wiring.city import City

_log = logging.getLogger("maz")


class Player:
    """`difference` says from when the city has differed from the recorded one, if it has."""

    def __init__(self, recording: Recording, city: City, on_input: Callable[[Change], object]) -> None:
        self.difference: str | None = None
        self._entries = deque(recording.entries)
        self._version = recording.about["maz"]
        self._city = city
        self._on_input = on_input
        self._same_ms = 0

    def play(self) -> None:
        """Before the first step, and after each. A recorded pause does not stop the clock."""
        world = self._city.world
        clock, paused = world.clock, world.clock.paused
        while self._entries and self._entries[0].ms <= clock.now_ms - clock.start_ms:
            ms, what = self._entries.popleft()
            if not isinstance(what, str):
                self._on_input(what)
                self._city.apply(what)
            elif what == world.checksum():
                self._same_ms = ms
            elif not self.difference:
                self.difference = (
                    f"This city differs from the recorded one: the last checksum that agrees is at second "
                    f"{self._same_ms / 1000:g}, and the one at second {ms / 1000:g} does not. "
                    f"MAZ {self._version} made the recording, and this is MAZ {__version__}."
                )
                _log.warning("%s", self.difference)
        clock.paused = paused
