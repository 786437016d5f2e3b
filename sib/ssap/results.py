"""From SPARQL results JSON to the XML that SSAP clients read."""

import json
from typing import Any

import pyoxigraph as ox

from sib.engine.replica import as_text
from sib.ssap.messages import as_xml
from sib.ssap.names import name_of

_SPARQL = '<sparql xmlns="http://www.w3.org/2005/sparql-results#">{}</sparql>'


def triple_list(results: str) -> str:
    """The rows of ?s, ?p and ?o as RDF-M3."""

    def node(place: str, term: dict[str, Any]) -> str:
        kind = term["type"] if term["type"] in ("uri", "bnode") else "literal"
        return f'<{place} type="{kind}">{_value(term)}</{place}>'

    triples = (
        f"<triple>{node('subject', row['s'])}<predicate>{_value(row['p'])}</predicate>"
        f"{node('object', row['o'])}</triple>"
        for row in json.loads(results)["results"]["bindings"]
    )
    return f"<triple_list>{''.join(triples)}</triple_list>"


def boolean(answer: bool) -> str:
    return _SPARQL.format(f"<head></head><boolean>{json.dumps(answer)}</boolean>")


def table(results: str) -> str:
    """Clients find a cell by its position, so every row has every column."""
    document = json.loads(results)
    if "boolean" in document:
        return boolean(document["boolean"])
    names = document["head"]["vars"]
    head = "".join(f'<variable name="{name}"/>' for name in names)
    rows = (
        "".join(f'<binding name="{name}">{_cell(row.get(name))}</binding>' for name in names)
        for row in document["results"]["bindings"]
    )
    body = "".join(f"<result>{row}</result>" for row in rows)
    return _SPARQL.format(f"<head>{head}</head><results>{body}</results>")


def graph_table(n_triples: str) -> str:
    """A graph as a table. RedSIB sends RDF/XML, which the Python and Java clients take for an empty result."""
    rows = ("\t".join(as_text(quad)[:3]) + "\n" for quad in ox.parse(n_triples, ox.RdfFormat.N_TRIPLES))
    solutions = ox.parse_query_results(
        "?subject\t?predicate\t?object\n" + "".join(rows), ox.QueryResultsFormat.TSV
    )
    return table((solutions.serialize(format=ox.QueryResultsFormat.JSON) or b"").decode())


def _cell(term: dict[str, Any] | None) -> str:
    if term is None:
        return "<unbound/>"
    kind = term["type"] if term["type"] in ("uri", "bnode") else "literal"
    attributes = "".join(
        f' {name}="{as_xml(name_of(term[name]))}"' for name in ("datatype", "xml:lang") if name in term
    )
    return f"<{kind}{attributes}>{_value(term)}</{kind}>"


def _value(term: dict[str, Any]) -> str:
    """A triple term of RDF 1.2, which SSAP predates, is given as its JSON."""
    if term["type"] == "triple":
        return as_xml(json.dumps(term["value"]))
    return as_xml(name_of(term["value"]) if term["type"] == "uri" else term["value"])
