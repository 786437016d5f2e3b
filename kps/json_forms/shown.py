"""How the city's messages read as JSON. Each form lists its members once, for the code and for OpenAPI."""

import json
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar, cast

from pydantic import Field
from typing_extensions import TypedDict

import ontology
from ontology.prices import currency_code

F = TypeVar("F")
Json = dict[str, Any]

CarState = Literal["driving", "discharged", "reserved", "queued", "charging", "parked", "stranded"]
TimeMs = Annotated[int, Field(description="Simulated milliseconds since the Unix epoch")]

encode = json.JSONEncoder(separators=(",", ":")).encode
"""Its text is one line of ASCII, so its length is its size."""


class Clock(TypedDict):
    time_ms: TimeMs
    sim_s: Annotated[float, Field(description="Simulated seconds since the start")]
    speed: Annotated[float, Field(description="Simulated seconds in a real one")]
    paused: bool
    lag_s: Annotated[float, Field(description="Real seconds by which the city is behind its pace")]


class Vehicle(TypedDict):
    id: str
    state: CarState
    lat: float
    lon: float
    speed_mps: float
    soc: Annotated[float, Field(description="The state of charge, from 0 to 1")]
    power_kw: Annotated[float, Field(description="What leaves the battery. It is negative while charging.")]
    capacity_kwh: float
    model: str | None


class Station(TypedDict):
    id: str
    name: str
    lat: float
    lon: float
    in_service: bool
    evses: Annotated[int, Field(description="The number of plugs")]
    free_evses: int | None
    queue_length: int | None
    power_kw: float | None
    max_power_kw: Annotated[float | None, Field(description="The highest of its plugs")]
    price_per_kwh: Annotated[float | None, Field(description="The lowest of its plugs, as are the fees")]
    session_fee: float | None
    idle_fee_per_h: float | None
    currency: str | None
    plug_types: list[str]


class Option(TypedDict):
    """A time at a plug that the city offers. It does not block the plug."""

    option: Annotated[int, Field(description="Its number. The first suits the request best.")]
    station: str
    name: str
    lat: float
    lon: float
    distance_m: float
    from_ms: TimeMs
    to_ms: TimeMs
    wait_s: float
    price: float
    currency: str


class Reservation(TypedDict):
    id: str
    station: str | None
    from_ms: TimeMs
    to_ms: TimeMs
    energy_kwh: float | None
    price: Annotated[float, Field(description="What was offered")]
    state: Literal["booked", "charging", "ended"]
    charged_kwh: float | None
    reason: Annotated[str | None, Field(description="Why it has ended")]
    code: str | None
    metered_kwh: float | None
    cost: Annotated[float | None, Field(description="The bill, once the charge has ended")]
    currency: str


def fill(form: type[F], message: object, /, **stated: object) -> F:
    """A member that is not stated is the message's field of the same name."""
    return cast(
        F, {name: stated[name] if name in stated else getattr(message, name) for name in form.__annotations__}
    )


def clock_json(clock: ontology.Clock) -> Clock:
    return fill(Clock, clock)


def vehicle_json(car: ontology.Vehicle) -> Vehicle:
    return fill(Vehicle, car, id=car.identifier, state=car.state.rpartition("#")[2].lower())


def station_json(
    id: str,
    station: ontology.Station,
    evses: Sequence[ontology.Evse],
    status: ontology.StationStatus | None,
) -> Station:
    return fill(
        Station,
        station,
        id=id,
        evses=len(station.evses),
        free_evses=status and status.free_evses,
        queue_length=status and status.queue_length,
        power_kw=status and status.power_kw,
        max_power_kw=max((evse.max_power_kw for evse in evses), default=None),
        price_per_kwh=min((evse.price_per_kwh for evse in evses), default=None),
        session_fee=min((evse.session_fee or 0 for evse in evses), default=None),
        idle_fee_per_h=min((evse.idle_fee_per_h or 0 for evse in evses), default=None),
        currency=currency_code(evses[0].currency) if evses else None,
        plug_types=sorted({name for evse in evses for name in evse.plug_types}),
    )


def option_json(option: ontology.ChargeOption, station: str) -> Option:
    currency = currency_code(option.currency)
    return fill(
        Option, option, option=option.rank, station=station, name=option.station_name, currency=currency
    )


def reservation_json(reservation: ontology.Reservation, station: str | None) -> Reservation:
    state = (
        "ended" if reservation.ended_ms is not None else "charging" if reservation.started_ms else "booked"
    )
    currency = currency_code(reservation.currency)
    return fill(Reservation, reservation, station=station, state=state, currency=currency)
