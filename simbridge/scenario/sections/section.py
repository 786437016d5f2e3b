"""What the keys of all sections are made of. Every number has a lower and an upper bound."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

# Far beyond any real amount, and yet a product or quotient of twenty such is a finite number.
LEAST, MOST = 1e-12, 1e12
# A key cannot be `inf`, so people write any large number for "no limit" or "never".
NO_LIMIT = 1e100
# SUMO counts milliseconds in 63 bits.
LONGEST_SUMO_S = 1e15

Positive = Annotated[float, Field(ge=LEAST, le=MOST)]
NotNegative = Annotated[float, Field(ge=0, le=MOST)]
Limit = Annotated[float, Field(ge=LEAST, le=NO_LIMIT)]
LimitOrZero = Annotated[float, Field(ge=0, le=NO_LIMIT)]
SumoTime = Annotated[float, Field(ge=LEAST, le=LONGEST_SUMO_S)]
PositiveShare = Annotated[float, Field(ge=LEAST, le=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Connectors = Annotated[int, Field(ge=1, le=1000)]
FromList = BeforeValidator(lambda value: tuple(value) if isinstance(value, list) else value)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Switched(Section):
    """A section that any of its keys turns on."""

    enabled: bool = False

    @model_validator(mode="before")
    @classmethod
    def _turn_on(cls, keys: Any) -> Any:
        return {"enabled": True} | keys if keys and isinstance(keys, dict) else keys


def require(valid: bool, problem: str) -> None:
    if not valid:
        raise ValueError(problem)
