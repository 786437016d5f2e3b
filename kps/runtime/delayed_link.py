"""A wireless link that delays messages, and may lose them."""

import math
import random
from collections import deque
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class LinkQuality(NamedTuple):
    """The mean and the standard deviation of the delay, and the share of messages that are lost."""

    delay_s: float = 0
    jitter_s: float = 0
    loss: float = 0

    def draw_delays_s(self, chance: random.Random, count: int) -> list[float]:
        """From a gamma distribution. That of a message that is lost is NaN."""
        delay_s, jitter_s, loss = self
        # With a shorter delay, the shape of the distribution could round to zero.
        if not (delay_s > 1e-100 and jitter_s > delay_s * 1e-6):
            return [math.nan if loss and chance.random() < loss else delay_s for _ in range(count)]
        gamma, shape, scale = chance.gammavariate, (delay_s / jitter_s) ** 2, jitter_s**2 / delay_s
        return [math.nan if loss and chance.random() < loss else gamma(shape, scale) for _ in range(count)]


PERFECT = LinkQuality()
PRESETS = {
    "perfect": PERFECT,
    # UMTS without and with block errors and other traffic: Table 1 of Bedogni et al., JESI 1(1), 2016.
    "clean": LinkQuality(0.1426, 0.010),
    "lossy": LinkQuality(0.2313, 0.189, 1 - 363 / 406),
}


class DelayedLink(Generic[T]):
    """No message overtakes another. One thread may send while one receives."""

    def __init__(self, quality: LinkQuality, chance: random.Random | None = None) -> None:
        self.sent = self.received = 0
        self._quality = quality
        self._chance = chance or random.Random(0)
        self._in_flight: deque[tuple[float, T]] = deque()

    def send(self, now_s: float, message: T) -> None:
        self.sent += 1
        (delay_s,) = self._quality.draw_delays_s(self._chance, 1)
        if not math.isnan(delay_s):
            self._in_flight.append((now_s + delay_s, message))

    def receive(self, now_s: float) -> Iterator[T]:
        """The messages that have arrived by now, with any that are sent meanwhile and take no time."""
        while self._in_flight and self._in_flight[0][0] <= now_s:
            self.received += 1
            yield self._in_flight.popleft()[1]
