"""What a vehicle asks of a station, and what the gateway needs of a way to put that into the city."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

from kps.v2x.directory import NumberedStation
from ontology import Evse, Iri

T = TypeVar("T")
Steps: TypeAlias = Generator[None, None, T]
"""Work that yields whenever it waits for the city, and is resumed at the gateway's next step."""


@dataclass(frozen=True)
class Times:
    arrival_ms: int
    departure_ms: int | None


@dataclass(eq=False)
class Claim:
    """`entry` is its individual in the SIB and `times` are those granted, once it is placed.

    `evse` is the charge point that the vehicle named, until it is given another.
    """

    vehicle: Iri
    site: NumberedStation
    evse: Evse
    entry: Iri | None = None
    times: Times | None = None


class TooShort(Exception):
    """The departure leaves no time for the charge."""


class ClaimBackend(Protocol):
    """Each method that has steps ends once the SIB shows its effect, or raises Refused."""

    def stands(self, claim: Claim) -> bool:
        """Whether it is placed, and has neither lapsed nor been removed."""

    def has_room(self, claim: Claim, from_ms: int) -> bool: ...

    def place(self, claim: Claim, times: Times, energy_kwh: float, least_kwh: float) -> Steps[None]: ...

    def move(self, claim: Claim, times: Times, now_ms: int) -> Steps[None]:
        """May also raise TooShort."""

    def cancel(self, claim: Claim) -> Steps[None]: ...

    def sweep(self, now_ms: int) -> None:
        """Removes what has lapsed, unless the city does."""

    def close(self) -> None:
        """Removes what should not outlast the gateway."""
