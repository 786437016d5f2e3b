"""The SEPA protocol over a WebSocket."""

import pytest
from websockets.exceptions import ConnectionClosedError

from sib.limits import Limits

OBJECTS = "SELECT ?o { ?s ?p ?o }"


def rows(*texts):
    bindings = [{"o": {"type": "literal", "value": text}} for text in texts]
    return {"head": {"vars": ["o"]}, "results": {"bindings": bindings}}


def test_first_the_whole_result_then_differences_until_unsubscribed(served):
    served.update("INSERT DATA { <x:s> <x:p> 'old' }")
    socket = served.socket()
    first = socket.subscribe(OBJECTS, alias="mine", unknown="ignored")["notification"]
    head = {"spuid": first["spuid"], "alias": "mine"}
    assert first == head | {"sequence": 0, "addedResults": rows("old"), "removedResults": rows()}

    served.update("DELETE { ?s ?p ?o } INSERT { <x:t> ?p ?o } WHERE { ?s ?p ?o }")
    served.update("CLEAR ALL ; INSERT DATA { <x:s> <x:p> 'new' }")
    second = socket.receive()["notification"]
    assert second == head | {"sequence": 1, "addedResults": rows("new"), "removedResults": rows("old")}

    assert socket.ask({"unsubscribe": head}) == {"unsubscribed": {"spuid": first["spuid"]}}
    served.update("CLEAR ALL")
    assert socket.ask({"unsubscribe": head})["error"] == "sid_not_found"


def test_equal_subscriptions_on_one_socket_are_told_apart(served):
    socket = served.socket()
    spuids = {socket.subscribe(OBJECTS)["notification"]["spuid"] for _ in range(2)}
    served.update("INSERT DATA { <x:s> <x:p> 1 }")
    assert len(spuids) == 2
    assert {socket.receive()["notification"]["spuid"] for _ in range(2)} == spuids


@pytest.mark.parametrize("graphs", ["x:g", ["x:g"]])
def test_a_subscription_may_name_its_dataset(served, graphs):
    socket = served.socket()
    socket.subscribe(OBJECTS, **{"default-graph-uri": graphs})
    served.update("INSERT DATA { <x:s> <x:p> 'out' GRAPH <x:g> { <x:s> <x:p> 'in' } }")
    assert socket.added() == ["in"]


def test_bad_messages_get_an_error_and_leave_the_socket_open(served):
    socket = served.socket()
    for frame in "{", b"\xff", "[" * 100_000:
        socket.connection.send(frame)
        assert socket.receive()["error"] == "JsonParseException"
    for message in [], {"subscribe": 1}, {"unsubscribe": {}}:
        assert socket.ask(message)["error"] == "unsupported"
    assert socket.subscribe(OBJECTS, **{"named-graph-uri": 1})["error"] == "bad_request"
    assert socket.subscribe("SELECT * { ?s ?p '\ud800' }")["status_code"] == 400
    for sparql, code in (None, "bad_request"), ("SELECT", "syntax_error"), ("DESCRIBE <x:s>", "unsupported"):
        reply = socket.subscribe(sparql, alias="a")
        assert (reply["error"], reply["status_code"], reply["alias"]) == (code, 400, "a")
    assert socket.subscribe(OBJECTS)["notification"]["addedResults"] == rows()


@pytest.mark.slow
def test_a_client_that_does_not_read_holds_up_nobody_and_ends_up_current(served):
    stalled, reader = served.socket(), served.socket()
    stalled.subscribe(OBJECTS)
    reader.subscribe("SELECT (STRLEN(?o) AS ?size) { ?s ?p ?o }")
    sizes = range(300_000, 300_080)
    for size in sizes:
        served.update(f"DELETE WHERE {{ ?s ?p ?o }} ; INSERT DATA {{ <x:s> <x:p> '{'x' * size}' }}")
        assert reader.added() == [str(size)]

    shown, notifications = rows(), 0
    while shown != rows("x" * sizes[-1]):
        news = stalled.receive()["notification"]
        assert news["removedResults"] == shown
        shown, notifications = news["addedResults"], notifications + 1
    assert notifications < len(sizes)


def test_messages_are_bounded_and_not_compressed(serving):
    with serving(Limits(message_bytes=1000, engines=1)) as served:
        socket = served.socket()
        assert "Sec-WebSocket-Extensions" not in socket.connection.response.headers
        with pytest.raises(ConnectionClosedError, match="1009"):
            socket.subscribe(OBJECTS + " " * 1000)
