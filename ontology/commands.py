"""Commands to a simulated car, to the clock and to a station."""

from dataclasses import dataclass

from ontology.message import MalformedMessage, Message, at
from ontology.reservation import check_position
from ontology.terms import IOE, MAZ, Iri

SLOWEST, FASTEST = 0.01, 1000


@dataclass(frozen=True, kw_only=True)
class Command(Message):
    """The city adds the status: `maz:Accepted`, `maz:Done`, or `maz:Refused` or `maz:Cancelled` with a reason."""

    status: Iri | None = at(MAZ.status, default=None)
    reason: str | None = at(MAZ.reason, default=None)
    code: str | None = at(MAZ.code, default=None)


@dataclass(frozen=True, kw_only=True)
class CarCommand(Command):
    user: Iri = at(IOE.hasRequestingUser)
    vehicle: Iri = at(IOE.hasRequestingVehicle)


@dataclass(frozen=True, kw_only=True)
class TakeControl(CarCommand):
    """Does what inserting `maz:controlledBy` does, with an answer. Sent again, it restarts the idle time."""

    TYPE = MAZ.TakeControl


@dataclass(frozen=True, kw_only=True)
class DriveTo(CarCommand):
    """Drives to the street nearest to a point, and parks."""

    TYPE = MAZ.DriveTo
    lat: float = at(IOE.hasGPSLatitude)
    lon: float = at(IOE.hasGPSLongitude)

    def __post_init__(self) -> None:
        check_position(self.lat, self.lon)


@dataclass(frozen=True, kw_only=True)
class StopCharging(CarCommand):
    TYPE = MAZ.StopCharging


@dataclass(frozen=True, kw_only=True)
class Pause(Command):
    """Stops the clock. The city goes on answering commands and requests."""

    TYPE = MAZ.Pause


@dataclass(frozen=True, kw_only=True)
class Resume(Command):
    TYPE = MAZ.Resume


@dataclass(frozen=True, kw_only=True)
class SetSpeed(Command):
    """Sets the simulated seconds in a real one. A paused city stays paused."""

    TYPE = MAZ.SetSpeed
    speed: float = at(MAZ.speedFactor)

    def __post_init__(self) -> None:
        if not SLOWEST <= self.speed <= FASTEST:
            raise MalformedMessage(f"the speed must be from {SLOWEST} to {FASTEST}, not {self.speed:g}")


@dataclass(frozen=True, kw_only=True)
class TakeOutOfService(Command):
    """Ends all charges and reservations at a station, which then takes no more. With `evse`, only at that plug."""

    TYPE = MAZ.TakeOutOfService
    station: Iri = at(IOE.hasGridConnectionPoint)
    evse: Iri | None = at(MAZ.evse, default=None)


@dataclass(frozen=True, kw_only=True)
class ReturnToService(Command):
    """Undoes a `TakeOutOfService` with the same values."""

    TYPE = MAZ.ReturnToService
    station: Iri = at(IOE.hasGridConnectionPoint)
    evse: Iri | None = at(MAZ.evse, default=None)


COMMANDS = TakeControl, DriveTo, StopCharging, Pause, Resume, SetSpeed, TakeOutOfService, ReturnToService
