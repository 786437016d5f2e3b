"""The messages and single triples that a city takes from outside, with their terms as the broker spells them."""

from importlib.resources import files

import pyoxigraph as ox

from kps.store.changes import Change, Facts
from maz.edge.terms import TYPE
from ontology import (
    MAZ,
    Advice,
    AdviceRequest,
    ChargeOption,
    ChargeRequest,
    ChargeResponse,
    Evse,
    EvseStatus,
    Intention,
    Message,
    Reservation,
    ReservationRetire,
    Station,
    StationDemand,
    StationStatus,
    Visit,
    Wallbox,
    WallboxPower,
    Weather,
)
from ontology.city import StationPower, VehicleBattery
from ontology.commands import COMMANDS
from ontology.households import WallboxPlace
from ontology.message import fields_of
from ontology.operation import OPERATOR_COMMANDS
from ontology.sandbox import SANDBOX_COMMANDS, TIME_COMMANDS
from sib.engine.replica import as_text
from sib.store.quads import Quad

Kind = type[Message]

QUESTIONS: tuple[Kind, ...] = (
    ChargeRequest,
    AdviceRequest,
    ReservationRetire,
    *COMMANDS,
    *OPERATOR_COMMANDS,
    *SANDBOX_COMMANDS,
)
"""The city answers each of these, and deletes it some time later."""

ANSWERS: tuple[Kind, ...] = ChargeOption, Reservation, Advice, ChargeResponse
"""A City Service writes these."""

DESCRIPTIONS: tuple[Kind, ...] = Station, Evse, Visit, Intention
"""These stay until their writer deletes them."""

READINGS: tuple[Kind, ...] = StationDemand, StationPower, VehicleBattery, WallboxPlace, WallboxPower, Wallbox
"""Optional parts of an outside station, car or wallbox. One that is malformed counts as absent."""

CLAIM, HOLD = f"<{MAZ.controlledBy}>", f"<{MAZ.holdsClockAtMillisec}>"
LIMITS = frozenset(f"<{iri}>" for iri in (MAZ.allowedPowerKw, MAZ.gridLimitKw, MAZ.setpointKw))

CLASS = {kind: f"<{kind.TYPE}>" for kind in (*QUESTIONS, *ANSWERS, *DESCRIPTIONS, *READINGS)}
KINDS_OF_CLASS = {class_: [kind for kind in CLASS if CLASS[kind] == class_] for class_ in CLASS.values()}
PATHS = {
    kind: {name: [f"<{step}>" for step in field.path] for name, field in fields_of(kind).items()}
    for kind in (*CLASS, Weather, StationStatus, EvseStatus)
}
"""Also of what is no input, and is only read: the weather, and the state of an outside charger."""


def is_time_command(change: Change) -> bool:
    return not isinstance(change, Facts) and change.kind in TIME_COMMANDS


def ontology_quads() -> list[Quad]:
    store = ox.Store()
    store.load(files("ontology").joinpath("ioe.ttl").read_bytes(), ox.RdfFormat.TURTLE)
    return [as_text(quad) for quad in store][::-1]


def declared_terms(ontology: list[Quad]) -> frozenset[str]:
    return frozenset(subject for subject, predicate, _, _ in ontology if predicate == TYPE)
