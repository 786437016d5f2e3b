"""The power grid behind the stations, and its control."""

from typing import Annotated, Literal

from pydantic import Field

from kps.runtime.delayed_link import PRESETS, LinkQuality
from simbridge.scenario.sections.section import (
    Limit,
    LimitOrZero,
    NotNegative,
    Positive,
    Share,
    Switched,
)

# Our round figures for a town's weekday, as shares of the peak at 18:00.
_CITY_LOAD = (
    *(0.55, 0.5, 0.47, 0.46, 0.46, 0.5, 0.58, 0.68, 0.77, 0.82, 0.84, 0.85),
    *(0.84, 0.82, 0.81, 0.82, 0.86, 0.94, 1.0, 0.99, 0.93, 0.84, 0.73, 0.62),
)


class GridSection(Switched):
    """A value of the link that is None comes from the preset."""

    file: str | None = None
    attach: dict[str, str] = {}
    nodes: list[str] = []
    max_distance_m: Limit = 2000
    period_s: Annotated[float, Field(ge=0.1, le=3600)] = 1
    hourly_load: list[NotNegative] = Field(default=list(_CITY_LOAD), min_length=24, max_length=24)
    load_scale: NotNegative = 1
    load_noise: Share = 0.02
    control: Literal["none", "distributed", "ideal"] = "none"
    ieds: list[str] = []
    gain: Positive = 0.2
    integral_s: Limit = 0.1
    settling_s: LimitOrZero = 10
    low_voltage_pu: Annotated[float, Field(ge=0, le=1.1)] = 0.97
    link: Literal["perfect", "clean", "lossy"] = "clean"
    delay_s: LimitOrZero | None = None
    jitter_s: NotNegative | None = None
    loss: Share | None = None

    @property
    def link_quality(self) -> LinkQuality:
        own = {name: value for name in LinkQuality._fields if (value := getattr(self, name)) is not None}
        return PRESETS[self.link]._replace(**own)
