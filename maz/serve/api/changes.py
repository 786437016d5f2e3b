"""Hearing that what the JSON API shows may have changed."""

import asyncio
from collections.abc import Callable, Sequence
from typing import TypeVar

from kps.store.changes import Change
from maz.edge.edge import Edge
from maz.serve.publisher import Publisher
from maz.serve.simulator.orders import News

T = TypeVar("T")


class CityChanges:
    """`on_change` hears of new messages, frames and resets. It must read the city later, not during the call."""

    def __init__(self, edge: Edge, publisher: Publisher) -> None:
        self.on_change: list[Callable[[], object]] = []
        self.resets = 0
        self._has_messages = asyncio.Event()
        edge.on_published.append(self._on_messages)
        # The answers of an outside City Service are inputs.
        edge.on_accepted.append(self._on_messages)
        publisher.on_frames.append(self._on_frames)

    async def until(self, outcome: Callable[[], T | None]) -> T:
        """Its first result that is not None, or its error. It is tried now, and whenever messages have changed."""
        while (result := outcome()) is None:
            await self._has_messages.wait()
        return result

    def _on_messages(self, changes: Sequence[Change]) -> None:
        self.resets += not changes
        self._has_messages.set()
        self._has_messages.clear()
        self._tell()

    def _on_frames(self, news: News) -> None:
        # A city that stands still repeats its clock, as a sign of life.
        if any(frames.keys() != {"clock"} for frames in news.frames):
            self._tell()

    def _tell(self) -> None:
        for callback in self.on_change:
            callback()
