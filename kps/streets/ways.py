"""What can be asked of a map, and the answers of those who have none."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ontology.geodesy import distance_m

Point = tuple[float, float]
"""A latitude and a longitude."""

DETOUR_FACTOR = 1.4
TOWN_SPEED_MPS = 7.0
OFF_MAP_M = 300.0
"""A map says nothing of a position that is further than this from its streets."""


class Way(NamedTuple):
    length_m: float
    """Of the shortest route."""
    duration_s: float
    """Of the quickest route, with the delay."""
    delay_s: float = 0
    """What the present traffic adds, as far as that is known."""
    is_guess: bool = False


class Ways(Protocol):
    """Each call costs about one search, however many points it is given."""

    def from_one(self, start: Point, goals: Sequence[Point], with_delays: bool = True) -> list[Way]:
        """Without the delays, it may cost much less, and no way takes longer."""

    def to_one(self, starts: Sequence[Point], goal: Point) -> list[Way]: ...


class GuessedWays:
    def from_one(self, start: Point, goals: Sequence[Point], with_delays: bool = True) -> list[Way]:
        return [guess(start, goal) for goal in goals]

    def to_one(self, starts: Sequence[Point], goal: Point) -> list[Way]:
        return [guess(start, goal) for start in starts]


def guess(start: Point, goal: Point) -> Way:
    length_m = DETOUR_FACTOR * distance_m(*start, *goal)
    return Way(length_m, length_m / TOWN_SPEED_MPS, is_guess=True)
