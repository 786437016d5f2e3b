"""When a driver leaves the usual route because of the traffic."""

import numpy as np

from simbridge.arrays import Floats
from simbridge.energy.battery import Batteries
from simbridge.maps.geometry import Place, Route
from simbridge.maps.roads import Roads

# Drivers leave their route for a saving between these two. They differ, so that not all change at once.
_LEAST_SAVING_S = 30, 90
_GOLDEN_RATIO = 1.618034
# A car on its way looks for another route only if the delay of an edge of its own has grown by this much.
_NEWS_S = 5
# On the way to a station, a detour may take this share of the car's range.
_SHARE_OF_RANGE = 0.5


class Detours:
    """It only chooses routes, and moves no car. A search raises NoRoute where the roads do."""

    def __init__(self, roads: Roads, batteries: Batteries) -> None:
        self._roads = roads
        self._batteries = batteries

    def heed(self, delays_s: Floats) -> set[int]:
        """Routes are chosen by these delays from now on. Returns the edges that have become notably worse."""
        worse = set(np.flatnonzero(delays_s >= self._roads.delays_s + _NEWS_S).tolist())
        self._roads.set_delays(delays_s)
        return worse

    def route(
        self, car: int, start: Place, goal: Place, shortest: bool = False, braking_m: float = 0
    ) -> Route:
        """The usual route, or a detour that is worth it to this driver."""
        usual = self._roads.route(start, goal, shortest, braking_m)
        return self._detour(car, usual, shortest, braking_m) or usual

    def would_leave(self, car: int, route: Route, edge: int, shortest: bool) -> bool:
        """Whether a driver on this edge would rather not go on along the route."""
        roads, edges = self._roads, route.edges
        ahead = edges[edges.index(edge) + 1 :] if edge in edges else []
        # The sum is only a cheap first test, which most cars fail.
        if len(ahead) < 3 or roads.delays_s.take(ahead).sum() < _LEAST_SAVING_S[0]:
            return False
        return self._detour(car, roads.along(Place(ahead[0], 0), route.goal, ahead), shortest) is not None

    def _detour(self, car: int, route: Route, shortest: bool, braking_m: float = 0) -> Route | None:
        low_s, high_s = _LEAST_SAVING_S
        detour = self._roads.detour(route, low_s + (high_s - low_s) * (car * _GOLDEN_RATIO % 1), braking_m)
        if detour and shortest and detour.length_m > route.length_m:
            range_m = self._batteries.range_m(np.array([car])).item()
            return detour if detour.length_m <= range_m * _SHARE_OF_RANGE else None
        return detour
