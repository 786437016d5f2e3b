"""RDF terms as Python values, and their spelling in SPARQL."""

import math
import re
import uuid
from collections.abc import Mapping
from typing import Any, Self


class Iri(str):
    """An absolute IRI. A plain `str` is always a literal."""

    __slots__ = ()


class BlankNode(str):
    """A node without a name, as read from a SIB. SPARQL cannot refer back to it."""

    __slots__ = ()


class Literal(str):
    """A literal with a language, or with a datatype that has no Python value here."""

    datatype: str | None
    language: str | None

    def __new__(cls, text: str, datatype: str | None = None, language: str | None = None) -> Self:
        literal = super().__new__(cls, text)
        literal.datatype, literal.language = datatype, language
        return literal


Value = str | int | float | bool
Triple = tuple[Iri, Iri, Value]


class Namespace:
    """Gives the IRI of any term as an attribute: `IOE.Vehicle`."""

    def __init__(self, iri: str) -> None:
        self._iri = iri

    def __getattr__(self, term: str) -> Iri:
        if term.startswith("_"):
            raise AttributeError(term)
        # From now on it is an ordinary attribute, which is ten times quicker to read.
        setattr(self, term, iri := Iri(self._iri + term))
        return iri


PREFIXES = {
    "ioe": "http://www.m3.com/2012/05/m3/ioe-ontology.owl#",
    "maz": "urn:maz:ontology#",
    "geo": "http://www.opengis.net/ont/geosparql#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
IOE, MAZ, GEO, RDF, XSD = (Namespace(PREFIXES[name]) for name in ("ioe", "maz", "geo", "rdf", "xsd"))

_IRI = re.compile(r'[A-Za-z][A-Za-z0-9+.-]*:[^<>"{}|^`\\\x00-\x20]*')
_ENDS_IN_HOST = re.compile(r"[^:/?#]+://[^/?#]*")
_LANGUAGE = re.compile(r"[A-Za-z]+(-[A-Za-z0-9]+)*")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})
_NUMBERS: dict[str | None, type[int] | type[float]] = {
    XSD.integer: int,
    XSD.long: int,
    XSD.int: int,
    XSD.double: float,
    XSD.float: float,
    XSD.decimal: float,
}


def new_iri() -> Iri:
    return Iri(uuid.uuid4().urn)


def derived_iri(owner: Iri, suffix: str) -> Iri:
    """`<owner>-<suffix>`, with a slash between them if the owner ends in its host or port."""
    return Iri(
        f"{owner}/-{suffix}" if "//" in owner and _ENDS_IN_HOST.fullmatch(owner) else f"{owner}-{suffix}"
    )


def to_sparql(value: Value) -> str:
    """The value as exactly one SPARQL term, whatever characters it holds. Raises if it cannot be one."""
    if isinstance(value, Iri):
        if not _IRI.fullmatch(value):
            raise ValueError(f"{str(value)!r} is not an absolute IRI")
        return f"<{value}>"
    if isinstance(value, BlankNode):
        raise ValueError("SPARQL cannot refer to a blank node that a query returned")
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return f'"{value:d}"^^<{XSD.integer}>'
    if isinstance(value, float):
        text = "NaN" if math.isnan(value) else repr(float(value)).replace("inf", "INF")
        return f'"{text}"^^<{XSD.double}>'
    if not isinstance(value, str):
        raise TypeError(f"a {type(value).__name__} is not an RDF term: give an Iri, str, int, float or bool")
    quoted = f'"{value.translate(_ESCAPES)}"'
    if isinstance(value, Literal) and value.language:
        if not _LANGUAGE.fullmatch(value.language):
            raise ValueError(f"{value.language!r} is not a language tag")
        return f"{quoted}@{value.language}"
    if isinstance(value, Literal) and value.datatype:
        return f"{quoted}^^{to_sparql(Iri(value.datatype))}"
    return quoted


def from_json(term: Mapping[str, Any]) -> Value:
    """The value of a term in SPARQL results JSON. An ill-formed number stays a `Literal`."""
    text, datatype = term["value"], term.get("datatype")
    if term["type"] == "uri":
        return Iri(text)
    if term["type"] == "bnode":
        return BlankNode(text)
    if datatype in _NUMBERS:
        try:
            return _NUMBERS[datatype](text)
        except ValueError:
            pass
    elif datatype == XSD.boolean and text in ("true", "false"):
        return bool(text == "true")
    if "xml:lang" in term or datatype not in (None, XSD.string):
        return Literal(text, datatype, term.get("xml:lang"))
    return str(text)


def short(iri: str) -> str:
    """The IRI as a prefixed name, if it is in a known namespace."""
    for prefix, namespace in PREFIXES.items():
        if iri.startswith(namespace):
            return f"{prefix}:{iri[len(namespace) :]}"
    return iri
