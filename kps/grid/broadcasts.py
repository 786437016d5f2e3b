"""The wireless links from the IEDs to the agents."""

import heapq
import itertools
import random

import numpy as np

from kps.grid.flow import Floats, Indices
from kps.runtime.delayed_link import LinkQuality


class Broadcasts:
    """Acts as a `DelayedLink` to each agent, but handles all the copies of a message as one array."""

    def __init__(self, agents: int, quality: LinkQuality, chance: random.Random) -> None:
        self.sent = self.received = 0
        self._quality = quality
        self._chance = chance
        self._serials = itertools.count()
        self._last_arrivals_s: Floats = np.full(agents, -np.inf)
        # A heap by the next arrival. Each message has a serial, the agents that it is on its way to, and their times.
        self._in_flight: list[tuple[float, int, Indices, Floats, float]] = []

    def send(self, now_s: float, agents: Indices, message: float) -> None:
        self.sent += len(agents)
        arrivals_s = now_s + np.array(self._quality.draw_delays_s(self._chance, len(agents)), float)
        if self._quality.loss:
            arrives = ~np.isnan(arrivals_s)
            agents, arrivals_s = agents[arrives], arrivals_s[arrives]
        # No message overtakes another.
        self._last_arrivals_s[agents] = arrivals_s = np.maximum(arrivals_s, self._last_arrivals_s[agents])
        self._keep(next(self._serials), agents, arrivals_s, message)

    def receive(self, now_s: float) -> list[tuple[Indices, float]]:
        """The messages in the order of their sending, each with the agents that it has now reached."""
        due, received = [], []
        while self._in_flight and self._in_flight[0][0] <= now_s:
            due.append(heapq.heappop(self._in_flight)[1:])
        for serial, agents, arrivals_s, message in sorted(due):
            if np.count_nonzero(is_late := arrivals_s > now_s):
                self._keep(serial, agents[is_late], arrivals_s[is_late], message)
                agents = agents[~is_late]
            self.received += len(agents)
            received.append((agents, message))
        return received

    def _keep(self, serial: int, agents: Indices, arrivals_s: Floats, message: float) -> None:
        if len(agents):
            heapq.heappush(
                self._in_flight, (arrivals_s.item(arrivals_s.argmin()), serial, agents, arrivals_s, message)
            )
