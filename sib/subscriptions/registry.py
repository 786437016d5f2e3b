"""All subscriptions of a broker, and when their queries are evaluated again."""

import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from sib.engine.activity import Activity
from sib.engine.jobs import RESULTS_TSV, Query
from sib.engine.scheduling import OVERTAKE_AFTER_S, EngineHandle, Engines, Turn
from sib.errors import RequestError
from sib.store.read_index import Reader
from sib.store.space import Space
from sib.subscriptions.shared_query import NO_ROWS, BrokerSubscription, SharedQuery

_BATCH = 20
_SLOW_QUERY_TURN = Turn(background=True, overtake_after_s=0.5)


class Registry:
    def __init__(
        self,
        root: Space,
        engines: Engines,
        activity: Activity,
        reading: Callable[[Space, Query], AbstractAsyncContextManager[None]],
    ) -> None:
        """`reading` surrounds the first evaluation of a query."""
        self._reading = reading
        self._root = root
        self.subscriptions: set[BrokerSubscription] = set()
        self._engines = engines
        self._activity = activity
        self._shared_queries: dict[Space, dict[Query, SharedQuery]] = {}

    def has_subscriptions(self, space: Space) -> bool:
        return space in self._shared_queries

    def follow_frames(self, is_affected: Callable[[Space], bool]) -> None:
        """Must follow new values in the tables of these spaces."""
        audience: list[BrokerSubscription] = []
        behind = []
        for space, queries in self._shared_queries.items():
            for shared in queries.values() if is_affected(space) else ():
                rows = shared.rows
                if not shared.take_frame():
                    behind.append(shared)
                elif shared.rows is not rows:
                    audience += shared.subscriptions
        self._wake(audience)
        self._refresh(behind)

    def add(
        self, space: Space, query: Query, wake: Callable[[BrokerSubscription], None]
    ) -> BrokerSubscription:
        query = replace(query, rows_type=RESULTS_TSV, boolean_type=None, graph_type=None)
        shared_queries = self._shared_queries.setdefault(space, {})
        is_new = query not in shared_queries
        if is_new:
            shared_queries[query] = SharedQuery(query, space)
            space.readers.add(shared_queries[query])
        shared = shared_queries[query]

        def cancel() -> None:
            self.subscriptions.discard(subscription)
            shared.subscriptions.pop(subscription, None)
            if not shared.subscriptions:
                self._drop(shared)

        subscription = BrokerSubscription(shared, wake, cancel)
        shared.subscriptions[subscription] = None
        self.subscriptions.add(subscription)
        if is_new or shared.running:
            # A result under way may predate an update that this subscriber has seen acknowledged.
            self.reconsider([shared], urgent=False)
        else:
            wake(subscription)
        return subscription

    def _drop(self, shared: SharedQuery) -> None:
        space = shared.space
        shared_queries = self._shared_queries.get(space, {})
        if shared_queries.get(shared.query) is shared:
            del shared_queries[shared.query]
            space.readers.remove(shared)
            if not shared_queries:
                del self._shared_queries[space]

    def reconsider(self, readers: Sequence[Reader], urgent: bool = True) -> None:
        for reader in readers:
            reader.stale = True
        for shared in readers:
            if isinstance(shared, SharedQuery) and not shared.running:
                shared.running = True
                self._spawn(self._evaluate(shared, urgent))

    def _refresh(self, stale: list[SharedQuery]) -> None:
        """Like `reconsider`, for the many watches that a frame affects at once."""
        trivial = []
        for shared in stale:
            if shared.trivial and not shared.running and shared.space is not self._root:
                shared.running = True
                trivial.append(shared)
            else:
                self.reconsider([shared], urgent=False)
        if trivial:
            self._spawn(self._evaluate_in_batches(trivial))

    def _wake(self, audience: list[BrokerSubscription]) -> None:
        for subscription in audience:
            if subscription in self.subscriptions:
                subscription.wake(subscription)

    async def _evaluate_in_batches(self, shared_queries: list[SharedQuery]) -> None:
        """A round trip to an engine costs more than a trivial query. Other work gets a turn between batches."""
        audience: list[BrokerSubscription] = []

        async def evaluate(batch: list[SharedQuery], engine: EngineHandle) -> None:
            # Woken only now, the last batch's subscribers are served while the engine works on this one.
            self._wake(audience)
            audience.clear()
            waiting = [subscription for shared in batch for subscription in shared.subscriptions]
            # Jobs that run together share a copy of their space, so none may put markers in it.
            answers = await engine.run_all([shared.begin(engine, may_mark=False) for shared in batch])
            for shared, answer in zip(batch, answers, strict=True):
                shared.update(answer)
            audience.extend(waiting)

        for first in range(0, len(shared_queries), _BATCH):
            batch = shared_queries[first : first + _BATCH]
            try:
                await self._engines.with_engine(partial(evaluate, batch), Turn())
            except RequestError:
                # Each goes on alone, so that only the one at fault fails.
                for shared in batch:
                    shared.stale, shared.trivial = True, False
            for shared in batch:
                shared.running = False
            self._refresh([shared for shared in batch if shared.stale and shared.subscriptions])
        self._wake(audience)

    async def _evaluate(self, shared: SharedQuery, urgent: bool) -> None:
        async def evaluate(engine: EngineHandle) -> list[BrokerSubscription]:
            # Whoever subscribes from here on waits for the next result.
            audience, start_s = list(shared.subscriptions), time.monotonic()
            shared.update(await engine.run(*shared.begin(engine)))
            shared.slow = time.monotonic() - start_s > OVERTAKE_AFTER_S
            return audience

        while shared.stale and shared.subscriptions and not shared.error:
            try:
                async with (
                    self._reading(shared.space, shared.query) if shared.rows is NO_ROWS else nullcontext()
                ):
                    audience = await self._engines.with_engine(evaluate, _turn_of(shared, urgent))
            except RequestError as error:
                if shared.give_up_markers():
                    continue
                shared.error, audience = error, list(shared.subscriptions)
                if error.code == "not_acceptable":
                    shared.error = RequestError(
                        400, "unsupported", "only a SELECT query can be subscribed to"
                    )
                self._drop(shared)
            self._wake(audience)
            if shared.error:
                self.subscriptions.difference_update(audience)
            urgent = False
        shared.running = False

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._engines.spawn(self._activity.counted(work))


def _turn_of(shared: SharedQuery, urgent: bool) -> Turn:
    if shared.space.reads_much(shared.read_set):
        return Turn(large=True)
    return _SLOW_QUERY_TURN if shared.slow else Turn(urgent)
