"""What every kind of demand gives, and the simplest kinds: trip after trip, or just one."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simbridge.arrays import Floats
from simbridge.households.people import People
from simbridge.households.routine import Routine
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario

DAY_S = 86_400

# Routing costs one search for each distinct goal, so goals come from a pool.
_GOALS = 512


class Trip(NamedTuple):
    goal: Place
    park_s: float = 0
    """The least rest after it."""
    leave_s: float = 0
    """It begins no earlier than this."""
    start: Place | None = None
    """Where the car enters the map again, if it has left it elsewhere."""
    off_map_km: float = 0
    """A way beyond the map, whose energy is spent when the trip begins."""
    needed_km: float = 0
    """For a trip from home, the range to leave with."""
    on_map_km: float = 0
    """About how long it is, if the demand has planned that."""
    walk_to: Place | None = None
    """Where the driver is going, if the goal has become a station near it."""


class UsersCar(NamedTuple):
    """A vehicle of a user's SUMO configuration, as far as is known before SUMO inserts it."""

    vehicle: str
    leave_s: float
    start: Place
    goal: Place
    last_index: int | None
    """Of the goal's edge, if the vehicle's route goes on beyond that."""
    capacity_kwh: float | None
    soc: float | None


class Commuters(NamedTuple):
    people: People
    routine: Routine
    homes: list[Place]
    """Those that have a wallbox come first."""


@dataclass(frozen=True)
class Demand:
    """Cars are numbered: first the EVs, then the others."""

    evs: int
    origins: list[Place]
    trips_of: Callable[[int], Iterator[Trip]]
    households: Commuters | None = None
    past_trips_of: Callable[[int, int], Iterator[Trip]] | None = None
    """Those that an EV has finished in so many days before the start, if it has a past."""
    users_cars: Sequence[UsersCar] = ()
    """One for each EV, or none. SUMO begins their trips, so `trips_of` does not have them."""
    notes: Sequence[str] = ()
    """Warnings of one line each."""
    first_departures_s: Callable[[], Floats] | None = None
    """The `leave_s` of each EV's first trip, if that costs less than the trips do."""


def constant_demand(scenario: Scenario, roads: Roads) -> Demand:
    """Each car makes one trip after another, to random places."""
    fleet, goals = scenario.fleet, scenario.random("goals").choices(roads.places, k=_GOALS)
    cars = fleet.evs + fleet.background
    evs = fleet.evs_among(cars)

    def trip(car: int, number: int) -> Trip:
        draw = scenario.random(f"car {car} trip {number}")
        return Trip(draw.choice(goals), draw.uniform(*fleet.park_s) * (car < evs))

    def trips_of(car: int) -> Iterator[Trip]:
        return (trip(car, number) for number in itertools.count(1))

    return Demand(evs, scenario.random("origins").choices(roads.places, k=cars), trips_of)


def once_demand(scenario: Scenario, roads: Roads) -> Demand:
    """Each car makes one trip, at a random time within the scenario's duration."""
    constant = constant_demand(scenario, roads)

    def leave_s(car: int) -> float:
        return scenario.random(f"car {car} departure").uniform(0, scenario.duration_s)

    def trips_of(car: int) -> Iterator[Trip]:
        yield next(constant.trips_of(car))._replace(leave_s=leave_s(car))

    return replace(
        constant,
        trips_of=trips_of,
        first_departures_s=lambda: np.fromiter(map(leave_s, range(constant.evs)), float),
    )


def start_of_day_s(scenario: Scenario) -> float:
    """When the first day began, on a clock that starts with the scenario. It is never positive."""
    start = scenario.start
    return (start.replace(hour=0, minute=0, second=0, microsecond=0) - start).total_seconds()
