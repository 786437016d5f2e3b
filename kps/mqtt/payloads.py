"""The JSON that users and devices send."""

from typing import Annotated, Literal, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from kps.json_forms.sent import (
    Choice,
    Destination,
    Latitude,
    Longitude,
    Payload,
    Size,
    Text,
    Wish,
    problem_text,
)
from kps.json_forms.shown import CarState
from kps.mqtt.link import LONGEST_PAYLOAD_BYTES
from kps.mqtt.names import NAME, NAME_RULE
from ontology import MalformedMessage
from ontology.plug_types import PlugType

T = TypeVar("T")

_Amount = Annotated[float, Field(ge=0, le=10_000)]
_Power = Annotated[float, Field(ge=-10_000, le=10_000)]


class ControlCommand(Payload):
    action: Literal["take", "release", "stop_charging"]
    vehicle: Text


class DriveCommand(Destination):
    action: Literal["drive_to"]
    vehicle: Text


class RequestCommand(Wish):
    action: Literal["request"]


class ConfirmCommand(Choice):
    action: Literal["confirm"]
    request: Text | int


class CancelCommand(Payload):
    action: Literal["cancel"]
    reservation: Text


class _Report(Payload):
    lat: Latitude
    lon: Longitude
    power_kw: _Power = 0
    valid_s: Annotated[float, Field(ge=1, le=86_400)] = 60


class ChargerReport(_Report):
    kind: Literal["charger"] = "charger"
    max_power_kw: Size
    name: Text | None = None
    price_per_kwh: _Amount = 0
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] = "EUR"
    plug_types: tuple[PlugType, ...] = ()
    is_dc: bool | None = None
    in_service: bool = True
    plugged: bool = False
    reservation: Text | None = None
    charged_kwh: _Amount = 0


class CarReport(_Report):
    kind: Literal["car"] = "car"
    soc: Annotated[float, Field(ge=0, le=1)]
    capacity_kwh: Size
    model: Text | None = None
    state: CarState = "parked"
    speed_mps: _Amount = 0
    max_charge_kw: Size | None = None
    max_ac_kw: Size | None = None
    plug_types: tuple[PlugType, ...] = ()


Command = ControlCommand | DriveCommand | RequestCommand | ConfirmCommand | CancelCommand
Report = ChargerReport | CarReport

COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="action")])
REPORTS: TypeAdapter[Report] = TypeAdapter(Annotated[Report, Field(discriminator="kind")])


def decode(kinds: TypeAdapter[T], payload: bytes, *names: str) -> T:
    """Raises MalformedMessage if the payload, or one of the names from its topic, breaks a rule."""
    if not all(map(NAME.fullmatch, names)):
        raise MalformedMessage(f"a name in a topic must be {NAME_RULE}")
    if len(payload) > LONGEST_PAYLOAD_BYTES:
        raise MalformedMessage(f"a message must be at most {LONGEST_PAYLOAD_BYTES} bytes")
    try:
        return kinds.validate_json(payload)
    except ValidationError as error:
        first = error.errors()[0]
    context = first.get("ctx", {})
    tag = context.get("discriminator", "").strip("'")
    if first["type"] == "union_tag_not_found":
        raise MalformedMessage(f"{tag}: field required")
    if first["type"] == "union_tag_invalid":
        raise MalformedMessage(f"{tag}: input should be one of {context['expected_tags']}")
    raise MalformedMessage(problem_text(first["loc"][1:], first["msg"]))
