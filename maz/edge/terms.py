"""Terms as the broker holds them, which is as N-Triples text, to and from Python values."""

import json
import math

import pyoxigraph as ox

from ontology import RDF, BlankNode, Iri, Literal
from ontology.terms import XSD, Value, from_json
from sib.store.column import lexical_form

TextTriple = tuple[str, str, str]

TYPE = f"<{RDF.type}>"
_DATATYPES = {bool: f"<{XSD.boolean}>", int: f"<{XSD.integer}>", float: f"<{XSD.double}>"}


def text_of(value: Value) -> str:
    """Spelt as a query engine would return it, so that an update can delete what this has written."""
    if isinstance(value, Iri):
        return f"<{value}>"
    if isinstance(value, BlankNode):
        return f"_:{value}"
    if isinstance(value, Literal):
        datatype = ox.NamedNode(value.datatype) if value.datatype and not value.language else None
        return str(ox.Literal(str(value), datatype=datatype, language=value.language))
    if isinstance(value, str):
        return str(ox.Literal(str(value)))
    return f'"{lexical_form(value) if value == value else "NaN"}"^^{_DATATYPES[type(value)]}'


def value_of(text: str) -> Value:
    """A number that is not finite stays a `Literal`, so every value equals itself."""
    if text[0] == "_":
        return BlankNode(text[2:])
    if text[0] == "<":
        # A quoted triple is as useless to a message as a node without a name.
        return BlankNode(text) if text[1] == "<" else Iri(text[1:-1])
    end = text.rindex('"') + 1
    term = {
        "type": "literal",
        "value": json.loads(text[:end], strict=False) if "\\" in text else text[1 : end - 1],
    }
    if text[end : end + 1] == "@":
        term["xml:lang"] = text[end + 1 :].partition("--")[0]
    elif end < len(text):
        term["datatype"] = text[end + 3 : -1]
    value = from_json(term)
    return (
        Literal(term["value"], term["datatype"])
        if isinstance(value, float) and not math.isfinite(value)
        else value
    )
