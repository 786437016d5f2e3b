"""The ways between latitudes and longitudes in the present traffic, for the City Service."""

from collections.abc import Sequence
from functools import lru_cache

from kps.streets.ways import OFF_MAP_M, Point, Way, guess
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads

_POSITIONS_KEPT = 16_384


class RoadWays:
    """A position does not tell which way a car faces, so a goal behind it on its own edge counts as near."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._place = lru_cache(_POSITIONS_KEPT)(self._snap)

    def from_one(self, start: Point, goals: Sequence[Point], with_delays: bool = True) -> list[Way]:
        if not (here := self._place(start, True)):
            return [guess(start, goal) for goal in goals]
        places = [self._place(goal, False) for goal in goals]
        on_map = list(filter(None, places))
        delays_s = self._roads.delays_from_s(here, on_map) if with_delays else [0.0] * len(on_map)
        ways = (
            Way(length_m, empty_s + delay_s, delay_s)
            for (length_m, empty_s), delay_s in zip(
                self._roads.empty_ways(here, on_map), delays_s, strict=True
            )
        )
        return [
            next(ways) if place else guess(start, goal) for goal, place in zip(goals, places, strict=True)
        ]

    def to_one(self, starts: Sequence[Point], goal: Point) -> list[Way]:
        places, there = [self._place(start, True) for start in starts], self._place(goal, False)
        delays_s = iter(self._roads.delays_to_s(list(filter(None, places)), there) if there else ())
        return [
            self._way(place, there, next(delays_s)) if place and there else guess(start, goal)
            for start, place in zip(starts, places, strict=True)
        ]

    def _way(self, start: Place, goal: Place, delay_s: float) -> Way:
        ((length_m, empty_s),) = self._roads.empty_ways(start, [goal])
        return Way(length_m, empty_s + delay_s, delay_s)

    def _snap(self, position: Point, in_passing: bool) -> Place | None:
        place, gap_m = self._roads.nearest(*position, in_passing)
        return place if gap_m <= OFF_MAP_M else None
