"""SERVICE and LOAD open no connection. They are aimed only at a mock on loopback."""

import socketserver
import threading

import pytest

from sib import LocalSib
from sib.errors import RequestError

PATTERNS = [
    "SERVICE <URL> { ?s ?p ?o }",
    "service silent <URL> { ?s ?p ?o }",
    "SeRvIcE<URL>{?s ?p ?o}",
    "SERVICESILENT<URL>{?s ?p ?o}",
    "SERVICE#comment\n<URL> { ?s ?p ?o }",
    "VALUES ?x { <URL> } LATERAL { SERVICE ?x { ?s ?p ?o } }",
    "FILTER EXISTS { SERVICE <URL> { ?s ?p ?o } }",
    "BIND('#' AS ?x) SERVICE <URL> { ?s ?p ?o }",
]
DISGUISED_PATTERNS = [
    "SERVICEmock:x { ?s ?p ?o }",
    "\\u0053ERVICE <URL> { ?s ?p ?o }",
    "SERVIC\\U00000045 <URL> { ?s ?p ?o }",
    "BIND(1<'>' AS ?x) SERVICE <URL> { ?s ?p ?o } #'\n",
    "OPTIONAL { ?a ?b trueSERVICEmock:x { ?s ?p ?o } }",
]
LOADS = [
    "LOAD <URL>",
    "load silent <URL> into graph <x:g>",
    "LOADSILENT<URL>",
    "INSERT DATA { <x:s> <x:p> '#' };LOAD<URL>",
    "CLEAR ALL ; PREFIX x: <x:> LOAD <URL>",
]
DISGUISED_LOADS = [
    "LOADmock:x",
    "\\u004COAD <URL>",
    "INSERT { } WHERE { FILTER(1<'>') } ; LOAD <URL> ; INSERT { } WHERE { FILTER(1<'>') }",
]


@pytest.fixture(scope="module")
def mock():
    class Mock(socketserver.TCPServer):
        connections = 0

        def finish_request(self, request, client_address):
            self.connections += 1

    with Mock(("127.0.0.1", 0), None) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def refusal(mock, send, text):
    prologue = "PREFIX mock: <URL> PREFIX trueSERVICQmock: <x:> "
    with pytest.raises(RequestError) as raised:
        send((prologue + text).replace("URL", f"http://127.0.0.1:{mock.server_address[1]}/"))
    assert mock.connections == 0
    return raised.value.code


@pytest.mark.parametrize("pattern", PATTERNS + DISGUISED_PATTERNS)
def test_service_is_refused(mock, replay, pattern):
    sib = LocalSib()
    sib.update("INSERT DATA { <x:s> <x:p> true }")
    codes = {
        refusal(mock, sib.query, f"ASK {{ {pattern} }}"),
        refusal(mock, lambda sparql: replay(sib, sparql), f"SELECT * {{ {pattern} }}"),
        refusal(mock, sib.update, f"INSERT {{ ?s ?p ?o }} WHERE {{ {pattern} }}"),
    }
    assert codes <= ({"network_refused"} if pattern in PATTERNS else {"network_refused", "syntax_error"})


@pytest.mark.parametrize("update", LOADS + DISGUISED_LOADS)
def test_load_is_refused(mock, update):
    code = refusal(mock, LocalSib().update, update)
    assert code == "network_refused" or (code == "syntax_error" and update in DISGUISED_LOADS)


def test_the_words_stay_legal_as_data_and_names():
    sib = LocalSib()
    sib.update(
        "PREFIX service: <x:service/> # LOAD this\n"
        "INSERT DATA { service:load <x:LOAD> 'SERVICE <x:a> { } ; LOAD <x:b> loaq' } ;"
        "INSERT { ?service service:copy ?load } WHERE { ?service <x:LOAD> ?load }"
    )
    (row,) = sib.query("SELECT * { ?service <x:service/copy> ?load }")["results"]["bindings"]
    assert row["service"]["value"] == "x:service/load"
    assert row["load"]["value"] == "SERVICE <x:a> { } ; LOAD <x:b> loaq"
