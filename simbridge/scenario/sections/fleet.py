"""The cars and their batteries."""

import random
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simbridge.scenario.sections.section import (
    Count,
    FromList,
    LimitOrZero,
    NotNegative,
    Positive,
    PositiveShare,
    Section,
    Share,
    require,
)


class FleetSection(Section):
    evs: Annotated[Count, Field(ge=1)] = 100
    background: Count = 0
    ev_share: PositiveShare | None = None
    mix: dict[str, NotNegative] = {"small": 1, "medium": 1, "large": 1}
    initial_soc: Annotated[tuple[Share, Share], FromList] = (0.3, 1.0)
    initial_soc_beta: Annotated[tuple[Positive, Positive], FromList] | None = None
    soc_min: Share = 0.2
    soc_min_spread: Share = 0
    soc_min_by_type: dict[str, Share] = {}
    park_s: Annotated[tuple[LimitOrZero, LimitOrZero], FromList] = (0, 0)
    expected_speed_mps: Positive = 7
    tow_s: LimitOrZero = 900

    def evs_among(self, cars: int) -> int:
        return min(self.evs, cars) if self.ev_share is None else max(1, round(self.ev_share * cars))

    def draw_soc(self, draw: random.Random) -> float:
        low, high = self.initial_soc
        share = draw.betavariate(*self.initial_soc_beta) if self.initial_soc_beta else draw.random()
        return low + (high - low) * share

    def draw_soc_min(self, model: str, draw: random.Random) -> float:
        deviations = min(max(draw.gauss(), -2), 2)
        return max(0, self.soc_min_by_type.get(model, self.soc_min) + deviations * self.soc_min_spread)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, (low, high) in (("initial_soc", self.initial_soc), ("park_s", self.park_s)):
            require(low <= high, f"{name} must be [low, high]")
        require(sum(self.mix.values()) > 0, "mix needs a vehicle type with a share above zero")
        return self


class BatterySection(Section):
    """A value that is None comes from the preset."""

    preset: Literal["realistic", "paper", "rated"] = "realistic"
    efficiency: PositiveShare = 0.8
    rolling_coefficient: NotNegative = 0.015
    drag_coefficient: NotNegative = 0.31
    recuperation: Share | None = None
    auxiliary_kw: NotNegative | None = None

    @property
    def recuperation_and_auxiliary_kw(self) -> tuple[float, float]:
        recuperation, auxiliary_kw = (0.6, 0.3) if self.preset == "realistic" else (0, 0)
        return (
            recuperation if self.recuperation is None else self.recuperation,
            auxiliary_kw if self.auxiliary_kw is None else self.auxiliary_kw,
        )
