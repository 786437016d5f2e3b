"""Households that charge at home.

The shares and the means of the times are from Figure 3 of Ciabattoni et al., Energies 14(6), 2021. That form calls the
second parameter of each time its variance, so the deviations are the roots of 0.65, 0.4 and 1. The rest is ours.
"""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from simbridge.scenario.sections.section import (
    LEAST,
    Count,
    FromList,
    LimitOrZero,
    NotNegative,
    Section,
    Share,
    Switched,
    require,
)

Distance = Annotated[float, Field(ge=0, le=2000)]
Weight = NotNegative
Power = Annotated[float, Field(ge=LEAST, le=1000)]
Hours = Annotated[float, Field(ge=0, le=24)]
TimeOfDay = Annotated[tuple[Hours, Annotated[float, Field(ge=0, le=6)]], FromList]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]

# Our round figures for an all-electric home on a winter's day, 23 kWh in all.
_HOME_LOAD_KW = (
    *(0.6, 0.5, 0.5, 0.5, 0.5, 0.6, 0.9, 1.2, 1.0, 0.8, 0.7, 0.7),
    *(0.9, 0.9, 0.8, 0.8, 1.0, 1.4, 1.8, 2.0, 1.8, 1.5, 1.1, 0.8),
)


class GroupSection(Section):
    """A band is its low end, its high end and its weight. A time is its mean and its standard deviation."""

    share: Weight = 1
    commute_km: list[Annotated[tuple[Distance, Distance, Weight], FromList]] = [
        *((1, 10, 29), (10, 30, 32), (30, 50, 18), (50, 100, 21))
    ]
    budget_eur: list[Annotated[tuple[LimitOrZero, LimitOrZero, Weight], FromList]] = [
        *((10_000, 30_000, 20), (30_000, 50_000, 50), (50_000, 70_000, 20), (70_000, 100_000, 10))
    ]
    models: list[str] = []
    wallbox_kw: list[Annotated[tuple[Power, Weight], FromList]] = [(3, 1), (4.5, 1), (6, 1)]
    v2g_share: Share = 1
    work_days: list[Weekday] = Field(default=["mon", "tue", "wed", "thu", "fri"], min_length=1)
    morning_h: TimeOfDay = (7.5, 0.806)
    lunch_h: TimeOfDay = (13, 0.632)
    evening_h: TimeOfDay = (19, 1)
    lunch_share: Share = 0.3
    lunch_within_km: Distance = 10
    lunch_stay_h: Annotated[float, Field(ge=LEAST, le=8)] = 1
    traffic: Literal["mixed", "adverse", "favourable", "none"] = "mixed"
    traffic_km: Annotated[float, Field(ge=0, le=100)] = 1
    buffer: Annotated[float, Field(ge=0, le=10)] = 0.2
    public_share: Share = 0.1
    public_h: Annotated[tuple[Hours, Hours], FromList] = (0.5, 2)
    public_kw: Power = 11
    outing_share: Share = 0.5
    outing_km: Distance = 15
    outing_leave_h: TimeOfDay = (10.5, 1.5)
    outing_return_h: TimeOfDay = (17, 2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in "commute_km", "budget_eur", "wallbox_kw":
            rows = getattr(self, name)
            require(sum(row[-1] for row in rows) > 0, f"{name} needs an entry with a weight above zero")
            require(
                all(row[0] <= row[-2] for row in rows), f"each band of {name} must be [low, high, weight]"
            )
        require(self.public_h[0] <= self.public_h[1], "public_h must be [low, high]")
        return self


class HouseholdsSection(Switched):
    groups: dict[str, GroupSection] = {"all": GroupSection()}
    time_zone: str | None = None
    days: Annotated[int, Field(ge=1, le=3660)] = 7
    warm_up_days: Annotated[int, Field(ge=0, le=366)] = 2
    sample_min: Annotated[int, Field(ge=1, le=30)] = 15
    series_cars: Count | None = None
    charge_efficiency: Efficiency = 0.9
    discharge_efficiency: Efficiency = 0.9
    protect_min_soc: bool = True
    site_charge_kw: LimitOrZero | None = None
    site_discharge_kw: LimitOrZero | None = None
    hourly_load_kw: list[Annotated[float, Field(ge=0, le=1e6)]] = Field(
        default=list(_HOME_LOAD_KW), min_length=24, max_length=24
    )
    controller: Literal["uncontrolled", "fuzzy", "least-laxity", "peak-shaving"] = "uncontrolled"
    cap_kw: LimitOrZero | None = None
    period_s: Annotated[float, Field(ge=1, le=1800)] = 60

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            sum(one.share for one in self.groups.values()) > 0, "groups needs one with a share above zero"
        )
        require(
            (self.controller == "uncontrolled") == (self.cap_kw is None),
            f"the controller {self.controller} {'needs' if self.cap_kw is None else 'heeds no'} cap_kw",
        )
        if self.time_zone is not None:
            try:
                ZoneInfo(self.time_zone)
            except (KeyError, ValueError, OSError):
                raise ValueError(
                    f"time_zone must be a name such as Europe/Rome, not {self.time_zone[:40]!r}"
                ) from None
        return self
