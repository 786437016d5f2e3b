"""The broker: a root SIB, one SIB for each row of a table, and their queries, updates and subscriptions."""

import asyncio
import itertools
import time
from collections.abc import Callable, Coroutine, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

from sib.engine.jobs import RESULTS_TSV, Job, Query, QueryResult, Update, run_job
from sib.engine.replica import Replica
from sib.engine.scheduling import OVERTAKE_AFTER_S, EngineHandle, Engines, Turn
from sib.errors import RequestError
from sib.limits import Limits
from sib.store.data_folder import DataFolder
from sib.store.quads import Change, Quad
from sib.store.read_index import Reader
from sib.store.space import Space
from sib.store.table import Formulas, Frame, Table, Template
from sib.subscriptions.shared_query import BrokerSubscription, SharedQuery

Scope = Literal["root", "own", "every"]
"""Where a table shows: whole in the root SIB; each row in a SIB of its own; whole in every such SIB."""

_UPDATE_TURNS = (Turn(), Turn(urgent=True, overtake_after_s=0.2), Turn(urgent=True, overtake_after_s=0.5))
_BATCH = 20
_EXCLUSIVE_TURN = Turn(urgent=True, overtake_after_s=3600)
_SLOW_QUERY_TURN = Turn(background=True, overtake_after_s=0.5)


class SavedQuads(NamedTuple):
    quads: dict[str, dict[Quad, None]]
    uncounted: set[Quad]
    data_bytes: int


class Broker:
    """`review(space, effect)` sees each update before it is made. It returns the effect to commit in its place, or
    refuses the update by raising RequestError. `data_bytes` is the size of what updates have written, as text.
    """

    def __init__(self, engines: Engines, limits: Limits, data_folder: DataFolder | None = None) -> None:
        """With a data folder, the root SIB starts from its quads and stores each update in it."""
        self.root = Space("")
        self.limits = limits
        self.review: Callable[[Space, Change], Change] = lambda space, effect: effect
        self.data_bytes = 0
        self.subscriptions: set[BrokerSubscription] = set()
        self._data_folder = data_folder
        self._nothing = Replica()
        for quad in data_folder.quads() if data_folder else ():
            self.root.quads.add(quad)
            self.data_bytes += _size_bytes(quad)
        self._uncounted: set[Quad] = set()
        self._evaluating: tuple[Reader, float] | None = None
        self._deferred: list[Callable[[], object]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._engines = engines
        self._scopes: dict[str, Scope] = {}
        self.tables: dict[str, Table] = {}
        self.updates = 0
        self._work_under_way = 0
        self._on_idle: list[Callable[[], object]] = []
        self._rows: dict[str, int] = {}
        self._row_spaces: dict[str, Space] = {}
        self._shared_queries: dict[Space, dict[Query, SharedQuery]] = {}

    def has_row(self, key: str) -> bool:
        return key in self._rows

    def space(self, key: str | None) -> Space:
        """The root SIB, or the SIB of the row with this key, which is made on first use."""
        if key is None:
            return self.root
        if key not in self._row_spaces:
            if key not in self._rows:
                raise RequestError(404, "unknown_sib", f"there is no SIB named {key!r}")
            self._row_spaces[key] = Space(f"row {key}")
            for name, table in self.tables.items():
                self._show(key, table, self._scopes[name])
        return self._row_spaces[key]

    def declare(
        self,
        name: str,
        keys: Sequence[str],
        template: Template,
        scope: Scope,
        formulas: Formulas | None = None,
    ) -> None:
        """Adds a table. All tables of scope "own" have the same keys.

        A table that is there loses its cells, and one of scope "root" may get other keys. `publish` must follow.
        """
        table, old = Table(keys, template, formulas or {}), self.tables.get(name)
        if old and old.keys == keys:
            old.clear()
            return
        if old:
            self.root.hide(old)
        self.tables[name] = table
        self._scopes[name] = scope
        if scope == "own":
            self._rows = {key: row for row, key in enumerate(keys)}
        for key in None, *self._row_spaces:
            self._show(key, table, scope)

    def _show(self, key: str | None, table: Table, scope: Scope) -> None:
        if (key is None) == (scope == "root"):
            rows = (
                slice(self._rows[key], self._rows[key] + 1)
                if key is not None and scope == "own"
                else slice(None)
            )
            self._reconsider(self.space(key).show(table, rows))

    def publish(self, frames: Mapping[str, Frame]) -> None:
        """Gives tables new values, all at once. It makes no triples unless a subscription reads them."""
        for name, frame in frames.items():
            self.tables[name].publish(frame)
        scopes = {self._scopes[name] == "root" for name in frames}
        spaces = [
            shared_queries
            for space, shared_queries in self._shared_queries.items()
            if (space is self.root) in scopes
        ]
        behind = [
            shared for shared_queries in spaces for shared in shared_queries.values() if shared.lacks_cells()
        ]
        filled = {shared: None for shared in behind if shared.fill()}
        self._wake(
            [subscription for shared in filled if not shared.running for subscription in shared.subscriptions]
        )
        self._refresh([shared for shared in behind if shared not in filled])

    def commit(self, change: Change) -> None:
        """Changes the root SIB for the program that runs the broker: at once, unreviewed, and outside all limits."""
        effect = {quad: present for quad, present in change.items() if present != (quad in self.root.quads)}
        self._count(effect, is_update=False)
        self._reconsider(self.root.commit(effect))

    def between_updates(self, work: Callable[[], object]) -> None:
        """Calls `work`, in order, once no update would have to start again for it, or that update has had its turn."""
        self._deferred.append(work)
        if not self._evaluating or (wait_s := self._evaluating[1] - time.monotonic()) <= 0:
            self._do_deferred()
        elif len(self._deferred) == 1:
            self._timer = asyncio.get_running_loop().call_later(wait_s, self._do_deferred)

    def _do_deferred(self) -> None:
        if self._timer:
            self._timer.cancel()
        deferred, self._deferred, self._timer = self._deferred, [], None
        for work in deferred:
            work()

    def _count(self, effect: Change, is_update: bool) -> None:
        """Only the quads that an update has written count towards `data_bytes`, until anybody deletes them."""
        for quad, present in effect.items():
            if present and not is_update:
                self._uncounted.add(quad)
            elif not present and quad in self._uncounted:
                self._uncounted.remove(quad)
            else:
                self.data_bytes += _size_bytes(quad) if present else -_size_bytes(quad)

    def _check_room(self, effect: Change) -> None:
        growth = sum(_size_bytes(quad) if present else -_size_bytes(quad) for quad, present in effect.items())
        if growth > 0 and self.data_bytes + growth > self.limits.data_bytes:
            limit = f"the limit data_bytes is {self.limits.data_bytes}"
            problem = f"clients have stored {self.data_bytes} bytes, this would add {growth}, and {limit}"
            raise RequestError(507, "too_much_data", problem)

    async def query(self, space: Space, query: Query) -> QueryResult:
        return await self._engines.with_engine(
            lambda engine: engine.run(space.catch_up(engine, query.reads()), query), Turn()
        )

    async def update(self, space: Space, update: Job[Change], trusted: bool = True) -> Change:
        """Applies all of the update and returns its effect or, raising RequestError, applies none of it.

        Updates are serialisable. A trusted update never fails by conflict: once overtaken, it makes all
        other work wait for it.
        """
        harmless = isinstance(update, Update) and update.is_harmless()
        read_set = () if harmless else update.reads()

        async def attempt(turn: Turn, engine: EngineHandle) -> Change | None:
            # Other updates overtake a slow one. If they change what it read, it starts again.
            reader = Reader(read_set)
            if read_set:
                self._evaluating = reader, time.monotonic() + turn.overtake_after_s
            try:
                return await evaluate(reader, engine)
            finally:
                if self._evaluating and self._evaluating[0] is reader:
                    self._evaluating = None
                    self._do_deferred()

        async def evaluate(reader: Reader, engine: EngineHandle) -> Change | None:
            space.readers.add(reader)
            try:
                if harmless:
                    change = run_job(update, self._nothing, self.limits)
                else:
                    change = await engine.run(space.catch_up(engine, read_set), update)
            finally:
                space.readers.remove(reader)
            if read_set and reader.stale:
                return None
            return self.write(space, change)

        turns = itertools.chain([Turn()], itertools.repeat(_EXCLUSIVE_TURN)) if trusted else _UPDATE_TURNS
        self._work_under_way += 1
        try:
            for turn in turns:
                if (effect := await self._engines.with_engine(partial(attempt, turn), turn)) is not None:
                    return effect
        finally:
            self._end_work()
        raise RequestError(409, "conflict", "other updates kept changing what this slow update reads")

    def write(self, space: Space, change: Change) -> Change:
        """As `update`, for a change that needs no evaluation."""
        written = space.effect_of(change)
        self._check_room(written)
        effect = self.review(space, written)
        if effect and self._data_folder and space is self.root:
            self._data_folder.write(effect)
        self.updates += bool(effect)
        self._count(effect, is_update=True)
        self._reconsider(space.commit(effect))
        return effect

    async def wait_until_idle(self) -> None:
        """Returns when no update is under way, and every subscription has its result."""
        while self._work_under_way:
            is_idle = asyncio.Event()
            self._on_idle.append(is_idle.set)
            await is_idle.wait()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        async def counted() -> None:
            try:
                await work
            finally:
                self._end_work()

        self._work_under_way += 1
        self._engines.spawn(counted())

    def _end_work(self) -> None:
        self._work_under_way -= 1
        while self._on_idle and not self._work_under_way:
            self._on_idle.pop()()

    def save(self, without: Set[Quad]) -> SavedQuads:
        """The quads of all SIBs, apart from their tables and from these of the root."""
        quads = {space.name: dict.fromkeys(space.loose_quads()) for space in self._spaces()}
        for quad in without:
            quads[self.root.name].pop(quad, None)
        left_out = sum(map(_size_bytes, without - self._uncounted))
        return SavedQuads(quads, self._uncounted - without, self.data_bytes - left_out)

    def restore(self, saved: SavedQuads, keeping: Set[Quad]) -> None:
        """Subscribers get the difference. Tables that have other keys by now must be declared again first."""
        for space in self._spaces():
            wanted, kept = saved.quads.get(space.name, {}), keeping if space is self.root else ()
            effect = {quad: False for quad in space.loose_quads() if quad not in wanted and quad not in kept}
            self._reconsider(
                space.commit(effect | {quad: True for quad in wanted if quad not in space.quads})
            )
        self._uncounted = saved.uncounted - keeping
        self.data_bytes = saved.data_bytes + sum(map(_size_bytes, keeping))

    def _spaces(self) -> list[Space]:
        return [self.root, *self._row_spaces.values()]

    def subscribe(
        self, space: Space, query: Query, wake: Callable[[BrokerSubscription], None], trusted: bool = True
    ) -> BrokerSubscription:
        """Starts a subscription to a SELECT. A fault in the query is raised by the subscription's `take`."""
        if not trusted and len(self.subscriptions) >= self.limits.subscriptions:
            limit = f"the broker has reached its limit of {self.limits.subscriptions} subscriptions"
            raise RequestError(429, "too_many_requests", limit)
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
            self._reconsider([shared], urgent=False)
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

    def _reconsider(self, readers: Sequence[Reader], urgent: bool = True) -> None:
        for reader in readers:
            reader.stale = True
        for shared in readers:
            if isinstance(shared, SharedQuery) and not shared.running:
                shared.running = True
                self._spawn(self._evaluate(shared, urgent))

    def _refresh(self, stale: list[SharedQuery]) -> None:
        """Like `_reconsider`, for the many watches that a frame affects at once."""
        trivial = []
        for shared in stale:
            if shared.trivial and not shared.running and shared.space is not self.root:
                shared.running = True
                trivial.append(shared)
            else:
                self._reconsider([shared], urgent=False)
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
                audience = await self._engines.with_engine(
                    evaluate, _SLOW_QUERY_TURN if shared.slow else Turn(urgent)
                )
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


def _size_bytes(quad: Quad) -> int:
    return sum(map(len, quad))
