"""The broker: a root SIB, one SIB for each row of a table, and their queries, updates and subscriptions."""

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from sib.engine.jobs import RESULTS_TSV, Answer, Job, Query, Update, run_job
from sib.engine.replica import Cache
from sib.engine.scheduling import PATIENCE_S, EngineHandle, Engines, Turn
from sib.errors import RequestError
from sib.limits import Limits
from sib.store.data_folder import Journal
from sib.store.quads import Change
from sib.store.read_index import Reader
from sib.store.space import Space
from sib.store.table import Formulas, Frame, Table, Template
from sib.subscriptions.shared_query import Subscription, Watch

Scope = Literal["root", "own", "every"]
"""Where a table shows: whole in the root SIB; each row in a SIB of its own; whole in every such SIB."""

_UPDATE_TURNS = (Turn(), Turn(urgent=True, patience_s=0.2), Turn(urgent=True, patience_s=0.5))
_BATCH = 20
_EXCLUSIVE_TURN = Turn(urgent=True, patience_s=3600)
_SLOW_WATCH_TURN = Turn(background=True, patience_s=0.5)


class Broker:
    """`review(effect, trusted)` sees each change before it is made, and refuses one by raising RequestError."""

    def __init__(self, engines: Engines, limits: Limits, journal: Journal | None = None) -> None:
        """With a journal, the root SIB starts from its quads and stores each update in it."""
        self.root = Space("")
        self.limits = limits
        self.review: Callable[[Change, bool], None] = lambda effect, trusted: None
        self.subscriptions: set[Subscription] = set()
        self._journal = journal
        self._nothing = Cache()
        for quad in journal.quads() if journal else ():
            self.root.quads.add(quad)
        self._engines = engines
        self._tables: dict[str, tuple[Table, Scope]] = {}
        self._rows: dict[str, int] = {}
        self._row_spaces: dict[str, Space] = {}
        self._watches: dict[Space, dict[Query, Watch]] = {}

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
            for table, scope in self._tables.values():
                self._show(key, table, scope)
        return self._row_spaces[key]

    def declare(
        self,
        name: str,
        keys: Sequence[str],
        template: Template,
        scope: Scope,
        formulas: Formulas | None = None,
    ) -> None:
        """Adds a table. All tables of scope "own" have the same keys."""
        table = Table(keys, template, formulas or {})
        self._tables[name] = table, scope
        if scope == "root":
            self.review(dict.fromkeys(table.skeleton(slice(None)), True), True)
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

    def publish(self, frames: dict[str, Frame]) -> None:
        """Gives tables new values, all at once. It makes no triples unless a subscription reads them."""
        for name, frame in frames.items():
            self._tables[name][0].publish(frame)
        scopes = {self._tables[name][1] == "root" for name in frames}
        spaces = [watches for space, watches in self._watches.items() if (space is self.root) in scopes]
        behind = [watch for watches in spaces for watch in watches.values() if watch.lacks_cells()]
        filled = {watch: None for watch in behind if watch.fill()}
        self._wake(
            [subscription for watch in filled if not watch.running for subscription in watch.subscriptions]
        )
        self._refresh([watch for watch in behind if watch not in filled])

    async def query(self, space: Space, query: Query) -> Answer:
        return await self._engines.with_engine(
            lambda engine: engine.run(space.catch_up(engine, query.reads()), query), Turn()
        )

    async def update(self, space: Space, update: Job[Change], trusted: bool = True) -> Change:
        """Applies all of the update and returns its effect or, raising RequestError, applies none of it.

        Updates are serialisable. A trusted update never fails by conflict: once overtaken, it makes all
        other work wait for it.
        """
        harmless = isinstance(update, Update) and update.is_harmless()
        footprint = () if harmless else update.reads()

        async def attempt(engine: EngineHandle) -> Change | None:
            # Other updates overtake a slow one. If they change what it read, it starts again.
            reader = Reader(footprint)
            space.readers.add(reader)
            try:
                if harmless:
                    change = run_job(update, self._nothing, self.limits)
                else:
                    change = await engine.run(space.catch_up(engine, footprint), update)
            finally:
                space.readers.remove(reader)
            if footprint and reader.stale:
                return None
            effect = space.effect_of(change)
            self.review(effect, trusted)
            if effect and self._journal and space is self.root:
                self._journal.write(effect)
            self._reconsider(space.commit(effect))
            return effect

        for turn in (
            itertools.chain([Turn()], itertools.repeat(_EXCLUSIVE_TURN)) if trusted else _UPDATE_TURNS
        ):
            if (effect := await self._engines.with_engine(attempt, turn)) is not None:
                return effect
        raise RequestError(409, "conflict", "other updates kept changing what this slow update reads")

    def subscribe(
        self, space: Space, query: Query, wake: Callable[[Subscription], None], trusted: bool = True
    ) -> Subscription:
        """Starts a subscription to a SELECT. A fault in the query is raised by the subscription's `take`."""
        if not trusted and len(self.subscriptions) >= self.limits.subscriptions:
            limit = f"the broker has reached its limit of {self.limits.subscriptions} subscriptions"
            raise RequestError(429, "too_many_requests", limit)
        query = replace(query, rows_type=RESULTS_TSV, boolean_type=None, graph_type=None)
        watches = self._watches.setdefault(space, {})
        is_new = query not in watches
        if is_new:
            watches[query] = Watch(query, space)
            space.readers.add(watches[query])
        watch = watches[query]

        def cancel() -> None:
            self.subscriptions.discard(subscription)
            watch.subscriptions.pop(subscription, None)
            if not watch.subscriptions:
                self._drop(watch)

        subscription = Subscription(watch, wake, cancel)
        watch.subscriptions[subscription] = None
        self.subscriptions.add(subscription)
        if is_new or watch.running:
            # A result under way may predate an update that this subscriber has seen acknowledged.
            self._reconsider([watch], urgent=False)
        else:
            wake(subscription)
        return subscription

    def _drop(self, watch: Watch) -> None:
        space = watch.space
        watches = self._watches.get(space, {})
        if watches.get(watch.query) is watch:
            del watches[watch.query]
            space.readers.remove(watch)
            if not watches:
                del self._watches[space]

    def _reconsider(self, readers: Sequence[Reader], urgent: bool = True) -> None:
        for reader in readers:
            reader.stale = True
        for watch in readers:
            if isinstance(watch, Watch) and not watch.running:
                watch.running = True
                self._engines.spawn(self._evaluate(watch, urgent))

    def _refresh(self, stale: list[Watch]) -> None:
        """Like `_reconsider`, for the many watches that a frame affects at once."""
        trivial = []
        for watch in stale:
            if watch.trivial and not watch.running and watch.space is not self.root:
                watch.running = True
                trivial.append(watch)
            else:
                self._reconsider([watch], urgent=False)
        if trivial:
            self._engines.spawn(self._evaluate_in_batches(trivial))

    def _wake(self, audience: list[Subscription]) -> None:
        for subscription in audience:
            if subscription in self.subscriptions:
                subscription.wake(subscription)

    async def _evaluate_in_batches(self, watches: list[Watch]) -> None:
        """A round trip to an engine costs more than a trivial query. Other work gets a turn between batches."""
        audience: list[Subscription] = []

        async def evaluate(batch: list[Watch], engine: EngineHandle) -> None:
            # Woken only now, the last batch's subscribers are served while the engine works on this one.
            self._wake(audience)
            audience.clear()
            waiting = [subscription for watch in batch for subscription in watch.subscriptions]
            # Jobs that run together share a copy of their space, so none may put markers in it.
            answers = await engine.run_all([watch.begin(engine, may_mark=False) for watch in batch])
            for watch, answer in zip(batch, answers, strict=True):
                watch.update(answer)
            audience.extend(waiting)

        for first in range(0, len(watches), _BATCH):
            batch = watches[first : first + _BATCH]
            try:
                await self._engines.with_engine(partial(evaluate, batch), Turn())
            except RequestError:
                # Each goes on alone, so that only the one at fault fails.
                for watch in batch:
                    watch.stale, watch.trivial = True, False
            for watch in batch:
                watch.running = False
            self._refresh([watch for watch in batch if watch.stale and watch.subscriptions])
        self._wake(audience)

    async def _evaluate(self, watch: Watch, urgent: bool) -> None:
        async def evaluate(engine: EngineHandle) -> list[Subscription]:
            # Whoever subscribes from here on waits for the next result.
            audience, start_s = list(watch.subscriptions), time.monotonic()
            watch.update(await engine.run(*watch.begin(engine)))
            watch.slow = time.monotonic() - start_s > PATIENCE_S
            return audience

        while watch.stale and watch.subscriptions and not watch.error:
            try:
                audience = await self._engines.with_engine(
                    evaluate, _SLOW_WATCH_TURN if watch.slow else Turn(urgent)
                )
            except RequestError as error:
                if watch.give_up_markers():
                    continue
                watch.error, audience = error, list(watch.subscriptions)
                if error.code == "not_acceptable":
                    watch.error = RequestError(400, "unsupported", "only a SELECT query can be subscribed to")
                self._drop(watch)
            self._wake(audience)
            if watch.error:
                self.subscriptions.difference_update(audience)
            urgent = False
        watch.running = False
