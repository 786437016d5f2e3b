"""The broker: a root SIB, one SIB for each row of a table, and their queries, updates and subscriptions."""

import itertools
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence, Set
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from sib.engine.activity import Activity
from sib.engine.jobs import Job, Query, QueryResult, Update, run_job
from sib.engine.replica import Replica
from sib.engine.scheduling import EngineHandle, Engines, Turn
from sib.errors import RequestError
from sib.limits import Limits
from sib.store.data_folder import DataFolder
from sib.store.data_size import DataSize
from sib.store.quads import Change, Quad
from sib.store.read_index import Reader
from sib.store.row_spaces import RowSpaces
from sib.store.space import CatchUp, Space
from sib.store.table import Formulas, Frame, Table, Template
from sib.subscriptions.registry import Registry
from sib.subscriptions.shared_query import BrokerSubscription

Scope = Literal["root", "own", "every"]
"""Where a table shows: whole in the root SIB; each row in a SIB of its own; whole in every such SIB."""

_UPDATE_TURNS = (Turn(), Turn(urgent=True, overtake_after_s=0.2), Turn(urgent=True, overtake_after_s=0.5))
_EXCLUSIVE_TURN = Turn(urgent=True, overtake_after_s=3600)


class SavedQuads(NamedTuple):
    quads: dict[str | None, dict[Quad, None]]
    """By the key of their SIB."""
    data_size: DataSize


class Broker:
    """`review(space, effect, user)` sees each update before it is made. It returns the effect to commit in its place,
    or refuses the update by raising RequestError. `user` is that of the caller's personal token, if it has one.

    `updates` counts those that have changed something.
    """

    def __init__(self, engines: Engines, limits: Limits, data_folder: DataFolder | None = None) -> None:
        """With a data folder, the root SIB starts from its quads and stores each update in it."""
        self.root = Space("", limits.table_triples)
        self.limits = limits
        self.review: Callable[[Space, Change, str | None], Change] = lambda space, effect, user: effect
        self.namespaces: dict[str, str] = {}
        """The prefixes that clients are told of: in the JSAP profile, and when they leave one undeclared."""
        self.reading_row: Callable[[str], AbstractAsyncContextManager[object]] = lambda key: nullcontext()
        """Surrounds each reading of a row's SIB, for a program that publishes only the rows that are wanted."""
        self.tables: dict[str, Table] = {}
        self.activity = Activity()
        self.data_size = DataSize()
        self.updates = 0
        self._engines = engines
        self._registry = Registry(self.root, engines, self.activity, self._reading)
        self.subscriptions = self._registry.subscriptions
        self._data_folder = data_folder
        self._nothing = Replica()
        self._scopes: dict[str, Scope] = {}
        self._rows: Mapping[str, int] = {}
        self._row_spaces = RowSpaces(self._make_row_space)
        stored = dict.fromkeys(data_folder.quads() if data_folder else (), True)
        self.data_size.follow(stored, is_a_client_s=True)
        for quad in stored:
            self.root.quads.add(quad)

    def has_row(self, key: str) -> bool:
        return key in self._rows

    def is_row_subscribed(self, key: str) -> bool:
        space = self._row_spaces.existing(key)
        return space is not None and self._registry.has_subscriptions(space)

    def space(self, key: str | None) -> Space:
        """The root SIB, or the SIB of the row with this key, which is made on first use."""
        if key is None:
            return self.root
        if key not in self._rows:
            raise RequestError(404, "unknown_sib", f"there is no SIB named {key!r}")
        return self._row_spaces.of(key)

    def _make_row_space(self, name: str, key: str) -> Space:
        space = Space(name, self.limits.table_triples, key)
        for table_name, table in self.tables.items():
            self._show(space, table, self._scopes[table_name])
        return space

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
        if (old := self.tables.get(name)) and old.keys == keys:
            old.clear()
            return
        # Tables with the same keys share them, as they can be a million.
        alike = next((table for table in self.tables.values() if table.keys == keys), None)
        keys, rows = (alike.keys, alike.rows) if alike else (keys, {key: row for row, key in enumerate(keys)})
        table = Table(keys, rows, template, formulas or {})
        if old:
            self.root.hide(old)
        self.tables[name] = table
        self._scopes[name] = scope
        if scope == "own":
            self._rows = rows
        for space in self._spaces():
            self._show(space, table, scope)

    def _show(self, space: Space, table: Table, scope: Scope) -> None:
        if (space is self.root) == (scope == "root"):
            self._registry.reconsider(space.show(table, space.key if scope == "own" else None))

    def publish(self, frames: Mapping[str, Frame]) -> None:
        """Gives tables new values, all at once. It makes no triples unless a subscription reads them."""
        for name, frame in frames.items():
            self.tables[name].publish(frame)
        in_root = {self._scopes[name] == "root" for name in frames}
        self._registry.follow_frames(lambda space: (space is self.root) in in_root)

    def forget_rows(self, keys: Iterable[str]) -> None:
        """Empties the cells of these rows' SIBs. It is for rows that nobody reads, so it tells no subscriber."""
        rows = [self._rows[key] for key in keys]
        for name, table in self.tables.items():
            if self._scopes[name] == "own":
                table.forget(rows)

    def commit(self, change: Change) -> None:
        """Changes the root SIB for the program that runs the broker: at once, unreviewed, and outside all limits."""
        effect = {quad: present for quad, present in change.items() if present != (quad in self.root.quads)}
        self.data_size.follow(effect, is_a_client_s=False)
        self._commit(self.root, effect)

    async def query(self, space: Space, query: Query) -> QueryResult:
        query = replace(query, namespaces=self.namespaces)
        async with self._reading(space, query):
            return await self._engines.with_engine(
                lambda engine: engine.run(space.catch_up(engine, query.reads()), query),
                Turn(large=space.reads_much(query.reads())),
            )

    async def update(
        self, space: Space, update: Job[Change], trusted: bool = True, user: str | None = None
    ) -> Change:
        """Applies all of the update and returns its effect or, raising RequestError, applies none of it.

        Updates are serialisable. A trusted update never fails by conflict: once overtaken, it makes all
        other work wait for it.
        """
        if isinstance(update, Update):
            update = replace(update, namespaces=self.namespaces)
        harmless = isinstance(update, Update) and update.is_harmless()
        read_set = () if harmless else update.reads()

        async def attempt(turn: Turn, engine: EngineHandle) -> Change | None:
            # Other updates overtake a slow one. If they change what it read, it starts again.
            space.readers.add(reader := Reader(read_set))
            with self.activity.protecting(turn.overtake_after_s) if read_set else nullcontext():
                try:
                    if harmless:
                        change = run_job(update, self._nothing, self.limits)
                    else:
                        change = await engine.run(space.catch_up(engine, read_set), update)
                finally:
                    space.readers.remove(reader)
                return None if read_set and reader.stale else self.write(space, change, user)

        turns = itertools.chain([Turn()], itertools.repeat(_EXCLUSIVE_TURN)) if trusted else _UPDATE_TURNS
        async with self._reading(space, update) if read_set else nullcontext():
            for turn in turns:
                work = self._engines.with_engine(
                    partial(attempt, turn), replace(turn, large=space.reads_much(read_set))
                )
                if (effect := await self.activity.counted(work)) is not None:
                    return effect
        raise RequestError(409, "conflict", "other updates kept changing what this slow update reads")

    def write(self, space: Space, change: Change, user: str | None = None) -> Change:
        """As `update`, for a change that needs no evaluation."""
        written = space.effect_of(change)
        self.data_size.check_room(written, self.limits.data_bytes)
        effect = self.review(space, written, user)
        if effect and self._data_folder and space is self.root:
            self._data_folder.write(effect)
        self.updates += bool(effect)
        self.data_size.follow(effect, is_a_client_s=True)
        self._commit(space, effect)
        return effect

    def save(self, without: Set[Quad]) -> SavedQuads:
        """The quads of all SIBs, apart from their tables and from these of the root."""
        quads = {space.key: dict.fromkeys(space.quads) for space in self._spaces() if len(space.quads)}
        for quad in without:
            quads.get(None, {}).pop(quad, None)
        return SavedQuads(quads, self.data_size.without(without))

    def restore(self, saved: SavedQuads, keeping: Set[Quad]) -> None:
        """Subscribers get the difference. Tables that have other keys by now must be declared again first."""
        for space in dict.fromkeys([*self._spaces(), *map(self.space, saved.quads)]):
            wanted, kept = saved.quads.get(space.key, {}), keeping if space is self.root else ()
            effect = {quad: False for quad in space.quads if quad not in wanted and quad not in kept}
            self._commit(space, effect | {quad: True for quad in wanted if quad not in space.quads})
        self.data_size = saved.data_size.with_clients(keeping)

    def _commit(self, space: Space, effect: Change) -> None:
        readers = space.commit(effect)
        if space is not self.root:
            self._row_spaces.note_change(space)
        self._registry.reconsider(readers)

    @asynccontextmanager
    async def _reading(self, space: Space, job: Job[object]) -> AsyncIterator[None]:
        """Must surround a job's first run. Raises its syntax error before an engine loads a large table for it."""
        if space.reads_much(job.reads()):
            nothing = CatchUp("nothing", from_empty=True, change={})
            try:
                await self._engines.with_engine(lambda engine: engine.run(nothing, job), Turn())
            except RequestError as error:
                if error.code == "syntax_error":
                    raise
        async with nullcontext() if space.key is None else self.reading_row(space.key):
            yield

    def _spaces(self) -> list[Space]:
        return [self.root, *self._row_spaces]

    def subscribe(
        self, space: Space, query: Query, wake: Callable[[BrokerSubscription], None], trusted: bool = True
    ) -> BrokerSubscription:
        """Starts a subscription to a SELECT. A fault in the query is raised by the subscription's `take`."""
        if not trusted and len(self.subscriptions) >= self.limits.subscriptions:
            limit = f"the broker has reached its limit of {self.limits.subscriptions} subscriptions"
            raise RequestError(429, "too_many_requests", limit)
        return self._registry.add(space, replace(query, namespaces=self.namespaces), wake)
