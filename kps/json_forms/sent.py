"""The JSON that a driver sends, and the messages that it stands for."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from kps.client import Refused
from ontology import ChargeOption, ChargeRequest, Iri, MalformedMessage, ReasonCode, Vehicle
from ontology.reservation import PREFERENCES

ANSWER_S = 30
"""The real time for which a driver's command waits for the city."""

_WINDOW_MS = 86_400_000

WHOLE = BeforeValidator(
    lambda value: int(value) if isinstance(value, float) and value.is_integer() else value
)
"""In JSON Schema, 5.0 is an integer too."""

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Size = Annotated[float, Field(ge=0.01, le=10_000)]
Text = Annotated[str, Field(min_length=1, max_length=200)]
_Time = Annotated[int, Field(ge=0, lt=2**53), WHOLE]


class Payload(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class Destination(Payload):
    lat: Latitude
    lon: Longitude


class Wish(Payload):
    """A request for a charge. `lat` and `lon` go together, and the time window must end after it starts."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"vehicle": "ev-1", "energy_kwh": 5}]})

    vehicle: Text
    energy_kwh: Size
    from_ms: _Time | None = Field(None, description="The start of the time window. By default it is now.")
    to_ms: _Time | None = Field(None, description="Its end. By default it is one day after the start.")
    lat: Latitude | None = Field(None, description="The centre of the search. By default it is at the car.")
    lon: Longitude | None = None
    radius_m: Annotated[float, Field(ge=0)] = 6000
    preference: Literal["closest", "shortest_wait", "lowest_price"] = "closest"

    def message(self, user: Iri, car: Vehicle, now_ms: int) -> ChargeRequest:
        """Raises MalformedMessage."""
        if (self.lat is None) != (self.lon is None):
            raise MalformedMessage("lat and lon go together")
        from_ms = now_ms if self.from_ms is None else self.from_ms
        return ChargeRequest(
            user=user,
            vehicle=car.id,
            energy_kwh=self.energy_kwh,
            from_ms=from_ms,
            to_ms=from_ms + _WINDOW_MS if self.to_ms is None else self.to_ms,
            lat=car.lat if self.lat is None else self.lat,
            lon=car.lon if self.lon is None else self.lon,
            radius_m=self.radius_m,
            preference=PREFERENCES[self.preference],
        )


class Choice(Payload):
    option: Annotated[int, WHOLE] = 1

    def among(self, options: Sequence[ChargeOption]) -> ChargeOption:
        """The options come best first. Raises Refused."""
        if not 1 <= self.option <= len(options):
            raise Refused(f"the options are numbered from 1 to {len(options)}", ReasonCode.MALFORMED)
        return options[self.option - 1]


def problem_text(members: Sequence[object], problem: str) -> str:
    """One of pydantic's complaints, after the name of the first of the members that lead to it."""
    return "".join(f"{str(name)[:40]}: " for name in members[:1]) + problem[0].lower() + problem[1:]
