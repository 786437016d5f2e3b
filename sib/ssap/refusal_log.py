"""The log of refused requests. Smart-M3's clients drop the reason of a refusal, and some drop the refusal too."""

import logging
import math
import time
from collections.abc import Callable

from sib.ssap.messages import Request

_log = logging.getLogger("sib")

_LINES, _PERIOD_S = 10, 60
_NAME_CHARS, _REASON_CHARS = 60, 400


class RefusalLog:
    """No client can flood the log, or write a line of its own there."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._period_end_s = -math.inf
        self._refusals = 0

    def add(self, request: Request, reason: str) -> None:
        if self._clock() >= self._period_end_s:
            if self._refusals > _LINES:
                _log.warning("SSAP refusals that were not logged: %d", self._refusals - _LINES)
            self._period_end_s, self._refusals = self._clock() + _PERIOD_S, 0
        self._refusals += 1
        if self._refusals <= _LINES:
            _log.warning(
                "SSAP refused %s from %s: %s",
                _one_line(request.transaction or "a message", _NAME_CHARS),
                _one_line(request.header.get("node_id") or "an unknown client", _NAME_CHARS),
                _one_line(reason, _REASON_CHARS),
            )
        elif self._refusals == _LINES + 1:
            _log.warning("SSAP refuses more requests. Only %d are logged in %d s.", _LINES, _PERIOD_S)


def _one_line(text: str, most_chars: int) -> str:
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[: most_chars + 1])
    return shown if len(shown) <= most_chars else shown[:most_chars] + "..."
