"""Commands to a simulated car."""

from dataclasses import dataclass

from ontology.message import Message, at
from ontology.reservation import check_position
from ontology.terms import IOE, MAZ, Iri


@dataclass(frozen=True, kw_only=True)
class Command(Message):
    """The city adds the status: `maz:Accepted`, `maz:Done`, or `maz:Refused` or `maz:Cancelled` with a reason."""

    user: Iri = at(IOE.hasRequestingUser)
    vehicle: Iri = at(IOE.hasRequestingVehicle)
    status: Iri | None = at(MAZ.status, default=None)
    reason: str | None = at(MAZ.reason, default=None)


@dataclass(frozen=True, kw_only=True)
class TakeControl(Command):
    """Does what inserting `maz:controlledBy` does, with an answer. Sent again, it restarts the idle time."""

    TYPE = MAZ.TakeControl


@dataclass(frozen=True, kw_only=True)
class DriveTo(Command):
    """Drives to the street nearest to a point, and parks."""

    TYPE = MAZ.DriveTo
    lat: float = at(IOE.hasGPSLatitude)
    lon: float = at(IOE.hasGPSLongitude)

    def __post_init__(self) -> None:
        check_position(self.lat, self.lon)


@dataclass(frozen=True, kw_only=True)
class StopCharging(Command):
    TYPE = MAZ.StopCharging
