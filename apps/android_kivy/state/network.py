"""The way to a SIB over a link that loses things."""

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from kps.client.transport.base import Json, OnError, OnNews
from kps.client.transport.http import HttpTransport

T = TypeVar("T")

_MOST_REPEATS = 4
_REPEAT_WITHIN_S = 2.0


class Network(HttpTransport):
    """It repeats a lost read, but never an update. `has_lost_subscription` means that some copy is out of date."""

    has_lost_subscription = False

    def query(self, sparql: str) -> Json:
        return _insist(partial(super().query, sparql))

    def get(self, route: str) -> bytes:
        return _insist(partial(super().get, route))

    def subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        def on_end(error: Exception) -> None:
            self.has_lost_subscription = True

        return super().subscribe(sparql, on_news, on_end)


def _insist(read: Callable[[], T]) -> T:
    end_s = time.monotonic() + _REPEAT_WITHIN_S
    for _ in range(_MOST_REPEATS):
        try:
            return read()
        except ConnectionError:
            if time.monotonic() > end_s:
                raise
    return read()
