"""The broker inside the caller's process, for batch runs and tests."""

import copy
import json
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sib.broker import Broker, Scope
from sib.engine.jobs import Engine, Job, Query, Update
from sib.engine.scheduling import EngineHandle, Turn
from sib.errors import RequestError
from sib.limits import Limits
from sib.store.space import CatchUp
from sib.store.table import Formulas, Frame, Template
from sib.subscriptions.shared_query import BrokerSubscription

T = TypeVar("T")
Json = dict[str, Any]


def _finish(work: Coroutine[Any, Any, T]) -> T:
    """Runs a coroutine of the broker, which never suspends when its engine is inline."""
    try:
        work.send(None)
    except StopIteration as done:
        result: T = done.value
        return result
    raise AssertionError("the inline engine suspended")


class _InlineEngine:
    def __init__(self) -> None:
        self._engine = Engine(Limits())
        self.calls: deque[Callable[[], None]] = deque()
        self._settling = False

    async def run(self, catch_up: CatchUp, job: Job[T]) -> T:
        self._engine.catch_up(catch_up)
        return self._engine.run(catch_up.space, job)

    async def run_all(self, jobs: Sequence[tuple[CatchUp, Job[T]]]) -> list[T]:
        for catch_up, _ in jobs:
            self._engine.catch_up(catch_up)
        return [self._engine.run(catch_up.space, job) for catch_up, job in jobs]

    async def with_engine(self, work: Callable[[EngineHandle], Awaitable[T]], turn: Turn) -> T:
        return await work(self)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        _finish(work)

    def settle(self) -> None:
        """Makes the waiting callbacks one after another, so that none runs inside another."""
        if self._settling:
            return
        self._settling = True
        try:
            while self.calls:
                self.calls.popleft()()
        finally:
            self._settling = False


class LocalSib:
    """An empty SIB in this process: pass it to `kps.client.KP` in place of a URL.

    Subscribers are called before the update that concerns them returns. It is not thread-safe, and
    cannot stop a runaway query, so give it only SPARQL that you trust.
    """

    def __init__(self) -> None:
        self._engine = _InlineEngine()
        self.broker = Broker(self._engine, replace(Limits(), data_bytes=2**50))
        self._space = self.broker.root

    def query(self, sparql: str) -> Json:
        query = Query(sparql, graph_type=None)
        answer: Json = json.loads(_finish(self.broker.query(self._space, query)).body)
        return answer

    def update(self, sparql: str) -> None:
        _finish(self.broker.update(self._space, Update(sparql)))
        self._engine.settle()

    def subscribe(
        self, sparql: str, on_news: Callable[[Json, Json], None], on_error: Callable[[Exception], None]
    ) -> Callable[[], None]:
        active = True

        def tell(news: tuple[str, str] | RequestError) -> None:
            if active and isinstance(news, RequestError):
                on_error(news)
            elif active and isinstance(news, tuple):
                on_news(json.loads(news[0]), json.loads(news[1]))

        def wake(subscription: BrokerSubscription) -> None:
            news: tuple[str, str] | RequestError | None
            try:
                news = subscription.take()
            except RequestError as error:
                if starting:
                    raise
                news = error
            if news:
                self._engine.calls.append(lambda: tell(news))

        def cancel() -> None:
            nonlocal active
            active = False
            subscription.cancel()

        starting = True
        subscription = self.broker.subscribe(self._space, Query(sparql), wake)
        starting = False
        self._engine.settle()
        return cancel

    def dash(self, key: str) -> "LocalSib":
        """The SIB of one row of a table."""
        row = copy.copy(self)
        row._space = self.broker.space(key)
        return row

    def declare(
        self,
        name: str,
        keys: Sequence[str],
        template: Template,
        scope: Scope,
        formulas: Formulas | None = None,
    ) -> None:
        """Adds a table whose cells read as triples."""
        self.broker.declare(name, keys, template, scope, formulas)
        self._engine.settle()

    def publish(self, frames: Mapping[str, Frame]) -> None:
        """Gives tables new values, all at once."""
        self.broker.publish(frames)
        self._engine.settle()

    def notify(self) -> None:
        """Calls the subscribers, after a change that was made through `broker`."""
        self._engine.settle()

    def close(self) -> None:
        """Does nothing: the SIB outlives the KPs that use it."""
