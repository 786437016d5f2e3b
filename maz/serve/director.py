"""Hands inputs to the simulator, and carries out the commands that govern time: advances, snapshots and resets."""

import asyncio
import json
import logging
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn, Protocol

from kps.client import Refused
from kps.client.sparql import with_prefixes, without_prefix_line
from kps.store.changes import Change, Delete, Facts, Malformed, Put, Set
from maz.edge.edge import Edge, SavedEdge
from maz.edge.kinds import Kind, is_time_command
from maz.serve.clock_progress import TICK_S
from maz.serve.publisher import Publisher
from maz.serve.simulator import orders
from maz.serve.simulator.link import SimulatorLink
from ontology import MAZ, Advance, ForgetSnapshot, Iri, ReasonCode, Reset, Snapshot
from sib.child_process import Channel
from sib.engine.jobs import Query
from sib.errors import RequestError
from sib.http.server import Server
from simbridge.scenario.schema import Scenario

_log = logging.getLogger("maz")

_KEEP_ANSWERS_S = 120
# With nobody to show it to, an advance stops only this often.
_LONGEST_STRETCH_S = 60


class Listener(Protocol):
    """A client that is sent news, and that a paused city waits for. `SepaSession` explains the members."""

    is_late: bool

    @property
    def needs_turn(self) -> bool: ...

    async def take_turn(self) -> None: ...


class _Moment(NamedTuple):
    simulator: Channel
    edge: SavedEdge
    restorers: list[Callable[[], object]]


class Director:
    """Each of `savers` is called at a snapshot, and what it returns is called at each reset to that snapshot.

    `streams` are the listeners other than the broker's subscribers.
    """

    def __init__(
        self, scenario: Scenario, server: Server, edge: Edge, publisher: Publisher, simulator: SimulatorLink
    ) -> None:
        self.savers: list[Callable[[], Callable[[], object]]] = []
        self.streams: set[Listener] = set()
        self._scenario, self._server, self._edge = scenario, server, edge
        self._publisher, self._simulator = publisher, simulator
        self._moments: dict[str | None, _Moment] = {}
        self._why_no_moments = ""
        self._has_inputs, self._is_drained = asyncio.Event(), asyncio.Event()
        self._one_advance = asyncio.Lock()
        self._tasks: dict[tuple[Kind, Iri], asyncio.Task[None]] = {}
        self._advances: set[tuple[Kind, Iri]] = set()
        edge.on_accepted.append(self._on_inputs)

    @property
    def snapshots(self) -> list[str]:
        return [name for name in self._moments if name is not None]

    async def mark_start(self) -> None:
        try:
            await self._mark(None)
        except Refused as refusal:
            self._why_no_moments = str(refusal)

    async def run(self) -> NoReturn:
        """The simulator has one round of inputs at a time, so the rest wait where they can be shared fairly."""
        try:
            while True:
                self._has_inputs.clear()
                while inputs := self._edge.queue.next_round(stands_alone=is_time_command):
                    if is_time_command(inputs[0]):
                        await self._take(inputs[0])
                    else:
                        await self._simulator.ask(orders.Apply(inputs))
                self._is_drained.set()
                await self._has_inputs.wait()
        finally:
            for task in self._tasks.values():
                task.cancel()

    async def wait_for_city(self) -> None:
        """Returns once the city has applied every input that is waiting, and the broker shows what followed."""
        await self._is_drained.wait()
        await self._publisher.wait()

    async def wait_for_apps(self) -> None:
        """Returns once every subscriber has been sent all news and has reacted, and the city has answered that.

        Raises Refused if that takes longer than `control.hold_s`. A subscriber that is late is not waited for again.
        """
        broker, hold_s = self._server.broker, self._scenario.control.hold_s
        try:
            async with asyncio.timeout(min(hold_s, 1e6)):
                while True:
                    updates = broker.updates
                    await self.wait_for_city()
                    await broker.activity.wait_until_idle()
                    if (
                        not (waiting := [one for one in self._listeners() if one.needs_turn])
                        and updates == broker.updates
                    ):
                        return
                    for session in waiting:
                        await session.take_turn()
        except TimeoutError:
            for session in self._listeners():
                session.is_late |= session.needs_turn
            reason = f"an app was still reacting after control.hold_s, which is {hold_s:g} s"
            raise Refused(reason, ReasonCode.NO_ANSWER) from None

    def _listeners(self) -> list[Listener]:
        return [*self._server.sessions, *self.streams]

    @property
    def is_paused(self) -> bool:
        return bool(self._publisher.progress.clock()["paused"])

    async def show_city(self) -> None:
        """Returns once the broker has the present values of a city that is running."""
        await self._simulator.ask(orders.Show())
        await self._publisher.wait()

    async def let_apps_react(self) -> None:
        """As `wait_for_apps`, if the city is paused. It only warns of an app that is late."""
        try:
            if self.is_paused:
                await self.wait_for_apps()
        except Refused as refusal:
            _log.warning("The city does not wait any longer: %s", refusal)

    def _on_inputs(self, inputs: Sequence[Change]) -> None:
        self._is_drained.clear()
        self._has_inputs.set()

    async def _take(self, change: Change) -> None:
        """No other input is handed on until this returns."""
        assert not isinstance(change, Facts)
        key = change.kind, change.id
        if isinstance(change, Delete) and key in self._tasks:
            self._tasks.pop(key).cancel()
        if not isinstance(change, Put | Malformed) or key in self._tasks:
            return
        try:
            match change.message if isinstance(change, Put) else change:
                case Malformed(problem=problem):
                    raise Refused(f"the command is malformed: {problem}", ReasonCode.MALFORMED)
                case Advance() as command:
                    self._advances.add(key)
                    self._answer(key, MAZ.Accepted)
                    self._finish_later(key, partial(self._advance, command))
                    return
                case Snapshot(name=name):
                    await self._snapshot(name)
                case ForgetSnapshot(name=name):
                    self._simulator.forget(self._moment(name).simulator)
                    del self._moments[name]
                case Reset(snapshot=name):
                    await self._reset(self._moment(name))
        except Refused as refusal:
            self._finish_later(key, partial(_raising, refusal))
        else:
            self._finish_later(key, self.let_apps_react)

    def _finish_later(self, key: tuple[Kind, Iri], rest: Callable[[], Awaitable[None]]) -> None:
        async def finish() -> None:
            try:
                await rest()
            except Refused as refusal:
                self._answer(
                    key, MAZ.Cancelled if refusal.code == ReasonCode.REPLACED else MAZ.Refused, refusal
                )
            else:
                self._answer(key, MAZ.Done)
            finally:
                self._advances.discard(key)
            await asyncio.sleep(_KEEP_ANSWERS_S)
            del self._tasks[key]
            self._publisher.publish([Delete(*key)])

        self._tasks[key] = asyncio.create_task(finish())

    def _answer(self, key: tuple[Kind, Iri], status: Iri, why: Refused | None = None) -> None:
        values = {"status": status, "reason": str(why) if why else None, "code": why.code if why else None}
        self._publisher.publish([Set(*key, values)])

    async def _advance(self, command: Advance) -> None:
        async with self._one_advance:
            now_ms = await self._simulator.ask(orders.RunUntil(0))
            end_ms = now_ms + round(
                1000 * (command.max_seconds if command.seconds is None else command.seconds)
            )
            while True:
                await self.wait_for_apps()
                if command.until and await self._is_true(command.until):
                    return
                if now_ms >= end_ms:
                    break
                is_watched = command.until or self._server.broker.subscriptions or self.streams
                stretch_s = command.every_s if is_watched else max(command.every_s, _LONGEST_STRETCH_S)
                before_ms = now_ms
                now_ms = await self._simulator.ask(
                    orders.RunUntil(min(end_ms, now_ms + math.ceil(1000 * stretch_s)))
                )
                if now_ms == before_ms:
                    await self._wait_for_holder()
        if command.until:
            reason = f"the condition was still false after {command.max_seconds:g} simulated seconds"
            raise Refused(reason, ReasonCode.CONDITION_NOT_MET)

    async def _wait_for_holder(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._has_inputs.wait(), TICK_S)

    async def _is_true(self, ask: str) -> bool:
        broker = self._server.broker
        try:
            answer = await broker.query(
                broker.root, Query(with_prefixes(ask), rows_type=None, graph_type=None)
            )
        except RequestError as error:
            problem = "it is not an ASK query" if error.status == 406 else without_prefix_line(str(error))
            code = ReasonCode.MALFORMED if error.status in (400, 406) else ReasonCode.NO_ANSWER
            raise Refused(f"the condition cannot be tried: {problem}", code) from None
        return bool(json.loads(answer.body)["boolean"])

    def _moment(self, name: str | None) -> _Moment:
        if self._why_no_moments:
            raise Refused(self._why_no_moments, ReasonCode.UNSUPPORTED)
        if name not in self._moments:
            raise Refused(f"there is no snapshot named {name!r}", ReasonCode.UNKNOWN_SNAPSHOT)
        return self._moments[name]

    async def _snapshot(self, name: str) -> None:
        if name not in self._moments and len(self.snapshots) >= (
            most := self._scenario.control.max_snapshots
        ):
            reason = f"there are {most} snapshots, as many as control.max_snapshots allows: forget one first"
            raise Refused(reason, ReasonCode.TOO_MANY_SNAPSHOTS)
        await self._mark(name)

    async def _mark(self, name: str | None) -> None:
        saved: list[SavedEdge] = []
        frozen = await self._simulator.freeze(
            name, lambda: self._publisher.after(lambda: saved.append(self._edge.save()))
        )
        await self._publisher.wait()
        if name in self._moments:
            self._simulator.forget(self._moments[name].simulator)
        self._moments[name] = _Moment(frozen, saved[0], [save() for save in self.savers])

    async def _reset(self, moment: _Moment) -> None:
        for key in [key for key in self._tasks if key in self._advances]:
            self._tasks[key].cancel()
            self._finish_later(key, partial(_raising, Refused("a reset has ended it", ReasonCode.REPLACED)))
        await self._simulator.thaw(moment.simulator, lambda news: self._publisher.restore(moment.edge, news))
        await self._publisher.wait()
        for restore in moment.restorers:
            restore()


async def _raising(refusal: Refused) -> None:
    raise refusal
