"""Tokens, Origin and Host."""

import pytest
from websockets.exceptions import InvalidStatus

import sib.http.server
from sib.http.endpoint import listen

ROWS = "SELECT * { ?s ?p ?o }"
INSERT = "INSERT DATA { <x:s> <x:p> 1 }"
APP = "https://app.test"


def add_routes(server):
    server.app.add_api_route("/extra", lambda: "extra", methods=["GET"])
    server.app.add_api_route("/extra", lambda: "extra", methods=["POST"])


@pytest.fixture(scope="module")
def guarded(serving):
    with serving(prepare=add_routes, token="full", read_token="look", allow_origins=(APP + "/",)) as served:
        yield served


def test_loopback_needs_no_token(served):
    assert (served.server.token, served.server.read_token) == (None, None)
    assert served.update(INSERT).status == 200


def test_beyond_loopback_tokens_are_generated_and_needed(serving, monkeypatch):
    monkeypatch.setattr(sib.http.server, "listen", lambda address, port: listen("127.0.0.1", port))
    with serving(host="0.0.0.0") as served:
        token, read_token = served.server.token, served.server.read_token
        assert served.server.url.startswith("http://127.0.0.1:")
        assert len(token) == len(read_token) == 32
        assert served.query(ROWS).status == 401
        assert served.update(INSERT, authorization=f"Bearer {read_token}").status == 403
        assert served.update(INSERT, authorization=f"Bearer {token}", host="laptop.test:8000").status == 200


@pytest.mark.parametrize(
    ("authorization", "reading", "writing"),
    [
        ("Bearer full", 200, 200),
        ("bearer look", 200, 403),
        ("Bearer ful", 401, 401),
        ("Bearer fullé", 401, 401),
        ("Basic full", 401, 401),
        ("Bearer", 401, 401),
        (None, 401, 401),
    ],
)
def test_tokens_on_http(guarded, authorization, reading, writing):
    headers = {"authorization": authorization} if authorization else {}
    for path in "/query", "/sparql":
        assert guarded.query(ROWS, path, **headers).status == reading
    for path in "/update", "/sparql":
        assert guarded.update(INSERT, path, **headers).status == writing
    assert guarded.request("GET", "/extra", **headers).status == reading
    assert guarded.request("POST", "/extra", **headers).status == writing
    for path in "/health", "/docs", "/openapi.json":
        assert guarded.request("GET", path, **headers).status == 200


def test_tokens_on_a_websocket(guarded):
    assert "notification" in guarded.socket(authorization="Bearer look").subscribe(ROWS)
    with pytest.raises(InvalidStatus, match="401"):
        guarded.socket(authorization="Bearer wrong")
    socket = guarded.socket()
    assert "notification" in socket.subscribe(ROWS, authorization="Bearer look")
    assert "notification" in socket.ask({"subscribe": {"sparql": ROWS}, "authorization": "full"})
    for members in {}, {"authorization": "Bearer wrong"}, {"authorization": ["full"]}:
        assert socket.subscribe(ROWS, **members)["status_code"] == 401


def test_a_stranger_cannot_tell_which_row_sibs_exist(guarded):
    reply = guarded.query(ROWS, "/dash/none/query")
    assert (reply.error, reply.headers["www-authenticate"]) == ((401, "unauthorized"), "Bearer")
    assert guarded.socket("/dash/none/subscribe").subscribe(ROWS)["status_code"] == 401


@pytest.mark.parametrize("origin", ["http://other.test", "null", "http://127.0.0.1:1"])
def test_a_foreign_page_is_refused(served, origin):
    assert served.update(INSERT, origin=origin).error == (403, "bad_origin")
    with pytest.raises(InvalidStatus, match="403"):
        served.socket(origin=origin)
    assert served.query(ROWS, origin=served.server.url).values == []
    assert "notification" in served.socket(origin=served.server.url).subscribe(ROWS)


def test_an_allowed_page_gets_cors(guarded):
    asking = {"access_control_request_method": "POST", "access_control_request_headers": "authorization"}
    preflight = guarded.request("OPTIONS", "/update", origin=APP, **asking)
    accepted, refused = (guarded.query(ROWS, origin=APP, authorization=token) for token in ("full", "wrong"))
    for reply, status in (preflight, 200), (accepted, 200), (refused, 401):
        assert (reply.status, reply.headers["access-control-allow-origin"]) == (status, APP)
    assert "notification" in guarded.socket(origin=APP).subscribe(ROWS, authorization="look")
    assert guarded.query(ROWS, origin=APP + ".other.test", authorization="full").status == 403


def test_a_rebound_name_is_refused(served):
    for host in "rebound.test:8000", "localhost.rebound.test", "127.0.0.1.rebound.test", "[":
        assert served.query(ROWS, host=host, origin=f"http://{host}").error == (403, "bad_host")
    for host in "localhost:8000", "127.0.0.1", "[::1]:8000":
        assert served.query(ROWS, host=host).status == 200
