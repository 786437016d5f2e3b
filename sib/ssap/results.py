"""From SPARQL results JSON to the XML that SSAP clients read."""

import json
from typing import Any

from sib.ssap.messages import as_xml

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


def _cell(term: dict[str, Any] | None) -> str:
    if term is None:
        return "<unbound/>"
    kind = term["type"] if term["type"] in ("uri", "bnode") else "literal"
    attributes = "".join(
        f' {name}="{as_xml(term[name])}"' for name in ("datatype", "xml:lang") if name in term
    )
    return f"<{kind}{attributes}>{_value(term)}</{kind}>"


def _value(term: dict[str, Any]) -> str:
    """A triple term of RDF 1.2, which SSAP predates, is given as its JSON."""
    return as_xml(json.dumps(term["value"]) if term["type"] == "triple" else term["value"])
