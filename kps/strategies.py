"""Charging strategies: each is a function from what a driver knows to what the driver proposes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class StationView:
    number: int
    name: str
    distance_m: float


@dataclass(frozen=True)
class View:
    """A driver who needs energy. Distances are along the streets; `refusals` counts failed requests so far."""

    soc: float
    range_m: float
    refusals: int
    stations: Sequence[StationView]


@dataclass(frozen=True)
class GoTo:
    """Drive to a station without a booking, and queue there."""

    station: StationView
    reason: str


@dataclass(frozen=True)
class Reserve:
    """Ask the City Service for this share of the missing energy, within a radius."""

    radius_m: float
    energy_share: float
    reason: str


Strategy = Callable[[View], GoTo | Reserve]

# Streets are longer than the straight line that a request's radius means, and a range is an estimate.
_SAFE_SHARE_OF_RANGE = 0.5
_MAX_REFUSALS = 3


def nearest(view: View) -> GoTo:
    """Uncoordinated: queue at the nearest station, however busy it is."""
    station = min(view.stations, key=lambda station: station.distance_m)
    return GoTo(station, f"it is the nearest, {station.distance_m:.0f} m away")


def reservation(view: View) -> GoTo | Reserve:
    """Book a slot, asking for less after each refusal. Out of tries or of range, queue at the nearest."""
    fallback = nearest(view).station
    radius_m = view.range_m * _SAFE_SHARE_OF_RANGE
    if view.refusals >= _MAX_REFUSALS:
        return GoTo(fallback, f"{view.refusals} requests got no slot")
    if fallback.distance_m > radius_m:
        return GoTo(fallback, "there is too little range left to choose")
    return Reserve(radius_m, 1 / (1 + view.refusals), f"the charge is down to {view.soc:.0%}")


STRATEGIES: dict[str, Strategy] = {"nearest": nearest, "reservation": reservation}
