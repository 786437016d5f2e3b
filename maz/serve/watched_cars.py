"""Which cars' Dash SIBs the simulator keeps current. It reads and sends nothing of the others."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NoReturn

from maz.serve.publisher import Publisher
from maz.serve.simulator import orders
from maz.serve.simulator.link import SimulatorLink
from sib.broker import Broker

# An app that asks again within this time does not wait for the simulator.
_KEPT_S = 10.0


class WatchedCars:
    """A car is watched while its Dash SIB has a subscription, and for a while after it was last read."""

    def __init__(self, broker: Broker, simulator: SimulatorLink, publisher: Publisher) -> None:
        self._broker, self._simulator, self._publisher = broker, simulator, publisher
        self._read_s: dict[str, float] = {}
        self._readers = Counter[str]()
        self._current: set[str] = set()
        self._is_wanted, self._progress = asyncio.Event(), asyncio.Condition()
        broker.reading_row = self.watching

    @asynccontextmanager
    async def watching(self, key: str) -> AsyncIterator[None]:
        """Within the block, the broker's tables have the car's present values, if there is such a car."""
        if not self._broker.has_row(key):
            yield
            return
        self._readers[key] += 1
        try:
            if key not in self._current:
                self._is_wanted.set()
                async with self._progress:
                    await self._progress.wait_for(lambda: key in self._current)
            yield
        finally:
            self._read_s[key] = time.monotonic()
            self._readers[key] -= 1
            if not self._readers[key]:
                del self._readers[key]

    async def run(self) -> NoReturn:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_wanted.wait(), _KEPT_S)
            self._is_wanted.clear()
            since_s, is_subscribed = time.monotonic() - _KEPT_S, self._broker.is_row_subscribed
            self._read_s = {key: s for key, s in self._read_s.items() if s > since_s or is_subscribed(key)}
            if (wanted := {*self._read_s, *self._readers}) == self._current:
                continue
            left, self._current = self._current - wanted, self._current & wanted
            rows = self._broker.tables["dash"].rows
            await self._simulator.ask(orders.Watch(frozenset(map(rows.__getitem__, wanted))))
            await self._publisher.wait()
            self._broker.forget_rows(left)
            self._current = wanted
            async with self._progress:
                self._progress.notify_all()
