"""Futures that are settled by what appears in a SIB."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, TypeVar

from kps.client.transport.base import Refused

T = TypeVar("T")


class PendingFutures:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._waiting: dict[Future[Any], Callable[[], object]] = {}

    def expect(self, outcome: Callable[[], T | None]) -> Future[T]:
        """The first result of `outcome` that is not None, or its error. It is tried now and at each `check`."""
        future: Future[T] = Future()
        with self._lock:
            self._try(future, outcome)
        return future

    def check(self, *change: object) -> None:
        with self._lock:
            for future in list(self._waiting):
                # Taken out first, because an outcome sends updates whose notifications can lead back here.
                if (outcome := self._waiting.pop(future, None)) and not future.cancelled():
                    self._try(future, outcome)

    def _try(self, future: Future[Any], outcome: Callable[[], object]) -> None:
        with suppress(InvalidStateError):
            try:
                result = outcome()
            except (Refused, ValueError, ConnectionError) as error:
                future.set_exception(error)
                return
            if result is None:
                self._waiting[future] = outcome
            else:
                future.set_result(result)
