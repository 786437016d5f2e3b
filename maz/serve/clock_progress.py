"""Whether the city's clock keeps its pace, as the server sees it. It does not rely on the simulator to say so."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

TICK_S = 0.1
"""The simulator sends its clock this often, in real time."""

NOTABLE_LAG_S = 2
_STALLED_S = 5


class ClockProgress:
    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self._now_s = now_s
        self._clock: dict[str, float] = {}
        self._heard_s = self._due_s = math.inf

    def hear(self, frame: Mapping[str, Any], due_s: float) -> None:
        """`due_s` is when the next step is due, by `time.monotonic`. It is infinite if the clock is paused or held."""
        self._clock = {name: column.item() for name, column in frame.items()}
        self._heard_s, self._due_s = self._now_s(), due_s

    def hear_of_steps(self) -> None:
        """An advance shows no clock on its way."""
        self._heard_s = self._now_s()

    def lag_s(self) -> float:
        """It grows while no step ends."""
        # Steps may have ended since the last tick.
        return round(max(self._clock.get("lag_s", 0), self._now_s() - self._due_s - 2 * TICK_S), 4)

    def clock(self) -> dict[str, float]:
        return self._clock and self._clock | {"lag_s": self.lag_s()}

    def status(self) -> str:
        if self._now_s() - self._heard_s > _STALLED_S:
            return "stalled"
        if self._clock["paused"] or self._clock["held"]:
            return "paused" if self._clock["paused"] else "held"
        return "lagging" if self.lag_s() > NOTABLE_LAG_S else "ok"
