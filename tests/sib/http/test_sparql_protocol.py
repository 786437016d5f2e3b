"""The SPARQL 1.1 Protocol."""

from urllib.parse import urlencode

import pyoxigraph as ox
import pytest

from sib.documents import GRAPH_TYPES
from sib.limits import Limits

FORM = "application/x-www-form-urlencoded"
OBJECTS = "SELECT ?o { ?s ?p ?o }"
SD = "http://www.w3.org/ns/sparql-service-description#"
INSERT = 'INSERT DATA { <x:s> <x:p> "caffè + 1" }'


@pytest.mark.parametrize("path", ["/query", "/sparql"])
def test_a_query_comes_by_get_form_or_body(served, path):
    served.update(INSERT)
    form = urlencode({"query": OBJECTS})
    assert served.request("GET", f"{path}?{form}").values == ["caffè + 1"]
    assert served.request("POST", path, form, content_type=f"{FORM}; charset=UTF-8").values == ["caffè + 1"]
    assert served.query(OBJECTS, path).values == ["caffè + 1"]


@pytest.mark.parametrize("path", ["/update", "/sparql"])
def test_an_update_comes_by_form_or_body(served, path):
    assert served.request("POST", path, urlencode({"update": INSERT}), content_type=FORM).status == 200
    reply = served.update("INSERT DATA { <x:s> <x:p> 2 }", path, accept="application/sparql-results+json")
    assert (reply.status, reply.json) == (200, {"response": {"body": "", "isJson": False}})
    assert served.query(OBJECTS).values == ["2", "caffè + 1"]


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("*/*", "application/sparql-results+json"),
        ("application/json, text/plain, */*", "application/json"),
        ("application/xml", "application/xml"),
        ("text/csv;q=0.2, application/sparql-results+xml;q=0.9", "application/sparql-results+xml"),
        ("text/*", "text/csv"),
        ("text/csv;q=0, text/*", "text/tab-separated-values"),
    ],
)
def test_rows_and_booleans_are_negotiated(served, accept, media_type):
    served.update(INSERT)
    rows, boolean = served.query(OBJECTS, accept=accept), served.query("ASK { ?s ?p ?o }", accept=accept)
    assert rows.headers.get_content_type() == boolean.headers.get_content_type() == media_type
    assert "caffè + 1" in rows.text
    assert "true" in boolean.text


@pytest.mark.parametrize(
    "media_type", ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"]
)
def test_graphs_are_negotiated(served, media_type):
    served.update('INSERT DATA { <http://x/s> <http://x/p> "o" }')
    reply = served.query("CONSTRUCT WHERE { ?s ?p ?o }", accept=media_type)
    (quad,) = ox.parse(reply.text, ox.RdfFormat.from_media_type(reply.headers.get_content_type()))
    assert (reply.headers.get_content_type(), quad.object.value) == (media_type, "o")


def test_dataset_parameters_choose_the_graphs(served):
    served.update("INSERT DATA { <x:s> <x:p> 0 GRAPH <x:g> { <x:s> <x:p> 1 } GRAPH <x:h> { <x:s> <x:p> 2 } }")
    assert served.query(OBJECTS, "/query?default-graph-uri=x:g&default-graph-uri=x:h").values == ["1", "2"]
    assert served.query("SELECT ?o { GRAPH ?g { ?s ?p ?o } }", "/query?named-graph-uri=x:h").values == ["2"]
    served.update("INSERT { ?s ?p ?o } WHERE { ?s ?p ?o }", "/update?using-graph-uri=x:g")
    assert served.query(OBJECTS).values == ["0", "1"]
    both = served.update("WITH <x:g> DELETE { ?s ?p ?o } WHERE { ?s ?p ?o }", "/update?using-graph-uri=x:g")
    assert both.error == (400, "bad_request")


def test_bad_requests_get_a_json_error_and_change_nothing(served):
    assert served.query("SELEKT").error == (400, "syntax_error")
    assert served.update(INSERT + "; INSERT DATA {").error == (400, "syntax_error")
    assert served.update(INSERT + "; DROP GRAPH <x:none>").error == (400, "update_failed")
    assert served.update(INSERT, "/query").error == (400, "bad_request")
    assert served.query(OBJECTS, "/query?query=ASK%7B%7D").error == (400, "bad_request")
    assert served.query(OBJECTS, "/query?default-graph-uri=no%20iri").status == 400
    assert served.query(b"\xff").error == (400, "bad_request")
    assert served.query(OBJECTS, accept="image/png").error == (406, "not_acceptable")
    assert served.request("GET", "/query?qeury=ASK%7B%7D").error == (400, "bad_request")
    assert served.request("GET", "/sparql?" + urlencode({"update": INSERT})).status == 405
    assert served.request("POST", "/update", INSERT, content_type="text/plain").status == 415
    assert served.query(OBJECTS).values == []


@pytest.mark.parametrize("media_type", GRAPH_TYPES)
def test_a_bare_get_describes_the_service(served, media_type):
    for path, languages in ("/query", ["Query"]), ("/sparql", ["Query", "Update"]):
        reply = served.request("GET", path, accept=f"text/html, {media_type};q=0.5")
        assert (reply.headers.get_content_type(), reply.headers["Vary"]) == (media_type, "Accept")
        assert described(reply) == [
            (f"http://{served.address}{path}", f"{SD}SPARQL11{one}") for one in languages
        ]


def described(reply):
    store = ox.Store()
    store.load(reply.text, ox.RdfFormat.from_media_type(reply.headers.get_content_type()))
    query = "SELECT ?url ?language { [] a :Service ; :endpoint ?url ; :supportedLanguage ?language }"
    return sorted((url.value, language.value) for url, language in store.query(query, prefixes={"": SD}))


def test_a_row_s_sib_describes_itself_and_an_undeclared_prefix_gets_its_declaration(serving):
    def prepare(server):
        server.broker.declare("rows", ["r 1"], [], "own")
        server.namespaces["lamp"] = "urn:lamp#"

    with serving(Limits(engines=1), prepare) as served:
        path = "/dash/r%201/query"
        assert described(served.request("GET", path)) == [
            (f"http://{served.address}{path}", f"{SD}SPARQL11Query")
        ]
        assert served.request("GET", "/dash/r2/query").error == (404, "unknown_sib")
        assert served.request("GET", path, accept="text/csv").error == (406, "not_acceptable")
        select = "SELECT * { ?s lamp:on ?o }"
        for error in (
            served.query(select).json,
            served.query(select, path).json,
            served.socket().subscribe(select),
            served.update("INSERT DATA { lamp:a lamp:on true }").json,
            served.update("DELETE WHERE { ?s lamp:on ?o }").json,
        ):
            assert error["error"] == "syntax_error"
            assert error["error_description"].endswith(
                "the prefix lamp: is not declared. Begin the text with PREFIX lamp: <urn:lamp#>"
            )


def test_size_limits(serving):
    numbers = " ".join(map(str, range(40)))
    product = f"{{ VALUES ?a {{ {numbers} }} VALUES ?b {{ {numbers} }} }}"
    with serving(Limits(request_bytes=1000, result_bytes=5000, engines=1)) as served:
        assert served.query("ASK {}" + " " * 1000).error == (413, "request_too_large")
        assert served.query(f"SELECT * {product}").error == (413, "result_too_large")
        assert served.update(f"INSERT {{ [] <x:p> ?a }} WHERE {product}").error == (413, "result_too_large")
        assert served.query(OBJECTS).values == []


def test_the_api_is_documented(served):
    assert served.request("GET", "/docs").status == 200
    paths = served.request("GET", "/openapi.json").json["paths"]
    assert {"/query", "/update", "/sparql", "/health"} <= paths.keys()
    assert [each["name"] for each in paths["/dash/{key}/query"]["get"]["parameters"]] == ["key", "query"]
