"""The radio between stations and cars."""

from typing import Annotated

from pydantic import Field

from kps.charging.station_queues import MOST_ARRIVALS
from simbridge.scenario.sections.section import (
    LimitOrZero,
    Section,
    Share,
)


class V2xSection(Section):
    interval_s: Annotated[float, Field(ge=1, le=86_400)] = 45
    arrivals: Annotated[int, Field(ge=0, le=MOST_ARRIVALS)] = MOST_ARRIVALS
    range_m: LimitOrZero = 10_000
    delay_s: Annotated[float, Field(ge=0, le=86_400)] = 0.1
    loss: Share = 0
