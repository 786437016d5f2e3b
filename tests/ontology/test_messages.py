"""Typed messages, to and from triples and through a real store."""

import dataclasses
from importlib.resources import files

import pytest
import rdflib
from hypothesis import given, settings
from hypothesis import strategies as st

import ontology
from kps.client import KP
from ontology import IOE, MAZ, ChargeRequest, Iri, MalformedMessage, Message
from ontology.message import fields_of
from ontology.sandbox import SandboxCommand
from sib import LocalSib

TYPES = [kind for name in ontology.__all__ if dataclasses.is_dataclass(kind := getattr(ontology, name))]
TYPES.remove(Message)
IRIS = st.integers(0, 99).map(lambda number: Iri(f"urn:thing:{number}"))
KINDS = {Iri: IRIS, str: st.text(), int: st.integers(0, 2**50), float: st.floats(1, 80), bool: st.booleans()}
FIXED = {
    "energy_unit": IOE.kiloWattHour,
    "preference": MAZ.LowestPrice,
    "to_ms": 2**51,
    "scheme": MAZ.ShortestQueue,
    "efficiency": 0.9,
    "daily_prices": "06:00 0.45, 21:30 0.3",
}
SANDBOX = {"soc": 0.5, "loss": 0.5, "delay_s": 2.0, "count": 3, "connectors": 4, "name": "a"}
SANDBOX |= {"temperature_c": -7.0}
SANDBOX |= dict.fromkeys(["near", "street", "until"])
REQUEST = ChargeRequest(
    user=Iri("urn:u"), vehicle=Iri("urn:v"), energy_kwh=12, from_ms=1, to_ms=2, lat=44.5, lon=11.3
)


def values(field):
    if field.repeated:
        return st.lists(KINDS[field.kind], unique=True).map(sorted).map(tuple)
    return st.just(FIXED[field.name]) if field.name in FIXED else KINDS[field.kind]


@pytest.mark.parametrize("kind", TYPES)
@settings(max_examples=15)
@given(st.data())
def test_a_message_comes_back_from_triples_and_from_a_sib(kind, data):
    drawn = {name: data.draw(values(field)) for name, field in fields_of(kind).items()}
    if issubclass(kind, SandboxCommand):
        drawn |= {name: value for name, value in SANDBOX.items() if name in drawn}
    message = kind(**drawn)
    assert kind.from_triples(message.id, message.triples()) == message
    kp = KP(LocalSib())
    kp.insert(message)
    assert kp.read(kind) == [message]


@pytest.fixture(scope="module")
def graph():
    return rdflib.Graph().parse(data=files("ontology").joinpath("ioe.ttl").read_text("utf-8"))


@pytest.mark.parametrize("kind", TYPES)
def test_every_term_of_a_message_is_declared_and_explained(kind, graph):
    for term in {kind.TYPE, *(term for field in fields_of(kind).values() for term in field.path)}:
        for predicate in (rdflib.RDF.type, rdflib.RDFS.label, rdflib.RDFS.comment):
            assert graph.value(rdflib.URIRef(term), predicate), term


def test_untyped_literals_are_read():
    untyped = [(s, p, o if isinstance(o, Iri) else str(o).lower()) for s, p, o in REQUEST.triples()]
    assert ChargeRequest.from_triples(REQUEST.id, untyped) == REQUEST


@pytest.mark.parametrize(
    ("objects", "fault"),
    [
        ([], "is missing"),
        ([1, 2], "has 2 values"),
        (["NaN"], "must be a number"),
        ([Iri("urn:x")], "must be a literal"),
    ],
)
def test_a_faulty_value_is_named_by_its_path(objects, fault):
    triples = [triple for triple in REQUEST.triples() if triple[1] != IOE.hasValue]
    triples += [(Iri(f"{REQUEST.id}-energy"), IOE.hasValue, value) for value in objects]
    with pytest.raises(MalformedMessage, match=f"ioe:hasRequestedEnergy/ioe:hasValue {fault}"):
        ChargeRequest.from_triples(REQUEST.id, triples)
