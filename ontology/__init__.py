"""The vocabulary of the city: `ioe.ttl`, `shapes.ttl`, terms, and typed messages.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from ontology.advice import Advice, AdviceRequest, Intention, Visit
from ontology.city import (
    Clock,
    Dashboard,
    Decision,
    Evse,
    EvseStatus,
    Person,
    Station,
    StationDemand,
    StationStatus,
    Vehicle,
)
from ontology.commands import (
    DriveTo,
    Pause,
    Resume,
    ReturnToService,
    SetSpeed,
    StopCharging,
    TakeControl,
    TakeOutOfService,
)
from ontology.grid import Grid, GridBranch, GridNode
from ontology.households import Households, Wallbox, WallboxPower
from ontology.message import MalformedMessage, Message
from ontology.reasons import ReasonCode
from ontology.reservation import ChargeOption, ChargeRequest, ChargeResponse, Reservation, ReservationRetire
from ontology.terms import IOE, MAZ, RDF, BlankNode, Iri, Literal

__all__ = [
    "IOE",
    "MAZ",
    "RDF",
    "Advice",
    "AdviceRequest",
    "BlankNode",
    "ChargeOption",
    "ChargeRequest",
    "ChargeResponse",
    "Clock",
    "Dashboard",
    "Decision",
    "DriveTo",
    "Evse",
    "EvseStatus",
    "Grid",
    "GridBranch",
    "GridNode",
    "Households",
    "Intention",
    "Iri",
    "Literal",
    "MalformedMessage",
    "Message",
    "Pause",
    "Person",
    "ReasonCode",
    "Reservation",
    "ReservationRetire",
    "Resume",
    "ReturnToService",
    "SetSpeed",
    "Station",
    "StationDemand",
    "StationStatus",
    "StopCharging",
    "TakeControl",
    "TakeOutOfService",
    "Vehicle",
    "Visit",
    "Wallbox",
    "WallboxPower",
]
