"""The Graph Store Protocol, beyond what the W3C suite tests."""

import socket

import pytest
import rdflib
from rdflib.compare import isomorphic

from sib.documents import GRAPH_TYPES

TURTLE = '<x:s> <x:p> "città"@it, 1, [ <http://example.org/p> <x:o> ] .'.replace(
    "x:p", "http://example.org/p"
)
RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'


def put(served, body, content_type="text/turtle", path="/data?default", **headers):
    return served.request("PUT", path, body, content_type=content_type, **headers)


@pytest.mark.filterwarnings("ignore:ConjunctiveGraph")
@pytest.mark.parametrize("media_type", GRAPH_TYPES)
def test_each_format_goes_in_and_out(served, media_type):
    graph = rdflib.Graph().parse(data=TURTLE)
    assert put(served, "\ufeff" + graph.serialize(format=media_type), media_type).status == 204
    reply = served.request("GET", "/data?default", accept=media_type)
    assert reply.headers.get_content_type() == media_type
    assert isomorphic(rdflib.Graph().parse(data=reply.text, format=media_type), graph)


def test_a_replacement_is_one_notification_and_a_faulty_one_changes_nothing(served):
    put(served, "<x:s> <x:p> 1, 2 .")
    watcher = served.socket()
    watcher.subscribe("SELECT ?o { ?s ?p ?o }")
    assert put(served, "<x:s> <x:p> 4 .\n<x:s> <x:p> .").error == (400, "syntax_error")
    assert put(served, "<x:s> <x:p> 4 .", "text/html").error == (415, "unsupported_media_type")
    assert put(served, "--a\r\n", "multipart/form-data; boundary=b").error == (400, "bad_request")
    put(served, "<x:s> <x:p> +02, 3 .")
    assert watcher.added() == ["3"]
    assert served.query("SELECT ?o { ?s ?p ?o }").values == ["2", "3"]


def test_a_form_s_file_is_known_by_its_name(served):
    part = (
        'Content-Disposition: form-data; name="f"; filename="a.ttl"\r\nContent-Type: application/octet-stream'
    )
    assert (
        put(
            served, f'--b\r\n{part}\r\n\r\n<x:s> <x:p> "é" .\r\n--b--\r\n', "multipart/form-data; boundary=b"
        ).status
        == 204
    )
    assert served.query("SELECT ?o { ?s ?p ?o }").values == ["é"]


@pytest.mark.parametrize(
    "path", ["/data", "/data?graph=relative", "/data?graph=x:a%3E%20", "/data?default&graph=x:g"]
)
def test_a_graph_must_be_named_once_and_well(served, path):
    assert served.request("DELETE", path).error == (400, "bad_request")


def test_xml_may_have_entities_as_a_body_or_as_a_file_of_a_form(served):
    document = f'<!DOCTYPE r [<!ENTITY e "x">]><rdf:RDF {RDF}><rdf:Description rdf:value="&e;"/></rdf:RDF>'
    form = '--b\r\nContent-Disposition: form-data; name="f"; filename="Lamps.OWL"\r\n\r\n{}\r\n--b--\r\n'
    for body, media_type in ("{}", "application/rdf+xml"), (form, "multipart/form-data; boundary=b"):
        served.update("DROP ALL")
        assert put(served, body.format(document), media_type).status < 300
        external = body.format(document.replace('"x"', 'SYSTEM "lamps.txt"'))
        assert "'e' is external" in put(served, external, media_type).text
        large = body.format(document.replace("x", "x" * 4000, 1).replace("&e;", "&e;" * 5000))
        assert put(served, large, media_type).error == (413, "request_too_large")
        assert served.query("SELECT ?o { ?s ?p ?o }").values == ["x"]


def test_json_ld_fetches_no_context(served):
    with socket.create_server(("127.0.0.1", 0)) as mock:
        document = f'{{"@context": "http://127.0.0.1:{mock.getsockname()[1]}/", "@id": "x:s", "p": 1}}'
        assert put(served, document, "application/ld+json").status == 400
        mock.setblocking(False)
        with pytest.raises(BlockingIOError):
            mock.accept()


def test_the_read_only_token_cannot_write_a_graph(serving):
    with serving(token="full", read_token="read") as served:
        for path in "/data?default", "/data/a/query":
            assert put(served, TURTLE, path=path, authorization="Bearer read").status == 403
        assert served.request("GET", "/data?default", authorization="Bearer read").status == 200
        assert served.request("GET", "/data?default").status == 401
