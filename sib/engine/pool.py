"""Engines in child processes, so that a runaway or crashing query costs nothing but its own process."""

import asyncio
import signal
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sib.child_process import Child
from sib.engine.jobs import Job
from sib.engine.scheduling import EngineHandle, Turn
from sib.errors import RequestError
from sib.limits import Limits
from sib.store.space import CatchUp

T = TypeVar("T")

_QUICK_CATCH_UP_QUADS = 1000
_WARM_ENGINES = 2
_TRIVIAL_JOBS_S = 1.0
_SPARE_FOR_S = 20.0
_LARGE_FOR_S = 60.0
_EVICTABLE_S = 0.5


class _EngineProcess:
    def __init__(self, child: Child, limits: Limits) -> None:
        self.child = child
        self.usable = True
        self.evicted = False
        self.is_large = False
        """Whether it holds a large table."""
        self.retirement: asyncio.TimerHandle | None = None
        self.on_job: Callable[[], None] = lambda: None
        self._limits = limits

    async def run(self, catch_up: CatchUp, job: Job[T]) -> T:
        (result,) = await self._run([(catch_up, job)], self._limits.query_s)
        return result

    async def run_all(self, jobs: Sequence[tuple[CatchUp, Job[T]]]) -> list[T]:
        return await self._run(jobs, min(self._limits.query_s, _TRIVIAL_JOBS_S))

    async def _run(self, jobs: Sequence[tuple[CatchUp, Job[T]]], limit_s: float) -> list[T]:
        catch_ups = [catch_up for catch_up, _ in jobs]
        if sum(catch_up.triples for catch_up in catch_ups) > _QUICK_CATCH_UP_QUADS:
            # Loading is not the job's fault, and another engine would only have to do the same.
            await self.exchange((catch_ups, [], limit_s))
            catch_ups = []
        self.on_job()
        work = [(catch_up.space, job) for catch_up, job in jobs]
        results: list[T] | RequestError = await self.exchange((catch_ups, work, limit_s))
        if isinstance(results, RequestError):
            raise results
        return results

    async def exchange(self, message: object) -> Any:
        """If this raises or is cancelled, the process is in an unknown state and no longer usable."""
        self.usable = False
        self.child.send(message)
        try:
            reply = await self.child.receive()
        except EOFError:
            raise self._failure(await self.child.end(grace_s=1)) from None
        self.usable = True
        return reply

    def _failure(self, exit_status: int) -> RequestError:
        if self.evicted:
            return RequestError(
                503, "overloaded", "too many slow requests are running, and this was the oldest"
            )
        if exit_status == -signal.SIGALRM:
            limit = f"the request ran past the time limit of {self._limits.query_s:g} s"
            return RequestError(408, "time_limit", limit)
        if exit_status in (-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT, -signal.SIGILL):
            return RequestError(
                400, "too_complex", "the request is too deep, or needs too much memory, to evaluate"
            )
        return _unavailable(f"the query engine ended with status {exit_status}")


@dataclass(eq=False)
class _Lane:
    """Work that runs one at a time, unless the holder of the turn is overtaken."""

    urgent: deque[asyncio.Future[_EngineProcess]] = field(default_factory=deque)
    ordinary: deque[asyncio.Future[_EngineProcess]] = field(default_factory=deque)
    holder: asyncio.Future[_EngineProcess] | None = None
    engines: int = 0


class EnginePool:
    """Runs work in order on one engine. Slow work keeps its engine, and the rest move to another."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._engines: set[_EngineProcess] = set()
        self._idle: deque[_EngineProcess] = deque()
        self._slow: dict[_EngineProcess, None] = {}
        self._main, self._background, self._large = _Lane(), _Lane(), _Lane()
        self._tasks: set[asyncio.Task[None]] = set()
        self._starter: asyncio.Task[None] | None = None
        self._closed = False

    async def with_engine(self, work: Callable[[EngineHandle], Awaitable[T]], turn: Turn) -> T:
        loop = asyncio.get_running_loop()
        lane = self._large if turn.large else self._background if turn.background else self._main
        ticket: asyncio.Future[_EngineProcess] = loop.create_future()
        (lane.urgent if turn.urgent else lane.ordinary).append(ticket)
        self._advance()
        try:
            engine = await ticket
        except asyncio.CancelledError:
            if not ticket.cancelled() and not ticket.exception():
                self._release(ticket.result(), lane, ticket)
            raise
        timers: list[asyncio.TimerHandle] = []

        def on_job() -> None:
            if not turn.large:
                timers.append(loop.call_later(turn.overtake_after_s, self._pass_turn, lane, ticket))
            timers.append(loop.call_later(max(turn.overtake_after_s, _EVICTABLE_S), self._on_slow, engine))

        engine.on_job, engine.is_large = on_job, engine.is_large or turn.large
        try:
            return await work(engine)
        finally:
            for timer in timers:
                timer.cancel()
            self._release(engine, lane, ticket)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def warm_up(self) -> None:
        """Starts the first engines ahead of the first request."""
        self._advance()

    async def close(self) -> None:
        """Ends every engine. Work that is under way, waiting or still to come fails with status 503."""
        self._closed = True
        self._advance()
        if self._starter:
            await self._starter
        await asyncio.gather(*(engine.child.end() for engine in self._engines))
        await asyncio.gather(*self._tasks)

    def _on_slow(self, engine: _EngineProcess) -> None:
        self._slow[engine] = None
        self._advance()

    def _release(self, engine: _EngineProcess, lane: _Lane, ticket: object) -> None:
        lane.engines -= 1
        self._slow.pop(engine, None)
        if engine.evicted or not engine.usable:
            self.spawn(self._discard(engine))
        elif lane is self._main:
            # Each lane keeps to its own end, and so to an engine that has little to catch up on.
            self._idle.append(engine)
        else:
            self._idle.appendleft(engine)
        self._plan_retirement(engine)
        # Tasks that the work spawned get to queue first, so subscribers see each update before the next.
        asyncio.get_running_loop().call_soon(self._pass_turn, lane, ticket)

    def _plan_retirement(self, engine: _EngineProcess) -> None:
        """Engines give their memory back once they stand idle: those that a burst called for, and large ones."""

        def is_spare() -> bool:
            return len(self._engines) > _WARM_ENGINES or engine.is_large

        def retire() -> None:
            if engine in self._idle and is_spare() and not self._closed:
                self._idle.remove(engine)
                self._engines.remove(engine)
                self.spawn(self._discard(engine))

        if engine.retirement:
            engine.retirement.cancel()
        if is_spare():
            wait_s = _LARGE_FOR_S if engine.is_large else _SPARE_FOR_S
            engine.retirement = asyncio.get_running_loop().call_later(wait_s, retire)

    async def _discard(self, engine: _EngineProcess) -> None:
        await engine.child.end()
        self._engines.discard(engine)
        self._advance()

    def _pass_turn(self, lane: _Lane, ticket: object) -> None:
        if lane.holder is ticket:
            lane.holder = None
        self._advance()

    def _advance(self) -> None:
        if self._closed:
            self._fail_waiting(_unavailable("the broker is shutting down"))
            return
        for ended in [engine for engine in self._idle if not engine.child.alive]:
            # Something outside ended it, and the next request should not take the blame.
            self._idle.remove(ended)
            self.spawn(self._discard(ended))
        wanted = len(self._engines) < _WARM_ENGINES
        for lane in self._main, self._background, self._large:
            while lane.holder is None and (queue := lane.urgent or lane.ordinary):
                if lane is self._background and lane.engines >= max(1, self._limits.engines // 2):
                    break
                if not (engine := self._idle_for(lane)):
                    wanted = True
                    break
                if not (ticket := queue.popleft()).cancelled():
                    lane.holder = ticket
                    lane.engines += 1
                    self._idle.remove(engine)
                    ticket.set_result(engine)
        # Engines start one at a time, and nobody waits for a new one if an old one is free sooner.
        if wanted and self._starter is None and len(self._engines) < self._limits.engines:
            self._starter = asyncio.create_task(self._start_engine())
        if len(self._slow) >= self._limits.engines > 1 and (self._main.urgent or self._main.ordinary):
            # Every engine is stuck, and quick work is waiting.
            oldest = next(iter(self._slow))
            oldest.evicted = True
            del self._slow[oldest]
            oldest.child.kill()

    def _idle_for(self, lane: _Lane) -> _EngineProcess | None:
        """A large engine is left to its lane, unless no other can be started."""
        idle = reversed(self._idle) if lane is self._main else self._idle
        fitting = next((engine for engine in idle if engine.is_large == (lane is self._large)), None)
        may_be_any = lane is self._large or len(self._engines) >= self._limits.engines
        return fitting or (self._idle[0] if self._idle and may_be_any else None)

    async def _start_engine(self) -> None:
        try:
            engine = _EngineProcess(await Child.start("sib.engine.worker"), self._limits)
            await engine.exchange(self._limits)
        except (OSError, RequestError) as error:
            if not self._engines:
                self._fail_waiting(_unavailable(f"no query engine could be started: {error}"))
            return
        finally:
            self._starter = None
        self._engines.add(engine)
        self._idle.appendleft(engine)
        self._plan_retirement(engine)
        self._advance()

    def _fail_waiting(self, error: RequestError) -> None:
        for lane in self._main, self._background, self._large:
            while queue := lane.urgent or lane.ordinary:
                if not (ticket := queue.popleft()).cancelled():
                    ticket.set_exception(error)


def _unavailable(description: str) -> RequestError:
    return RequestError(503, "unavailable", description)
