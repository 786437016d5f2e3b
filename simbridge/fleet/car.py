"""An EV's identity and what its driver is doing, which outlast any trip in SUMO."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from ontology import MAZ, Iri
from simbridge.demand.trips import Trip
from simbridge.iris import car_key, driver_iri, vehicle_iri
from simbridge.maps.geometry import Place
from simbridge.records import DecisionRecord


class CarState(Enum):
    DRIVING = MAZ.Driving
    DISCHARGED = MAZ.Discharged
    RESERVED = MAZ.Reserved
    QUEUED = MAZ.Queued
    CHARGING = MAZ.Charging
    PARKED = MAZ.Parked
    STRANDED = MAZ.Stranded


MOVING = CarState.DRIVING, CarState.DISCHARGED, CarState.RESERVED


class StationGoal(NamedTuple):
    """A visit to a station, with or without a reservation. Unless it will `queue`, a car leaves a busy one."""

    station: int
    reservation: Iri | None = None
    queue: bool = True


class TopUpStop(NamedTuple):
    """A car is parked at a station, and would like to top up before its next trip."""

    station: int
    until_ms: int


@dataclass(eq=False, slots=True)
class Car:
    """Anyone may read a field. Only the class that is named above it writes it."""

    number: int
    model: str
    """Only `Fleet` changes it."""
    strategy: str
    soc_min: float
    trips: Iterator[Trip]
    key: str = field(init=False)
    iri: Iri = field(init=False)
    driver: Iri = field(init=False)

    # ActivityLog
    state: CarState = CarState.PARKED
    decision: str | None = None
    decisions_made: int = 0
    recent_decisions: tuple[DecisionRecord, ...] = ()

    # TripFollower
    trip: Trip | None = None
    next_trip: Trip | None = field(init=False)
    heading: Place | None = None
    rests_until_ms: int = 0
    """When a parked car sets off, or a stranded one is towed."""

    # StationSearch
    choose_again_ms: float = math.inf

    # DriverStateMachine
    station_goal: StationGoal | None = None
    top_up_stop: TopUpStop | None = None
    refusals: int = 0
    found_busy: list[int] = field(default_factory=list)
    has_gone_to_charge: bool = False
    """This, `refusals` and `found_busy` count from the start of the last charge."""
    controller: Iri | None = None
    sent_to: Place | None = None
    """Where the controlling user sent the car. It stays there until it is told otherwise."""
    at_destination: bool = False

    def __post_init__(self) -> None:
        self.key = car_key(self.number)
        self.iri, self.driver = vehicle_iri(self.key), driver_iri(self.key)
        self.next_trip = next(self.trips, None)
