"""What a broker's engines are working on, for a program that wants to act between updates or when all is done."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


class Activity:
    def __init__(self) -> None:
        self._under_way = 0
        self._on_idle: list[Callable[[], object]] = []
        self._protected_until_s: list[float] | None = None
        self._deferred: deque[Callable[[], object]] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def counted(self, work: Awaitable[T]) -> Coroutine[Any, Any, T]:
        """The same work, which counts as under way from now until it ends."""

        async def run() -> T:
            try:
                return await work
            finally:
                self._under_way -= 1
                while self._on_idle and not self._under_way:
                    self._on_idle.pop()()

        self._under_way += 1
        return run()

    async def wait_until_idle(self) -> None:
        """Returns when no update is under way, and every subscription has its result."""
        while self._under_way:
            is_idle = asyncio.Event()
            self._on_idle.append(is_idle.set)
            await is_idle.wait()

    @contextmanager
    def protecting(self, for_s: float) -> Iterator[None]:
        """For an update that would have to start again if what it reads were changed."""
        self._protected_until_s = own = [time.monotonic() + for_s]
        try:
            yield
        finally:
            if self._protected_until_s is own:
                self._protected_until_s = None
                self._do_deferred()

    def between_updates(self, work: Callable[[], object]) -> None:
        """Calls `work`, in order, as soon as no update is protected."""
        self._deferred.append(work)
        if not self._protected_until_s or (wait_s := self._protected_until_s[0] - time.monotonic()) <= 0:
            self._do_deferred()
        elif not self._timer:
            self._timer = asyncio.get_running_loop().call_later(wait_s, self._do_deferred)

    def _do_deferred(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        while self._deferred:
            self._deferred.popleft()()
