"""Between the names of Smart-M3, which may be any text, and the IRIs that the broker stores."""

import re
from urllib.parse import quote, unquote

from sib.sparql.iris import is_iri
from sib.sparql.no_network import BASE_IRI

PREDECLARED = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    "fn": "http://www.w3.org/2005/xpath-functions#",
}
"""The prefixes that RedSIB knows, in SPARQL and in the names of RDF-M3."""

_QUOTED = "?name="
_CHANGED_BY_RESOLVING = re.compile(r"^/|(?:^|/)\.\.?(?:$|[/?#])")


def iri_of(name: str) -> str:
    """A bare name gets the IRI that it has in SPARQL, so `Space` is `<Space>`. Other text is percent-encoded."""
    prefix, colon, rest = name.partition(":")
    if colon and prefix in PREDECLARED:
        name = PREDECLARED[prefix] + rest
    if is_iri(name):
        return name
    if is_iri(BASE_IRI + name) and not (name.startswith(_QUOTED) or _CHANGED_BY_RESOLVING.search(name)):
        return BASE_IRI + name
    return BASE_IRI + _QUOTED + quote(name, safe="")


def name_of(iri: str) -> str:
    """The name that `iri_of` turns into this IRI, or else the IRI."""
    if not iri.startswith(BASE_IRI):
        return iri
    name = iri.removeprefix(BASE_IRI)
    if name.startswith(_QUOTED):
        name = unquote(name.removeprefix(_QUOTED))
    return name if name and name == name.strip() and iri_of(name) == iri else iri
