"""The forms of the JSON API's replies and events. Most are those of the MQTT gateway, with more members."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from kps.json_forms import shown
from ontology.sandbox import FAULTS


class Nothing(TypedDict):
    pass


class Outcome(TypedDict):
    status: Annotated[Literal["done", "accepted"], Field(description="`accepted` means that it is under way")]


class Offer(TypedDict):
    request: Annotated[str, Field(description="The id by which to confirm an option")]
    options: Annotated[list[shown.Option], Field(min_length=1)]


class Reservation(shown.Reservation):
    vehicle: str
    evse: str
    user: str


class Decision(TypedDict):
    time_ms: shown.TimeMs
    action: str
    reason: str


class Car(shown.Vehicle):
    range_m: float
    odometer_m: float
    charged_kwh: Annotated[float | None, Field(description="Of the charge that is going on, as is `cost`")]
    cost: float | None
    controlled_by: Annotated[str | None, Field(description="The IRI of the user who has taken it")]
    plug_types: list[str]
    reservation: Annotated[Reservation | None, Field(description="The next one that the car heeds")]
    decisions: Annotated[list[Decision], Field(description="The last ten, oldest first")]


class ListedCar(TypedDict):
    id: str
    state: Annotated[str, Field(description="As in `Car`. An outside car may have a state of its own.")]
    lat: float
    lon: float
    soc: Annotated[float, Field(description="The state of charge, from 0 to 1")]
    model: str | None


class StateCounts(TypedDict):
    driving: int
    discharged: int
    reserved: int
    queued: int
    charging: int
    parked: int
    stranded: int


class Fleet(TypedDict):
    """All cars of the city, whatever was asked for."""

    cars: int
    by_state: StateCounts
    by_soc: Annotated[
        list[int],
        Field(
            min_length=5,
            max_length=5,
            description="The number of cars in each fifth of charge, emptiest first",
        ),
    ]
    mean_soc: Annotated[float | None, Field(description="It is null in a city without cars")]


class CarCounts(TypedDict):
    matching: Annotated[int, Field(description="The number of cars before `offset` and `max_cars` apply")]
    fleet: Fleet


class Cars(CarCounts):
    cars: Annotated[
        list[ListedCar], Field(description="The outside cars by id, then the simulated ones by number")
    ]


class CarChanges(CarCounts):
    """The first of a stream has all its cars."""

    changed: list[ListedCar]
    removed: Annotated[list[str], Field(description="The ids of the cars that are no longer among them")]


class Plug(TypedDict):
    id: str
    in_service: bool
    plugged: bool | None
    vehicle: str | None
    power_kw: float | None
    max_power_kw: float
    is_dc: bool | None
    voltage_v: float | None
    max_current_a: float | None
    plug_types: list[str]


class Station(shown.Station):
    simulated: Annotated[bool, Field(description="A simulated car cannot plug in at any other")]
    distance_m: Annotated[
        float | None, Field(description="In a straight line from `lat` and `lon`, if given")
    ]
    limit_kw: float | None
    plugs: list[Plug]


class StationChanges(TypedDict):
    """The first of a stream has all its stations."""

    changed: list[Station]
    removed: Annotated[list[str], Field(description="Their ids")]


class Weather(TypedDict):
    temperature_c: Annotated[float | None, Field(description="It is null in a city without weather")]


class Snapshot(TypedDict):
    name: str


class Fault(TypedDict):
    id: str
    kind: Annotated[str, Field(json_schema_extra={"enum": [*FAULTS]})]
    duration_s: NotRequired[float]
    evse: NotRequired[str]
    station: NotRequired[str]
    vehicle: NotRequired[str]
    street: NotRequired[str]
    lat: NotRequired[float]
    lon: NotRequired[float]
    radius_m: NotRequired[float]
    power_kw: NotRequired[float]
    delay_s: NotRequired[float]
    loss: NotRequired[float]


EVENTS: dict[str, object] = {
    "clock": shown.Clock,
    "car": Car,
    "cars": CarChanges,
    "stations": StationChanges,
    "reservations": list[Reservation],
    "reset": Nothing,
}
"""The data of each event of a stream, apart from `end`, whose data is an error."""
