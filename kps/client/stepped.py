"""A KP for a program with a loop of its own, such as the simulator."""

import logging
from collections import deque
from collections.abc import Callable
from functools import partial

from kps.client.kp import KP
from kps.client.network import DEFAULT_URL
from kps.client.transport import Json, OnError, OnNews, SibError, Transport

_log = logging.getLogger("kps.client")

# A much longer update holds up the broker's other clients, and is taken to read all that the SIB has.
_BATCH_CHARS = 80_000


class SteppedKP(KP):
    """Sends updates only in `flush` and calls back only in `deliver`, on the caller's thread.

    Each update and each notification is held for `delay_s` of the time given to `deliver`. Updates that
    are due together go out joined, so they must not declare prefixes.
    """

    def __init__(
        self, sib: str | Transport = DEFAULT_URL, token: str | None = None, delay_s: float = 0
    ) -> None:
        super().__init__(sib, token)
        self._delay_s = delay_s
        self._now_s = 0.0
        self._outbox: deque[tuple[float, str]] = deque()
        self._inbox: deque[tuple[float, Callable[[], None]]] = deque()

    def deliver(self, now_s: float = 0) -> bool:
        """Makes the callbacks that are due, and says whether there were any."""
        self._now_s, delivered = now_s, False
        while self._inbox and self._inbox[0][0] <= now_s:
            self._inbox.popleft()[1]()
            delivered = True
        return delivered

    def flush(self) -> None:
        due: list[str] = []
        chars = 0
        while self._outbox and self._outbox[0][0] <= self._now_s:
            sparql = self._outbox.popleft()[1]
            if due and chars + len(sparql) > _BATCH_CHARS:
                self._send(due)
                due, chars = [], 0
            due.append(sparql)
            chars += len(sparql)
        if due:
            self._send(due)

    def _send(self, updates: list[str]) -> None:
        try:
            super()._update(" ;\n".join(updates))
        except SibError as error:
            if len(updates) == 1:
                _log.error("an update was refused: %s", error)
            else:
                for update in updates:
                    self._send([update])

    def _update(self, sparql: str) -> None:
        self._outbox.append((self._now_s + self._delay_s, sparql))

    def _subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        def hold(added: Json, removed: Json) -> None:
            self._inbox.append((self._now_s + self._delay_s, partial(on_news, added, removed)))

        def fail(error: Exception) -> None:
            # Working on from a mirror that no longer follows the SIB would be worse than stopping.
            def stop() -> None:
                raise error

            self._inbox.append((self._now_s, stop))

        return super()._subscribe(sparql, hold, fail)
