"""A KP for a program with a loop of its own, such as the simulator."""

import logging
import random
from collections.abc import Callable
from functools import partial

from kps.client.kp import KP
from kps.client.transport.base import Json, OnError, OnNews, SibError, Transport
from kps.client.transport.http import DEFAULT_URL
from kps.runtime.delayed_link import PERFECT, DelayedLink, LinkQuality

_log = logging.getLogger("kps.client")

# A much longer update holds up the broker's other clients, and is taken to read all that the SIB has.
_BATCH_CHARS = 80_000


class SteppedKP(KP):
    """Sends updates only in `flush` and calls back only in `deliver`, on the caller's thread.

    Each update and each notification is delayed by `link`, in the time given to `deliver`. None is lost, as a
    connection sends again. Updates that are due together go out joined, so they must not declare prefixes.
    """

    def __init__(
        self,
        sib: str | Transport = DEFAULT_URL,
        token: str | None = None,
        link: LinkQuality = PERFECT,
        chance: random.Random | None = None,
    ) -> None:
        super().__init__(sib, token)
        self._now_s = 0.0
        self._outbox: DelayedLink[str] = DelayedLink(link._replace(loss=0), chance)
        self._inbox: DelayedLink[Callable[[], None]] = DelayedLink(link._replace(loss=0), chance)

    def deliver(self, now_s: float = 0) -> bool:
        """Makes the callbacks that are due, and says whether there were any."""
        self._now_s, delivered = now_s, False
        for callback in self._inbox.receive(now_s):
            callback()
            delivered = True
        return delivered

    def flush(self) -> None:
        due: list[str] = []
        chars = 0
        for sparql in self._outbox.receive(self._now_s):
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
        self._outbox.send(self._now_s, sparql)

    def _subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        def hold(added: Json, removed: Json) -> None:
            self._inbox.send(self._now_s, partial(on_news, added, removed))

        def fail(error: Exception) -> None:
            # Working on from a mirror that no longer follows the SIB would be worse than stopping.
            def stop() -> None:
                raise error

            self._inbox.send(self._now_s, stop)

        return super()._subscribe(sparql, hold, fail)
