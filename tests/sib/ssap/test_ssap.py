"""SSAP, spoken as the Smart-M3 clients speak it."""

import socket
from random import Random
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pyoxigraph as ox
import pytest

from sib.limits import Limits
from sib.sparql.no_network import BASE_IRI
from sib.ssap.messages import Request
from sib.ssap.names import iri_of, name_of
from sib.ssap.refusal_log import RefusalLog
from tests.commands import WAIT_S, eventually

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
ANY, END = "http://www.nokia.com/NRC/M3/sib#any", b"</SSAP_message>"


@pytest.fixture(scope="module")
def _module_server(serving):
    with serving(Limits(request_bytes=100_000), ssap_port=0) as served:
        yield served


def m3(*triples):
    """An object in quotes is a literal, and a term that starts with _ is a blank node."""

    def node(place, term):
        if term.startswith('"'):
            return f'<{place} type = "literal"><![CDATA[{term[1:-1]}]]></{place}>'
        return f'<{place} type = "{"bnode" if term[0] == "_" else "URI"}">{term}</{place}>'

    rows = (
        f"<triple>\n{node('subject', s)}<predicate>{p}</predicate>{node('object', o)}</triple>"
        for s, p, o in triples
    )
    return f"<triple_list>{''.join(rows)}</triple_list>"


def triples(parameter):
    return sorted(
        tuple(f'"{node.text or ""}"' if node.get("type") == "literal" else node.text for node in triple)
        for triple in parameter.iter("triple")
    )


def rows(parameter):
    return [
        [(cell.get("name"), cell[0].tag.partition("}")[2], cell[0].text) for cell in row]
        for row in parameter.findall(".//{*}result")
    ]


class Connection:
    def __init__(self, served, text):
        self.socket = socket.create_connection(("127.0.0.1", served.server.ssap_port), WAIT_S)
        self.socket.sendall(text.encode())
        self.socket.shutdown(socket.SHUT_WR)
        self._unread = b""

    def receive(self):
        while END not in self._unread:
            piece = self.socket.recv(4096)
            assert piece
            self._unread += piece
        message, _, self._unread = self._unread.partition(END)
        assert message.lstrip().startswith(b"<SSAP_message>")
        elements = ElementTree.fromstring((message + END).decode("ascii").strip())
        return {one.get("name", one.tag): one if len(one) else one.text for one in elements}

    def last(self):
        with self.socket:
            reply = self.receive()
            assert self._unread + self.socket.recv(1) == b""
        return reply


def send(served, transaction, encoding="RDF-M3", space="X", **parameters):
    body = "".join(
        f'\n<parameter name = "{name}" encoding = "{encoding}">{xml}</parameter>'
        for name, xml in parameters.items()
    )
    return Connection(
        served,
        f"\n <SSAP_message>\n<node_id>kp &amp; 1</node_id><space_id>{space}</space_id>"
        f"<transaction_type>{transaction}</transaction_type><message_type>REQUEST</message_type>"
        f"<transaction_id>7</transaction_id>{body}</SSAP_message>\n",
    )


def ask(served, transaction, **parameters):
    reply = send(served, transaction, **parameters).last()
    assert reply["status"] == "m3:Success", reply
    return reply


def matching(served, *patterns):
    return triples(ask(served, "QUERY", type="RDF-M3", query=m3(*patterns or [(ANY, ANY, ANY)]))["results"])


def sparql(served, text, **options):
    return ask(served, "QUERY", type="sparql", query=escape(text), **options)["results"]


@pytest.mark.parametrize("transaction", ["JOIN", "LEAVE"])
def test_a_confirm_echoes_the_ids_and_the_server_hangs_up(served, transaction):
    assert ask(served, transaction) == {
        "message_type": "CONFIRM",
        "transaction_type": transaction,
        "transaction_id": "7",
        "node_id": "kp & 1",
        "space_id": "X",
        "status": "m3:Success",
    }


def test_insert_query_update_and_remove(served):
    a, b, c = (
        ("x:a", "x:p", "x:b"),
        ("x:a", "x:q", '"città </SSAP_message> "} ; DROP ALL"'),
        ("x:c", "x:p", '""'),
    )
    assert ask(served, "INSERT", insert_graph=m3(a, b, c), confirm="TRUE")["bnodes"][0].tag == "urilist"
    assert matching(served) == [a, b, c]
    assert matching(served, ("x:a", "sib:any", f'"{ANY}"'), (ANY, "x:p", "x:b")) == [a, b]
    assert matching(served, (ANY, ANY, b[2]), ("x:c", "x:p", '"other"')) == [b]
    assert "bnodes" in ask(served, "UPDATE", insert_graph=m3(a), remove_graph=m3(("x:a", ANY, ANY)))
    assert matching(served) == [a, c]
    ask(served, "REMOVE", remove_graph=m3(c))
    assert served.query("SELECT * { ?s ?p ?o }").values == ["x:a", "x:b", "x:p"]


def test_a_literal_matches_a_typed_one_by_its_text(served):
    served.update("INSERT DATA { <x:a> <x:p> true, <x:true> }")
    assert matching(served, (ANY, "x:p", '"true"')) == [("x:a", "x:p", '"true"')]
    ask(served, "REMOVE", remove_graph=m3(("x:a", "x:p", '"true"')))
    assert matching(served) == [("x:a", "x:p", "x:true")]


def test_blank_nodes_get_iris_that_the_client_is_told(served):
    (uri,) = ask(served, "INSERT", insert_graph=m3(("x:a", "x:p", "_b"), ("_b", "x:p", "x:c")))[
        "bnodes"
    ].iter("uri")
    assert uri.get("tag") == "_b"
    assert matching(served) == [(uri.text, "x:p", "x:c"), ("x:a", "x:p", uri.text)]


def test_rdf_xml_and_sparql_update_encodings(served):
    document = escape(
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="x:">'
        '<rdf:Description rdf:about="x:a" x:p="v"/></rdf:RDF>'
    )
    ask(served, "INSERT", encoding="RDF-XML", insert_graph=document)
    assert matching(served) == [("x:a", "x:p", '"v"')]
    ask(
        served,
        "UPDATE",
        encoding="SPARQL-UPDATE",
        insert_graph=escape("INSERT DATA { <x:b> <x:p> 1 }"),
        remove_graph="",
    )
    ask(served, "REMOVE", encoding="RDF-XML", remove_graph=document)
    assert matching(served) == [("x:b", "x:p", '"1"')]


def test_sparql_keeps_the_written_order_and_unbound_cells(served):
    served.update(r'INSERT DATA { <x:a?b&c> <x:p> "1 < 2\u0001" }')
    cells = [("z", "uri", "x:a?b&c"), ("never", "unbound", None), ("a", "literal", "1 < 2\ufffd")]
    assert rows(sparql(served, "PREFIX ask: <x:> SELECT ?z ?never ?a { ?z ask:p ?a }")) == [cells]
    assert rows(sparql(served, "SELECT * { ?z <x:p> ?a }")) == [cells[::2]]
    assert sparql(served, "ASK { ?s <x:other> ?o }").findtext(".//{*}boolean") == "false"


@pytest.mark.parametrize("query", ["CONSTRUCT WHERE { ?s ?p ?o }", "DESCRIBE <Space>"])
def test_a_graph_comes_as_a_table_which_is_all_that_clients_read(served, query):
    assert rows(sparql(served, query)) == []
    served.update(r'INSERT DATA { <Space> <x:p> "a\tb\n\"c\""@en }')
    results = sparql(served, query)
    assert [one.get("name") for one in results.findall(".//{*}variable")] == [
        "subject",
        "predicate",
        "object",
    ]
    assert rows(results) == [
        [("subject", "uri", "Space"), ("predicate", "uri", "x:p"), ("object", "literal", 'a\tb\n"c"')]
    ]


NAMES = ["Space", "città", "a/b#c", "two words", "100%", "a#b#c", "../up", "/root", "//host", ".", "?name=a", "1:2",
    "x:b> } ; DROP ALL", "http://x/a b", "x:a/../b", "a%20b"]  # fmt: skip


def test_any_name_comes_back_as_it_went_in(served):
    patterns = send(served, "SUBSCRIBE", type="RDF-M3", query=m3((ANY, ANY, ANY)))
    select = send(served, "SUBSCRIBE", type="sparql", query="SELECT ?s { ?s ?s ?s }")
    with patterns.socket, select.socket:
        ids = [one.receive()["subscription_id"] for one in (patterns, select)]
        ask(served, "INSERT", insert_graph=m3(*[(escape(name),) * 3 for name in NAMES]))
        assert (
            matching(served)
            == triples(patterns.receive()["new_results"])
            == sorted((name,) * 3 for name in NAMES)
        )
        cells = sorted([("s", "uri", name)] for name in NAMES)
        assert sorted(rows(select.receive()["new_results"])) == cells
        for id in ids:
            ask(served, "UNSUBSCRIBE", subscription_id=id)
    assert sorted(rows(sparql(served, "SELECT ?s { ?s ?p ?o }"))) == cells
    assert rows(sparql(served, "SELECT ?o { <Space> ?p ?o }")) == [[("o", "uri", "Space")]]
    assert matching(served, ("two words", ANY, ANY)) == [("two words",) * 3]
    ask(served, "REMOVE", remove_graph=m3(*[(ANY, ANY, escape(name)) for name in NAMES[1:]]))
    assert served.query("SELECT ?s { ?s ?p ?o }").values == ["http://sib.invalid/Space"]


def test_names_and_iris_correspond_one_to_one():
    random = Random(1)
    pieces = [*"ab./?#%:[] <é", "..", "%20", "?name=", "x:"]
    for _ in range(3000):
        if name := "".join(random.choices(pieces, k=random.randint(1, 5))).strip():
            assert name_of(iri_of(name)) == name
            assert iri_of(name_of(BASE_IRI + name)) == iri_of(BASE_IRI + name)
            (row,) = ox.Store().query(f"SELECT (<{iri_of(name)}> AS ?iri) {{}}", base_iri=BASE_IRI)
            assert row["iri"].value == iri_of(name)


def test_the_prefixes_of_redsib_need_no_declaration(served):
    ask(
        served,
        "INSERT",
        insert_graph=m3(("lamp", "rdf:type", "Lamp"), ("lamp", "rdfs:comment", '"rdf:text"')),
    )
    assert served.query('SELECT ?o { ?s a ?o ; ?p "rdf:text" }').values == ["http://sib.invalid/Lamp"]
    assert matching(served, (ANY, "rdf:type", ANY)) == [("lamp", f"{RDF}type", "Lamp")]
    sparql(served, 'INSERT { <lamp> rdf:value "07"^^xsd:integer }')
    ask(
        served, "UPDATE", encoding="SPARQL-UPDATE", insert_graph=escape("DELETE WHERE { ?s rdfs:comment ?o }")
    )
    query = "SELECT ?n (fn:abs AS ?f) { ?s rdf:type <Lamp> ; rdf:value ?n MINUS { ?s rdfs:comment ?c } }"
    assert rows(sparql(served, query)) == [
        [("n", "literal", "7"), ("f", "uri", "http://www.w3.org/2005/xpath-functions#abs")]
    ]
    assert rows(sparql(served, "PREFIX rdf:<x:> SELECT ?s { ?s rdf:type ?o }")) == []
    subscription = send(served, "SUBSCRIBE", type="sparql", query="SELECT ?s { ?s rdf:type ?o }")
    with subscription.socket:
        confirm = subscription.receive()
        ask(served, "UNSUBSCRIBE", subscription_id=confirm["subscription_id"])
    assert rows(confirm["results"]) == [[("s", "uri", "lamp")]]
    refusal = send(served, "QUERY", type="sparql", query="ASK { ?s rdf:type own:Lamp }").last()
    assert refusal["reason"].startswith("the prefix own: is not declared")


@pytest.mark.parametrize("wrap", [escape, "<![CDATA[{}]]>".format])
def test_rdf_xml_may_have_entities_and_its_declared_encoding_is_past(served, wrap):
    document = f"""<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE rdf:RDF [ <!ENTITY rdf "{RDF}" > ]>
        <rdf:RDF xmlns:rdf="&rdf;"><rdf:Description rdf:about="Space" rdf:value="città"/></rdf:RDF>"""
    ask(served, "INSERT", encoding="RDF-XML", insert_graph=wrap(document))
    assert matching(served) == [("Space", f"{RDF}value", '"città"')]
    large = wrap(document.replace("città", "&rdf;" * 3000))
    assert (
        "over 100000 bytes" in send(served, "INSERT", encoding="RDF-XML", insert_graph=large).last()["reason"]
    )
    ask(served, "REMOVE", encoding="RDF-XML", remove_graph=wrap(document))
    assert matching(served) == []


def test_a_refusal_is_logged(served, caplog):
    served.server._ssap._refusals = RefusalLog()
    send(served, "INSERT").last()
    assert caplog.messages == ["SSAP refused INSERT from kp & 1: INSERT needs the parameter insert_graph"]


def test_the_log_of_refusals_is_bounded_and_has_one_line_for_each(caplog):
    now_s = 0
    log = RefusalLog(lambda: now_s)
    for _ in range(25):
        log.add(
            Request({"node_id": "a\nb\x1b%s" + "c" * 999, "transaction_type": "\u2028" * 999}), "\r" * 9999
        )
    assert len(caplog.messages) == 11
    assert r"from a\nb\x1b%sccc" in caplog.messages[0]
    assert all(line.isprintable() and len(line) < 600 for line in caplog.messages)
    now_s = 60
    log.add(Request(), "why")
    assert caplog.messages[11:] == [
        "SSAP refusals that were not logged: 15",
        "SSAP refused a message from an unknown client: why",
    ]


def test_updates_arrive_as_queries_in_the_forms_of_redsib(served):
    assert (
        sparql(served, "PREFIX : <x:> INSERT { :a :n 1 . :a :m 'SELECT' }").findtext(".//{*}boolean")
        == "true"
    )
    sparql(
        served,
        "PREFIX : <x:> INSERT { :a :n 2 } DELETE { :a :n ?n } WHERE { :a :n ?n } ; DELETE { :a :m 'SELECT' }",
    )
    assert matching(served) == [("x:a", "x:n", '"2"')]


@pytest.mark.parametrize(
    ("kind", "query", "read", "shape"),
    [
        ("RDF-M3", m3(("x:a", ANY, ANY)), triples, lambda n: ("x:a", "x:p", f'"{n}"')),
        ("sparql", "SELECT ?o { ?s ?p ?o }", rows, lambda n: [("o", "literal", str(n))]),
    ],
)
def test_a_subscription_is_told_of_changes_until_it_is_ended(served, kind, query, read, shape):
    served.update("INSERT DATA { <x:a> <x:p> 0 }")
    subscription = send(served, "SUBSCRIBE", type=kind, query=query)
    confirm = subscription.receive()
    assert (confirm["status"], read(confirm["results"])) == ("m3:Success", [shape(0)])
    for n, change, new, obsolete in (
        (1, "INSERT DATA { <x:a> <x:p> 1 }", [1], []),
        (2, "DELETE DATA { <x:a> <x:p> 0 }", [], [0]),
    ):
        served.update(change)
        news = subscription.receive()
        assert (news["message_type"], news["ind_sequence"], "status" in news) == ("INDICATION", str(n), False)
        assert news["subscription_id"] == confirm["subscription_id"]
        assert (read(news["new_results"]), read(news["obsolete_results"])) == (
            [*map(shape, new)],
            [*map(shape, obsolete)],
        )
    send(served, "UNSUBSCRIBE", subscription_id=confirm["subscription_id"]).socket.close()
    end = subscription.last()
    assert (end["transaction_type"], end["subscription_id"]) == ("UNSUBSCRIBE", confirm["subscription_id"])
    assert not served.server.broker.subscriptions


def test_a_subscriber_that_has_gone_is_noticed(served, monkeypatch):
    monkeypatch.setattr("sib.ssap.server._PROBE_S", 0.05)
    subscription = send(served, "SUBSCRIBE", type="sparql", query="SELECT * {}")
    subscription.receive()
    assert served.server.broker.subscriptions
    subscription.socket.close()
    eventually(lambda: not served.server.broker.subscriptions)


def test_a_space_id_may_name_a_row_s_sib(serving):
    def declare(server):
        server.broker.declare("rows", ["r1"], [("<x:{key}>", "<x:name>", '"{key}"')], "own")

    with serving(prepare=declare, ssap_port=0) as served:
        assert rows(sparql(served, "SELECT ?o { ?s ?p ?o }", space="r1")) == [[("o", "literal", "r1")]]
        assert matching(served) == []
        refusal = send(served, "REMOVE", space="r1", remove_graph=m3((ANY, ANY, ANY))).last()
        assert refusal["status"] == "m3:SIB.Failure.AccessDenied"


@pytest.mark.parametrize(
    ("transaction", "parameters", "status"),
    [
        ("INSERT", {}, "KP.Error.Message.Incomplete"),
        ("INSERT", {"insert_graph": "<triple_list><triple/></triple_list>"}, "KP.Error.Message.Incomplete"),
        (
            "INSERT",
            {"insert_graph": m3(("x:a", "x:p", "x:b"), ("x:a", "x:p", " "))},
            "KP.Error.Request",
        ),
        ("INSERT", {"insert_graph": m3(("x:a", "x:p", ANY))}, "KP.Error.Request"),
        ("INSERT", {"insert_graph": "<open>"}, "KP.Error.Message.Syntax"),
        ("QUERY", {"type": "WQL-VALUES", "query": ""}, "SIB.Failure.NotImplemented"),
        ("QUERY", {"type": "sparql", "query": "LOAD &lt;x:a&gt;"}, "SIB.Error"),
        ("SUBSCRIBE", {"type": "sparql", "query": "SELECT {"}, "SIB.Error"),
        ("SUBSCRIBE", {"type": "sparql", "query": "DROP ALL"}, "KP.Error.Request"),
        ("UNSUBSCRIBE", {"subscription_id": "1"}, "KP.Error.Request"),
        ("DANCE", {}, "KP.Error.Request"),
    ],
)
def test_a_bad_request_gets_a_status_and_a_reason(served, transaction, parameters, status):
    reply = send(served, transaction, **parameters).last()
    assert (reply["status"], bool(reply["reason"]), matching(served)) == (f"m3:{status}", True, [])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]><SSAP_message>&e;</SSAP_message>', "DOCTYPE"),
        ("POST / HTTP/1.1\r\n\r\n<SSAP_message></SSAP_message>", "malformed"),
        ("<SSAP_message>", "ends before"),
        ("<SSAP_message>" + " " * 100_001, "over 100000 bytes"),
    ],
    ids=["entity", "browser", "short", "long"],
)
def test_a_bad_message_gets_a_reason(served, text, reason):
    connection = Connection(served, text)
    with connection.socket:
        assert reason in connection.receive()["reason"]


def test_ssap_is_off_unless_asked_for_and_stays_on_loopback(serving, monkeypatch):
    with serving() as served:
        assert served.server.ssap_port is None
    asked = []
    monkeypatch.setattr(
        "sib.http.server.listen",
        lambda host, port: asked.append(host) or socket.create_server(("127.0.0.1", 0)),
    )
    with serving(host="0.0.0.0", ssap_port=0):
        assert asked == ["0.0.0.0", "127.0.0.1"]
