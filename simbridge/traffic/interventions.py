"""What SUMO does to an EV unasked, under a user's configuration."""

from enum import Enum, auto
from typing import NamedTuple

from simbridge.maps.geometry import Place


class Change(Enum):
    SENT_OFF = auto()
    """SUMO has inserted the car's own vehicle, and it is on its way to the goal."""
    DUE = auto()
    """It would have, but the car has been used meanwhile. The trip is left to its driver."""
    DIVERTED = auto()
    """The trip that SUMO began has another goal now."""
    DISCARDED = auto()
    """SUMO will not insert the car's own vehicle, so that trip does not take place."""
    REMOVED = auto()
    """That trip has ended before its goal."""
    HELD_UP = auto()
    """The car stands, and will try again to go where its driver sent it."""


class Intervention(NamedTuple):
    car: int
    change: Change
    goal: Place
    reason: str = ""
