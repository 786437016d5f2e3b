"""The bodies and the query parameters of the JSON API's requests."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from kps.json_forms.sent import WHOLE, Choice, Latitude, Longitude, Payload, Text
from ontology import MalformedMessage
from ontology.commands import FASTEST, SLOWEST
from ontology.sandbox import RANGES
from simbridge.scenario.sections.faults import FaultValues

_RANGES = RANGES | {"speed": (SLOWEST, FASTEST)}


def _state_ranges(schema: dict[str, Any]) -> None:
    for name, member in schema["properties"].items():
        if name in _RANGES:
            member.get("anyOf", [member])[0].update(zip(("minimum", "maximum"), _RANGES[name], strict=True))


class CommandBody(Payload):
    """The command that it becomes checks the ranges of its values."""

    model_config = ConfigDict(json_schema_extra=_state_ranges)

    def values(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


class ClockChange(CommandBody):
    paused: bool | None = None
    speed: float | None = None


class Advance(CommandBody):
    """Give either `seconds` or `until`."""

    seconds: float | None = None
    until: str | None = Field(None, description="An ASK query on the City SIB")
    max_seconds: float | None = None
    every_s: float | None = None


class WeatherChange(CommandBody):
    temperature_c: float | None = None


class CarChange(CommandBody):
    """A latitude and its longitude go together. Give either `near`, or `lat` and `lon`."""

    soc: float | None = None
    model: str | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    near: Annotated[int, WHOLE] | str | None = Field(None, description="A station's id or name")
    goal_lat: Latitude | None = None
    goal_lon: Longitude | None = None


class StationChange(CommandBody):
    price_per_kwh: float | None = None
    power_kw: float | None = None
    limit_kw: float | None = None


class NewStation(StationChange):
    lat: Latitude
    lon: Longitude
    name: Text | None = None
    connectors: Annotated[int, WHOLE] | None = None


class Fill(CommandBody):
    count: Annotated[int, WHOLE] | None = Field(
        None, description="By default there is one car for each free plug"
    )


class NewFault(FaultValues):
    """Which of the values a fault takes depends on its `kind`."""

    station: Annotated[int, WHOLE] | str | None = None


class NewSnapshot(CommandBody):
    name: Text


class Reset(CommandBody):
    snapshot: str | None = None


class Confirmation(Choice):
    request: Text = Field(description="The `request` of the offer")
    option: Annotated[int, Field(ge=1), WHOLE] = 1


class Reading(Payload):
    after_apps: bool = Field(False, description="In a paused city, first wait until the apps have reacted")


class Area(Reading):
    lat: Latitude | None = Field(None, description="With `lon`: a point, to get the nearest stations first")
    lon: Longitude | None = None
    radius_m: Annotated[float, Field(ge=0)] | None = Field(
        None, description="Only stations this near the point"
    )
    limit: Annotated[int, Field(ge=1, le=10**6), WHOLE] | None = Field(
        None, description="At most so many stations"
    )

    @model_validator(mode="after")
    def _check_point(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise MalformedMessage("lat and lon go together")
        if self.radius_m is not None and self.lat is None:
            raise MalformedMessage("radius_m needs lat and lon")
        return self


class CarChoice(Reading):
    south: Latitude | None = Field(
        None, description="With `west`, `north` and `east`: only the cars in this box"
    )
    west: Longitude | None = None
    north: Latitude | None = None
    east: Longitude | None = None
    search: str = Field(
        "",
        max_length=60,
        description="Only the cars that have each of these words within their id, state or model",
    )
    parked_last: bool = Field(False, description="Put the simulated cars that are parked after the others")
    offset: Annotated[int, Field(ge=0, le=10**9), WHOLE] = Field(
        0, description="Leave out the first so many cars"
    )
    max_cars: Annotated[int, Field(ge=0, le=5000), WHOLE] = Field(100, description="At most so many cars")

    @property
    def words(self) -> set[str]:
        return set(self.search.casefold().split())

    @model_validator(mode="after")
    def _check_box(self) -> Self:
        if (self.south, self.west, self.north, self.east).count(None) not in (0, 4):
            raise MalformedMessage("south, west, north and east go together")
        if (self.south or 0) > (self.north or 0) or (self.west or 0) > (self.east or 0):
            raise MalformedMessage("the box is inverted: south is above north, or west is above east")
        return self


class Topics(Area, CarChoice):
    clock: bool = Field(False, description="Send the event `clock`")
    car: Text | None = Field(None, description="Send the event `car` for the car with this id")
    cars: bool = Field(False, description="Send the event `cars`")
    stations: bool = Field(False, description="Send the event `stations`")
    reservations: bool = Field(False, description="Send the event `reservations` for the user")
    period_s: float = Field(1, ge=0.05, le=10, description="The real time between events in a running city")

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        if not (self.clock or self.car or self.cars or self.stations or self.reservations):
            raise MalformedMessage("ask for at least one of clock, car, cars, stations and reservations")
        if not self.stations and (self.lat, self.limit) != (None, None):
            raise MalformedMessage("lat, lon and limit need stations=true")
        if not self.cars and (
            given := self.model_fields_set & CarChoice.model_fields.keys() - {"after_apps"}
        ):
            raise MalformedMessage(f"{min(given)} needs cars=true")
        return self
