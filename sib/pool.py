"""Engines in child processes, so that a runaway or crashing query costs nothing but its own process."""

import asyncio
import signal
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from sib.broker import EngineHandle
from sib.channel import Child
from sib.engine import Job
from sib.errors import RequestError
from sib.limits import Limits
from sib.space import CatchUp

T = TypeVar("T")

_PATIENCE_S = 0.05


class _EngineProcess:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._child = asyncio.ensure_future(self._start())
        self.usable = True

    async def _start(self) -> Child:
        child = await Child.start("sib.worker")
        child.send(self._limits)
        return child

    async def run(self, catch_up: CatchUp, job: Job[T]) -> T:
        self.usable = False
        child = await asyncio.shield(self._child)
        child.send((catch_up, job, self._limits.query_s))
        try:
            result: T | RequestError = await child.receive()
        except EOFError:
            if await child.end(grace_s=1) == -signal.SIGALRM:
                limit = f"the request ran past the time limit of {self._limits.query_s:g} s"
                raise RequestError(408, "time_limit", limit) from None
            raise RequestError(
                400, "too_complex", "the request is too deep or too large to evaluate"
            ) from None
        self.usable = True
        if isinstance(result, RequestError):
            raise result
        return result

    async def end(self) -> None:
        await (await self._child).end()


class EnginePool:
    """Runs work in order on one engine. Slow work keeps its engine, and the rest move to another."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._engines: set[_EngineProcess] = set()
        self._idle: list[_EngineProcess] = []
        self._waiting: tuple[deque[asyncio.Future[_EngineProcess]], ...] = deque(), deque()
        self._turn: _EngineProcess | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    async def with_engine(self, work: Callable[[EngineHandle], Awaitable[T]], urgent: bool = False) -> T:
        loop = asyncio.get_running_loop()
        ticket: asyncio.Future[_EngineProcess] = loop.create_future()
        self._waiting[not urgent].append(ticket)
        self._advance()
        try:
            engine = await ticket
        except asyncio.CancelledError:
            if not ticket.cancelled():
                self._release(ticket.result())
            raise
        patience = loop.call_later(_PATIENCE_S, self._pass_turn, engine)
        try:
            return await work(engine)
        finally:
            patience.cancel()
            self._release(engine)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def close(self) -> None:
        self._waiting = deque(), deque()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*(engine.end() for engine in self._engines))

    def _release(self, engine: _EngineProcess) -> None:
        if engine.usable:
            self._idle.append(engine)
        else:
            self.spawn(self._discard(engine))
        # Tasks that the work spawned get to queue first, so subscribers see each update before the next.
        asyncio.get_running_loop().call_soon(self._pass_turn, engine)

    async def _discard(self, engine: _EngineProcess) -> None:
        await engine.end()
        self._engines.discard(engine)
        self._advance()

    def _pass_turn(self, engine: _EngineProcess) -> None:
        if self._turn is engine:
            self._turn = None
        self._advance()

    def _advance(self) -> None:
        while self._turn is None and (queue := self._waiting[0] or self._waiting[1]):
            if not self._idle:
                if len(self._engines) >= self._limits.engines:
                    return
                self._idle.append(_EngineProcess(self._limits))
                self._engines.add(self._idle[0])
            if not (ticket := queue.popleft()).cancelled():
                self._turn = self._idle.pop()
                ticket.set_result(self._turn)
