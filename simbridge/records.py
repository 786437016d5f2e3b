"""What happened in a city, row by row."""

from typing import NamedTuple


class Session(NamedTuple):
    ev: str
    evse: str
    arrive_s: float
    start_s: float
    end_s: float
    energy_kwh: float
    cost: float
    end_soc: float
    booked: bool
    end_reason: str


class Decision(NamedTuple):
    sim_s: float
    ev: str
    soc: float
    decision: str
    reason: str
