"""From SSAP's requests to SPARQL 1.1. A client's terms go in only as pyoxigraph spells them."""

import re
import uuid
from xml.etree.ElementTree import Element

import pyoxigraph as ox

from sib.documents import N_TRIPLES, RDF_XML, read_triples
from sib.engine.jobs import Query, Update
from sib.errors import RequestError
from sib.sparql.tokens import operations, tokens
from sib.ssap.messages import Request
from sib.ssap.names import PREDECLARED, iri_of

_WILDCARDS = ("http://www.nokia.com/NRC/M3/sib#any", "sib:any")
_QUERY_FORM = re.compile("SELECT|ASK|CONSTRUCT|DESCRIBE", re.IGNORECASE)
_PLACES = ("subject", "predicate", "object")


def read_update(request: Request, max_bytes: int) -> tuple[Update, dict[str, str]]:
    """The update of an INSERT, REMOVE or UPDATE, and the IRIs that it gives to the client's blank nodes."""
    names = {"INSERT": ["insert_graph"], "REMOVE": ["remove_graph"]}.get(request.transaction)
    names = names or [name for name in ("remove_graph", "insert_graph") if name in request.parameters]
    steps: list[str] = []
    iris: dict[str, str] = {}
    for name in names or ["insert_graph"]:
        graph, verb = request.parameter(name), "INSERT" if name == "insert_graph" else "DELETE"
        match graph.get("encoding", "RDF-M3").upper():
            case "RDF-M3" if verb == "INSERT":
                triples = (" ".join(_named(node, iris) for node in triple) for triple in _triples(graph))
                steps.append(f"INSERT DATA {{ {' . '.join(triples)} }}")
            case "RDF-M3":
                steps += [f"DELETE {{ ?s ?p ?o }} WHERE {_pattern(triple)}" for triple in _triples(graph)]
            case "RDF-XML" | "SPARQL-UPDATE" if not request.text(name):
                pass
            case "RDF-XML":
                quads = read_triples(request.text(name), RDF_XML, max_bytes)
                steps.append(f"{verb} DATA {{ {' . '.join(map(str, quads))} }}")
            case "SPARQL-UPDATE":
                steps.append(_modernised(_with_prefixes(request.text(name))))
            case encoding:
                raise RequestError(501, "unsupported", f"the encoding {encoding} is not supported")
    return Update(" ;\n".join(steps)), iris


def is_m3(request: Request) -> bool:
    """Whether a QUERY or SUBSCRIBE has triple patterns, and not SPARQL."""
    if (kind := request.text("type").upper()) not in ("RDF-M3", "SPARQL"):
        raise RequestError(
            501, "unsupported", f"the query type {kind} is not supported: use RDF-M3 or sparql"
        )
    return kind == "RDF-M3"


def read_query(request: Request) -> Query | Update:
    """What a QUERY or SUBSCRIBE asks for. Patterns become a SELECT of ?s, ?p and ?o."""
    if is_m3(request):
        union = " UNION ".join(map(_pattern, _triples(request.parameter("query"))))
        return Query(f"SELECT DISTINCT ?s ?p ?o {{ {union or 'FILTER(false)'} }}")
    sparql = _with_prefixes(request.text("query"))
    keywords = (word for word in tokens(sparql.partition("{")[0]) if word.isalpha())
    if any(map(_QUERY_FORM.match, keywords)):
        return Query(sparql, graph_type=N_TRIPLES)
    return Update(_modernised(sparql))


def _with_prefixes(sparql: str) -> str:
    """The text's own declarations override these."""
    used = (f"PREFIX {prefix}: <{iri}> " for prefix, iri in PREDECLARED.items() if f"{prefix}:" in sparql)
    return "".join(used) + sparql


def _modernised(update: str) -> str:
    """Mends two forms that RedSIB takes: a template without WHERE, and INSERT before DELETE."""
    steps, mended = [], False
    for operation in operations(update):
        clauses = [
            (" ".join(clause.words), "" if clause.body is None else f"{{{clause.body}}}")
            for clause in operation.clauses
        ]
        verbs = [words.upper() for words, _ in clauses]
        if verbs[:2] == ["INSERT", "DELETE"]:
            clauses[:2], mended = (clauses[1], clauses[0]), True
        if verbs and verbs[-1] in ("INSERT", "DELETE"):
            clauses, mended = [*clauses, ("WHERE", "{}")], True
        if clauses:
            steps.append(" ".join([operation.prologue, *map(" ".join, clauses)]))
    return " ;\n".join(steps) if mended else update


def _triples(graph: Element) -> list[list[Element]]:
    if graph.find("triple_list") is None and (len(graph) or (graph.text or "").strip()):
        raise RequestError(400, "incomplete", "RDF-M3 needs a triple_list")
    triples = [
        [node for place in _PLACES for node in triple.findall(place)] for triple in graph.iter("triple")
    ]
    if any(tuple(node.tag for node in triple) != _PLACES for triple in triples):
        raise RequestError(400, "incomplete", "a triple needs one subject, one predicate and one object")
    return triples


def _kind(node: Element) -> str:
    return "any" if (node.text or "").strip() in _WILDCARDS else node.get("type", "uri").lower()


def _term(node: Element) -> str:
    text = node.text or ""
    if _kind(node) == "literal":
        return str(ox.Literal(text))
    if not text.strip():
        raise RequestError(400, "bad_request", f"the {node.tag} of a triple is empty")
    return str(ox.NamedNode(iri_of(text.strip())))


def _named(node: Element, iris: dict[str, str]) -> str:
    if _kind(node) == "any":
        raise RequestError(400, "bad_request", "a wildcard cannot be inserted")
    if _kind(node) == "bnode":
        return f"<{iris.setdefault((node.text or '').strip(), uuid.uuid4().urn)}>"
    return _term(node)


def _pattern(triple: list[Element]) -> str:
    """A group that binds ?s, ?p and ?o. RDF-M3 has no datatypes, so a literal matches by its text."""
    terms, rest = [], []
    for node, variable in zip(triple, ("?s", "?p", "?o"), strict=True):
        terms.append(variable if _kind(node) in ("any", "literal") else _term(node))
        if _kind(node) == "literal":
            rest.append(f"FILTER(isLiteral({variable}) && STR({variable}) = {_term(node)})")
        elif _kind(node) != "any":
            rest.append(f"BIND({terms[-1]} AS {variable})")
    return f"{{ {' '.join([*terms, *rest])} }}"
