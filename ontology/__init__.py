"""The vocabulary of the city: `ioe.ttl`, `shapes.ttl`, terms, and typed messages.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from ontology.city import Clock, Dashboard, Evse, EvseStatus, Person, Station, StationStatus, Vehicle
from ontology.commands import DriveTo, StopCharging, TakeControl
from ontology.message import MalformedMessage, Message
from ontology.reservation import ChargeOption, ChargeRequest, ChargeResponse, Reservation, ReservationRetire
from ontology.terms import IOE, MAZ, RDF, BlankNode, Iri, Literal

__all__ = [
    "IOE",
    "MAZ",
    "RDF",
    "BlankNode",
    "ChargeOption",
    "ChargeRequest",
    "ChargeResponse",
    "Clock",
    "Dashboard",
    "DriveTo",
    "Evse",
    "EvseStatus",
    "Iri",
    "Literal",
    "MalformedMessage",
    "Message",
    "Person",
    "Reservation",
    "ReservationRetire",
    "Station",
    "StationStatus",
    "StopCharging",
    "TakeControl",
    "Vehicle",
]
