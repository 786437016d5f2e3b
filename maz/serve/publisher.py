"""Showing the simulator's news in the broker."""

import asyncio
import math
from collections.abc import Callable
from functools import partial

from kps.store.changes import Change
from maz.edge.edge import Edge, SavedEdge
from maz.serve.clock_progress import ClockProgress
from maz.serve.simulator.orders import News
from sib.broker import Broker


class Publisher:
    """Changes wait for a client's update that is under way, which would otherwise have to start again.

    The frames of a running city do not wait. Those of one that stands still do, so whoever sees its clock finds the
    whole city at that time. `on_frames` hears of each.
    """

    def __init__(self, broker: Broker, edge: Edge) -> None:
        self.progress = ClockProgress()
        self.on_frames: list[Callable[[News], object]] = []
        self.after = broker.activity.between_updates
        self._broker = broker
        self._edge = edge
        self._frames_waiting = 0

    def publish(self, changes: list[Change]) -> None:
        self.after(partial(self._edge.publish, changes))

    def take(self, news: News) -> None:
        if news.changes:
            self.publish(news.changes)
        if self._frames_waiting or news.tables or math.isinf(news.due_s):
            self._later(partial(self._show_frames, news))
        else:
            self._show_frames(news)

    def restore(self, saved: SavedEdge, news: News) -> None:
        def work() -> None:
            self._show_frames(news)
            self._edge.restore(saved)

        self._later(work)

    async def wait(self) -> None:
        """Returns when all that has been taken is shown."""
        is_shown = asyncio.Event()
        self.after(is_shown.set)
        await is_shown.wait()

    def _later(self, work: Callable[[], object]) -> None:
        def counted() -> None:
            self._frames_waiting -= 1
            work()

        self._frames_waiting += 1
        self.after(counted)

    def _show_frames(self, news: News) -> None:
        for table in news.tables:
            self._broker.declare(*table)
        for frames in news.frames:
            self._broker.publish(frames)
            if "clock" in frames:
                self.progress.hear(frames["clock"], news.due_s)
        for callback in self.on_frames:
            callback(news)
