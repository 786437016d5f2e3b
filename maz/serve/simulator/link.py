"""The server's end of its link to the simulator, which outlasts the change to a copy of that process."""

import asyncio
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from kps.client import Refused
from maz.serve.prometheus import StepTime
from maz.serve.simulator import orders
from maz.serve.simulator.orders import News
from ontology import ReasonCode
from sib.child_process import Channel, Child
from simbridge.errors import SumoError

_EXIT_GRACE_S = 2.0


class SimulatorLink:
    """`failure` gets the error that has ended the simulator. From then on, no order is answered."""

    def __init__(
        self, on_news: Callable[[News], object], on_steps: Callable[[list[StepTime]], object]
    ) -> None:
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._on_news, self._on_steps = on_news, on_steps
        self._handover, self._their_handover = socket.socketpair(type=socket.SOCK_DGRAM)
        self._turn = asyncio.Lock()
        self._replies: asyncio.Queue[Any] = asyncio.Queue()
        self._first: Child | None = None
        self._frozen: set[Channel] = set()
        self._watched: frozenset[int] = frozenset()
        self._is_ready = self._is_leaving = False
        self._before_reply: Callable[[], object] | None = None

    async def start(self, setup: orders.Setup) -> tuple[bytes, int, int]:
        """Returns the streets as GeoJSON, and the numbers of EVs and stations."""
        with self._their_handover:
            self._first = await Child.start("maz.serve.simulator", self._their_handover.fileno())
            self._first.send(self._their_handover.fileno())
        self._follow(self._first)
        self._running.send(setup)
        ready: tuple[bytes, int, int] = await self._replies.get()
        self._is_ready = True
        return ready

    async def ask(self, order: orders.Order) -> Any:
        # An order that was sent must be answered before the next, even if its sender has given up.
        return await asyncio.shield(self._ask_in_turn(order))

    async def freeze(self, name: str | None, on_frozen: Callable[[], object]) -> Channel:
        """`on_frozen` is called before any news from after that moment. Raises Refused."""
        async with self._turn:
            self._before_reply = on_frozen
            self._frozen.add(copy := await self._take_copy(await self._ask(orders.Freeze(name))))
            return copy

    async def thaw(self, frozen: Channel, on_thawed: Callable[[News], object]) -> None:
        """Goes on from a frozen copy, whose first news is given to `on_thawed`. The city stays paused, or running."""
        async with self._turn:
            was_paused = await self._ask(orders.Leave())
            self._running.close()
            frozen.send(orders.Thaw(self._watched))
            try:
                copy = await self._take_copy((await frozen.receive())[1])
                on_thawed((await copy.receive())[1])
                await copy.receive()
            except (EOFError, Refused) as error:
                self._fail(
                    SumoError(
                        f"the simulator could not go on from its snapshot: {str(error) or 'it has ended'}"
                    )
                )
                await asyncio.Future()
            self._follow(copy)
            await self._ask(orders.SetPaused(was_paused))

    def forget(self, frozen: Channel) -> None:
        self._frozen.discard(frozen)
        frozen.close()

    async def close(self) -> None:
        """Ends the simulator and all its copies."""
        if self._first:
            self._listener.cancel()
            await asyncio.wait([self._listener])
            if self._running is not self._first:
                await self._running.hang_up(_EXIT_GRACE_S)
            await self._first.end(_EXIT_GRACE_S if self._is_ready else 0)
        for frozen in self._frozen:
            frozen.close()
        self._handover.close()

    async def _ask_in_turn(self, order: orders.Order) -> Any:
        async with self._turn:
            return await self._ask(order)

    async def _ask(self, order: orders.Order) -> Any:
        self._is_leaving = isinstance(order, orders.Leave)
        if isinstance(order, orders.Watch):
            self._watched = order.cars
        self._running.send(order)
        return await self._replies.get()

    async def _take_copy(self, problem: str | None) -> Channel:
        if problem:
            raise Refused(problem, ReasonCode.UNSUPPORTED)
        return await Channel.on(socket.socket(fileno=socket.recv_fds(self._handover, 1, 1)[1][0]))

    def _follow(self, running: Channel) -> None:
        self._running, self._is_leaving = running, False
        self._listener = asyncio.create_task(self._listen(running))
        self._listener.add_done_callback(
            lambda task: None if task.cancelled() else self._fail(task.exception())
        )

    async def _listen(self, running: Channel) -> None:
        with suppress(EOFError):
            while True:
                match await running.receive():
                    case ("news", news):
                        self._on_news(news)
                        # Reading does not wait while the simulator is ahead, so clients would get no turn.
                        await asyncio.sleep(0)
                    case ("steps", steps):
                        self._on_steps(steps)
                    case ("reply", reply):
                        if before_reply := self._before_reply:
                            self._before_reply = None
                            before_reply()
                        self._replies.put_nowait(reply)
                        if self._is_leaving:
                            return
                    case ("failed", error):
                        raise error
        if not isinstance(running, Child):
            raise SumoError("the simulator has ended")
        status = await running.end(_EXIT_GRACE_S)
        how = f"by signal {signal.Signals(-status).name}" if status < 0 else f"with status {status}"
        raise SumoError(f"the simulator ended {how}")

    def _fail(self, error: BaseException | None) -> None:
        if error and not self.failure.done():
            self.failure.set_exception(error)
