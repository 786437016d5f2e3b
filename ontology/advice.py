"""Asking the City Service where to charge without a reservation, and what it needs to know of the queues."""

from dataclasses import dataclass
from typing import Any

from ontology.message import MalformedMessage, Message, at
from ontology.reservation import check_position
from ontology.terms import IOE, MAZ, Iri, short

SCHEMES = {"mqt": MAZ.ShortestQueue, "mcwt": MAZ.ShortestWait, "mtd": MAZ.ShortestTrip}
LONGEST_CHARGE_S = 86_400


@dataclass(frozen=True, kw_only=True)
class AdviceRequest(Message):
    """`energy_kwh` is what the car lacks now, and `speed_mps` its mean speed in town.

    A car that is already on its way names the station in `heading_for`, and is sent elsewhere only for a gain.
    """

    TYPE = MAZ.AdviceRequest
    user: Iri = at(IOE.hasRequestingUser)
    vehicle: Iri = at(IOE.hasRequestingVehicle)
    scheme: Iri = at(MAZ.preference, default=MAZ.ShortestTrip)
    lat: float = at(IOE.hasGPSLatitude)
    lon: float = at(IOE.hasGPSLongitude)
    goal_lat: float | None = at(MAZ.goalLatitude, default=None)
    goal_lon: float | None = at(MAZ.goalLongitude, default=None)
    energy_kwh: float = at(MAZ.energyKwh)
    kwh_per_km: float = at(MAZ.kwhPerKm, default=0.18)
    range_m: float | None = at(MAZ.rangeMetres, default=None)
    speed_mps: float = at(MAZ.speedMps, default=7.0)
    max_power_kw: float | None = at(MAZ.maxChargePowerKw, default=None)
    max_ac_kw: float | None = at(MAZ.maxAcPowerKw, default=None)
    taper_factor: float = at(MAZ.taperFactor, default=1.0)
    max_stay_s: float | None = at(MAZ.maxStaySeconds, default=None)
    heading_for: Iri | None = at(IOE.hasGridConnectionPoint, default=None)

    def __post_init__(self) -> None:
        check_position(self.lat, self.lon)
        check_position(self.goal_lat or 0, self.goal_lon or 0)
        if (self.goal_lat is None) != (self.goal_lon is None):
            raise MalformedMessage("a goal needs both its latitude and its longitude")
        if self.scheme not in SCHEMES.values():
            raise MalformedMessage(f"the preference must be one of {', '.join(map(short, SCHEMES.values()))}")
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise MalformedMessage(f"{name} must be from {least:g} to {most:g}, not {value:g}")


_RANGES = {
    "energy_kwh": (0, 1e4),
    "kwh_per_km": (0, 100),
    "range_m": (0, 1e9),
    "speed_mps": (0.1, 100),
    "max_power_kw": (0.1, 1e4),
    "max_ac_kw": (0.1, 1e4),
    "taper_factor": (1, 1000),
    "max_stay_s": (0, 1e9),
}


def nearest_valid_request(**values: Any) -> AdviceRequest:
    """A number beyond its range is moved to the end of it: a car with no limit of power asks for the most."""
    for name, (least, most) in _RANGES.items():
        if values.get(name) is not None:
            values[name] = min(max(values[name], least), most)
    return AdviceRequest(**values)


@dataclass(frozen=True, kw_only=True)
class Advice(Message):
    """The answer: a station and what to expect there, or only a reason. It holds no plug.

    For as long as it stands, the service expects the car at that station.
    """

    TYPE = MAZ.Advice
    request: Iri = at(MAZ.answers)
    user: Iri | None = at(IOE.hasRequestingUser, default=None)
    station: Iri | None = at(IOE.hasGridConnectionPoint, default=None)
    arrival_ms: int | None = at(MAZ.arrivalMillisec, default=None)
    wait_s: float | None = at(MAZ.waitSeconds, default=None)
    charge_s: float | None = at(MAZ.chargeSeconds, default=None)
    trip_s: float | None = at(MAZ.tripSeconds, default=None)
    reason: str = at(MAZ.reason)
    code: str | None = at(MAZ.code, default=None)


@dataclass(frozen=True, kw_only=True)
class Visit(Message):
    """A car without a reservation that waits or charges at a station. `charge_s` is the whole of its charge."""

    TYPE = MAZ.Visit
    vehicle: Iri = at(IOE.hasRequestingVehicle)
    station: Iri = at(IOE.hasGridConnectionPoint)
    arrival_ms: int = at(MAZ.arrivalMillisec)
    charge_s: float = at(MAZ.chargeSeconds)
    max_stay_s: float | None = at(MAZ.maxStaySeconds, default=None)
    started_ms: int | None = at(MAZ.chargingSinceMillisec, default=None)


@dataclass(frozen=True, kw_only=True)
class Intention(Message):
    """A car means to queue at a station. It holds no plug, but counts in the waits that others expect."""

    TYPE = MAZ.Intention
    vehicle: Iri = at(IOE.hasRequestingVehicle)
    station: Iri = at(IOE.hasGridConnectionPoint)
    arrival_ms: int = at(MAZ.arrivalMillisec)
    charge_s: float = at(MAZ.chargeSeconds)

    def __post_init__(self) -> None:
        if not 0 <= self.charge_s <= LONGEST_CHARGE_S:
            raise MalformedMessage(f"charge_s must be from 0 to {LONGEST_CHARGE_S}, not {self.charge_s:g}")
