"""Where the streets come from."""

import os
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from simbridge.scenario.sections.section import FromList, Latitude, Longitude, Section, require

Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""
Side = Literal["left", "right"]


def _ordered(box: Bounds) -> Bounds:
    require(box[0] < box[2] and box[1] < box[3], "a box must be [west, south, east, north]")
    return box


def _overpass_url() -> str:
    return os.environ.get("MAZ_OVERPASS_URL") or "https://overpass-api.de/api/interpreter"


Box = Annotated[tuple[Longitude, Latitude, Longitude, Latitude], FromList, AfterValidator(_ordered)]


class Anchor(Section):
    """Where on Earth the middle of a network without a projection is."""

    lat: Latitude
    lon: Longitude


class MapSection(Section):
    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": ["file"]}, {"required": ["overpass_bbox"]}]}
    )

    file: str | None = None
    overpass_bbox: Box | None = None
    overpass_url: str = Field(default_factory=_overpass_url, pattern="^https?://")
    bbox: Box | None = None
    anchor: Anchor | None = None
    driving_side: Side | None = None
    elevation_file: str | None = None
    smoothing_m: Annotated[float, Field(ge=0, le=1000)] = 40

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(bool(self.file or self.overpass_bbox), "give map.file or map.overpass_bbox")
        return self
