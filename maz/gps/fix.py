"""What a GPS receiver reports, and what takes its reports."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol

from ontology.geodesy import distance_m

# Programs distrust a fix without satellites, so every output claims this many.
SATELLITES = 8

_MPS_PER_KNOT = 1852 / 3600
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Fix:
    """`heading_deg` counts clockwise from true north. It and `height_m` are None while they are unknown."""

    time_ms: int
    lat: float
    lon: float
    speed_mps: float
    heading_deg: float | None = None
    height_m: float | None = None

    @property
    def time(self) -> datetime:
        return _EPOCH + timedelta(milliseconds=self.time_ms)

    @property
    def speed_knots(self) -> float:
        return self.speed_mps / _MPS_PER_KNOT

    @property
    def heading_text(self) -> str:
        """From 0.0 to 359.9, or empty."""
        return "" if self.heading_deg is None else f"{round(self.heading_deg, 1) % 360:.1f}"

    def distance_m(self, other: "Fix") -> float:
        return distance_m(self.lat, self.lon, other.lat, other.lon)


class Output(Protocol):
    def send(self, fix: Fix | None) -> None:
        """None means that there is no fix. It never waits for another program."""
