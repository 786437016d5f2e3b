"""The way to a SIB over a link that loses things."""

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from kps.client.transport.base import Json
from kps.client.transport.http import HttpTransport

T = TypeVar("T")

_MOST_REPEATS = 4
_REPEAT_WITHIN_S = 2.0


class Network(HttpTransport):
    """It repeats a lost read, but never an update."""

    def query(self, sparql: str) -> Json:
        return _insist(partial(super().query, sparql))

    def get(self, route: str) -> bytes:
        return _insist(partial(super().get, route))


def _insist(read: Callable[[], T]) -> T:
    end_s = time.monotonic() + _REPEAT_WITHIN_S
    for _ in range(_MOST_REPEATS):
        try:
            return read()
        except ConnectionError:
            if time.monotonic() > end_s:
                raise
    return read()
