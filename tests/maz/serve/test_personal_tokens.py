"""Two phones with personal tokens in a live city, by every route that it has."""

import asyncio
import http.client
import json
import re
from contextlib import ExitStack, closing
from urllib.parse import parse_qs, quote, urlsplit

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from kps.client import KP, Control, Reservations
from maz.serve import token_routes
from maz.serve.ocpi import OcpiRelay
from maz.serve.server import LiveCity
from maz.serve.simulator.orders import Setup
from maz.testing import City
from ontology import ChargeRequest, Iri
from ontology.terms import PREFIXES
from sib.http.endpoint import Endpoint
from sib.http.server import Server
from simbridge.scenario.load import load_scenario
from tests.commands import WAIT_S, eventually, started
from tests.http_client import Client
from tests.town import charge_request

FULL, READ = "full-token", "read-token"
UPDATE = "application/sparql-update"
DECLARATIONS = "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in PREFIXES.items())
EVERYTHING = "SELECT * { ?s ?p ?o FILTER(?s != maz:clock) }"

# A new route must be added to one of these three.
READING = """
    GET /, GET /console/{name:path}, GET /docs, GET /docs/{name}, GET /openapi.json, GET /health, GET /metrics,
    GET /docs/oauth2-redirect, GET /streets.geojson, GET /pairing, GET /population, GET /population/{id}/{name},
    GET /api/clock, GET /api/weather, GET /api/cars, GET /api/cars/{id}, GET /api/stations, GET /api/stations/{id},
    GET /api/faults, GET /api/snapshots, GET /api/reservations, GET /api/events, GET /api/openapi.json,
    WS ~/subscribe, GET ~/jsap, GET ~/query, POST ~/query, GET ~/sparql, GET ~/data, GET ~/data/{name:path},
    POST /pairing/token"""
OWNER_S = """
    GET /tokens, POST /tokens, DELETE /tokens/{id}, POST /pairing/codes, POST /population,
    PATCH /api/clock, POST /api/clock/advance, PUT /api/weather, PATCH /api/cars/{id}, POST /api/stations,
    PATCH /api/stations/{id}, DELETE /api/stations/{id}, POST /api/stations/{id}/fill, POST /api/faults,
    DELETE /api/faults/{id:path}, POST /api/snapshots, DELETE /api/snapshots/{id:path}, POST /api/reset,
    DELETE /api/subscriptions,
    PUT ~/data, DELETE ~/data, PUT ~/data/{name:path}, POST ~/data/{name:path}, DELETE ~/data/{name:path}"""
AS_A_USER = """
    POST ~/update, POST ~/sparql, POST ~/data,
    POST /api/cars/{id}/take, POST /api/cars/{id}/release, POST /api/cars/{id}/drive_to,
    POST /api/cars/{id}/stop_charging, POST /api/requests, DELETE /api/requests/{id:path}, POST /api/reservations,
    DELETE /api/reservations/{id:path}"""


def routes(listed):
    """A tilde stands for the City SIB and for a Dash SIB."""
    pairs = (route.split() for route in listed.split(","))
    return sorted({(method, path.replace("~", sib)) for method, path in pairs for sib in ("", "/dash/{key}")})


def address(path, **values):
    return re.sub(r"{(\w+).*?}", lambda name: quote(values.get(name[1], "1"), safe=""), path)


class Phone(Client):
    """It has paired, taken a car, reserved a plug, and asked for another."""

    def __init__(self, owner, url, car):
        paired = Client(url).ask(
            "POST", "/pairing/token", {"code": owner.ask("POST", "/pairing/codes")["code"]}
        )
        super().__init__(url, paired["token"])
        self.id, self.user, self.car = paired["id"], Iri(paired["user"]), car
        self.vehicle, now_ms = Iri(f"urn:maz:vehicle:{car}"), self.ask("GET", "/api/clock")["time_ms"]
        with KP(url, self.token) as kp:
            Control(kp, self.user, self.vehicle).take().result(WAIT_S)
            service, names = Reservations(kp, self.user), {"user": self.user, "vehicle": self.vehicle}
            options = service.request(charge_request(now_ms + 3_600_000, **names)).result(WAIT_S)
            self.reservation = service.confirm(options[0]).result(WAIT_S)
            eventually(lambda: not kp.read(ChargeRequest, user=self.user))
            self.request = charge_request(now_ms + 7_200_000, **names)
            self.option = service.request(self.request).result(WAIT_S)[0]


@pytest.fixture(scope="module")
def url(town):
    options = "--port=0", "--host=0.0.0.0", "--paused", f"--token={FULL}", f"--read-token={READ}"
    with started("serve", town, *options, "--set=fleet.evs=3") as server:
        yield server.url


@pytest.fixture
def owner(url):
    with City(url, FULL) as city:
        city.start_afresh()
    return Client(url, FULL)


@pytest.fixture
def phones(url, owner):
    return Phone(owner, url, "ev-1"), Phone(owner, url, "ev-2")


def test_every_route_is_listed_here(town):
    async def served():
        server = Server(Endpoint(port=0))
        LiveCity(server, Setup(load_scenario(str(town), [])), {}, None)
        with closing(OcpiRelay(None)) as relay:
            relay.add_to(server)
        server.stop()
        await server.run()
        return server.app.routes

    found = {
        (method, route.path)
        for route in asyncio.run(served())
        for method in getattr(route, "methods", ["WS"])
        # The broker's tokens give no right at all under /ocpi/.
        if method != "HEAD" and route.path != "/ocpi/"
    }
    assert found == {*routes(READING), *routes(OWNER_S), *routes(AS_A_USER)}


def test_a_phone_cannot_touch_the_other_s_car_or_reservation_or_the_city(url, owner, phones):
    alice, bob = phones
    bob_s = f"ioe:hasRequestingUser <{bob.user}> ; ioe:hasRequestingVehicle <{bob.vehicle}>"
    triples = [
        f"<{bob.vehicle}> maz:controlledBy <{alice.user}>",
        f"<{bob.option.id}> ioe:confirmByUser true",
        f"<{bob.request.id}-time> ioe:hasToTimeMillisec 1",
        f"[] a maz:DriveTo ; {bob_s} ; ioe:hasGPSLatitude 0 ; ioe:hasGPSLongitude 0",
        f"[] a ioe:ReservationRetire ; ioe:retiredByUser <{bob.user}> ; ioe:retiredReservation <{bob.reservation.id}>",
        "[] a maz:Resume",
        "[] a maz:Reset",
    ]
    updates = [f"INSERT DATA {{ {one} }}" for one in triples]
    deletions = [f"DELETE WHERE {{ ?s ?p <{bob.user}> }}", f"DELETE WHERE {{ <{bob.request.id}> ?p ?o }}"]
    place = {"lat": bob.option.lat, "lon": bob.option.lon}
    as_user = {
        "/api/cars/{id}/take": (bob.car, {}),
        "/api/cars/{id}/release": (bob.car, {}),
        "/api/cars/{id}/drive_to": (bob.car, place),
        "/api/cars/{id}/stop_charging": (bob.car, {}),
        "/api/requests": ("", {"vehicle": bob.car, "energy_kwh": 2}),
        "/api/requests/{id:path}": (bob.request.id, {}),
        "/api/reservations": ("", {"request": bob.request.id, "option": 1}),
        "/api/reservations/{id:path}": (bob.reservation.id, {}),
    }

    def state():
        """All triples but the commands of Alice that the city has refused."""
        with KP(url, FULL) as kp:
            rows = [*kp.query(EVERYTHING), *kp.dash(bob.car).query(EVERYTHING)]
        refused = {row["s"] for row in rows if row["o"] == f"{PREFIXES['maz']}Refused"}
        return owner.ask("GET", "/tokens"), {tuple(row.items()) for row in rows if row["s"] not in refused}

    before = state()
    for link in "", f"/link/{alice.car}", f"/link/{bob.car}":
        for method, path in routes(OWNER_S):
            at = link + address(path, key=bob.car, id=bob.id if "tokens" in path else bob.car)
            assert alice.refusal(method, at, {}) == (403, "forbidden"), at
        for method, path in routes(AS_A_USER):
            at = link + address(path, key=bob.car, id=as_user.get(path, [""])[0])
            if path in as_user:
                body = as_user[path][1]
                assert alice.refusal(method, f"{at}?user={quote(bob.user)}", body) == (403, "forbidden"), at
                # Releasing a car that one does not have is no error, and does nothing.
                assert alice.send(method, at, body)[0] == (200 if "release" in at else 409), at
            elif path.endswith("/data"):
                for one in triples:
                    document = f"{DECLARATIONS} {one} .", "text/turtle"
                    assert alice.refusal(method, f"{at}?default", *document)[0] in (403, 409), (at, one)
            else:
                for one in updates + deletions * ("dash" not in at):
                    assert alice.refusal(method, at, DECLARATIONS + one, UPDATE)[0] in (403, 409), (at, one)
        for method, path in routes(READING):
            if method != "WS" and path != "/api/events":
                at = f"{link}{address(path, key=bob.car, id=bob.car)}?update={quote(DECLARATIONS + updates[0])}"
                assert alice.send(method, at, DECLARATIONS + updates[0], UPDATE)[0] < 500, at
    assert state() == before
    assert alice.ask("GET", "/pairing") == {"may_write": False, "user": alice.user, "links": {}}


def test_a_phone_acts_for_itself_by_the_json_api_and_the_graph_store(phones):
    alice, _ = phones
    alice.ask("DELETE", f"/api/reservations/{quote(alice.reservation.id)}")
    alice.ask("DELETE", f"/api/requests/{quote(alice.request.id)}")
    offer = alice.ask("POST", "/api/requests", {"vehicle": alice.car, "energy_kwh": 2})
    reservation = alice.ask("POST", "/api/reservations", {"request": offer["request"], "option": 1})
    assert alice.ask("GET", "/api/reservations") == [reservation]
    claim = f"{DECLARATIONS} <urn:maz:vehicle:ev-3> maz:controlledBy <{alice.user}> ."
    alice.ask("POST", "/link/ev-1/data?default", claim, "text/turtle")
    eventually(lambda: alice.ask("GET", "/api/cars/ev-3")["controlled_by"] == alice.user)


def test_revoking_ends_a_token_s_connections_and_no_others(url, owner, phones):
    alice, bob = phones

    def subscribed(phone, path, in_header):
        headers = phone.headers if in_header else {}
        socket = held.enter_context(
            connect(f"ws://{phone.address}{path}", additional_headers=headers, proxy=None)
        )
        request = {"sparql": "SELECT * { <urn:x:s> ?p ?o }", "authorization": phone.token}
        socket.send(json.dumps({"subscribe": request}))
        assert "notification" in json.loads(socket.recv(WAIT_S))
        return socket

    def opened(method, path, **headers):
        connection = http.client.HTTPConnection(alice.address, timeout=WAIT_S)
        connection.request(method, path, headers=alice.headers | headers)
        return held.enter_context(closing(connection))

    paths = "/subscribe", "/dash/ev-1/subscribe", "/link/ev-1/subscribe"
    with ExitStack() as held:
        sockets = [subscribed(alice, path, in_header) for path in paths for in_header in (True, False)]
        unfinished = opened("POST", "/update", **{"Content-Type": UPDATE, "Content-Length": "9"})
        events, other = opened("GET", "/api/events?car=ev-1"), subscribed(bob, "/subscribe", False)
        stream = events.getresponse()
        assert stream.readline() == b"event: car\n"
        assert owner.send("DELETE", f"/tokens/{alice.id}") == (204, b"")
        for socket in sockets:
            with pytest.raises(ConnectionClosed, match=r"1008.*token_revoked"):
                socket.recv(WAIT_S)
        assert stream.read().startswith(b"data: ")
        assert unfinished.getresponse().status == 401
        eventually(lambda: b"sib_subscriptions 1.0" in owner.ask("GET", "/metrics"))
        owner.ask("POST", "/update", "INSERT DATA { <urn:x:s> <urn:x:p> 1 }", UPDATE)
        assert "notification" in json.loads(other.recv(WAIT_S))

    owner.ask("POST", "/api/reset")
    assert alice.refusal("GET", "/api/clock") == (401, "token_revoked")
    assert bob.ask("POST", "/api/cars/ev-2/take") == {"status": "done"}
    assert owner.refusal("DELETE", f"/tokens/{alice.id}") == (404, "unknown_token")


def test_a_code_pairs_one_phone(url, owner):
    code = owner.ask("POST", "/pairing/codes")
    app, browser = (urlsplit(code["links"][name]["url"]) for name in ("app", "browser"))
    assert parse_qs(app.query) == {"url": [f"http://{browser.netloc}"], "code": [code["code"]]}
    assert Client(url, code["code"]).refusal("GET", "/api/clock") == (401, "unauthorized")

    wish = {"code": code["code"], "name": "Blue phone"}
    first = Client(url).ask("POST", "/pairing/token", wish)
    assert Client(url).refusal("POST", "/pairing/token", wish) == (403, "bad_pairing_code")
    assert Client(url, first["token"]).ask("POST", "/pairing/token", wish) == first
    assert owner.ask("GET", "/tokens")[-1] | {"token": first["token"]} == first
    assert (first["id"], first["name"]) == (code["token_id"], "Blue phone")
    assert first["token"] not in json.dumps(owner.ask("GET", "/tokens"))


def test_the_owner_issues_a_token_for_a_user_and_the_read_only_token_does_nothing(url, owner):
    issued = owner.ask("POST", "/tokens", {"user": "urn:x:carol"})
    assert Client(url, issued["token"]).ask("GET", "/pairing")["user"] == "urn:x:carol"
    for wish in (
        {"user": "carol"},
        {"user": "urn:x:a> <b"},
        {"user": "urn:maz:driver:ev-1"},
        {"name": 1},
        "{",
        [],
    ):
        assert owner.refusal("POST", "/tokens", wish) == (400, "malformed"), wish
    assert Client(url).refusal("POST", "/pairing/token", {"code": "x", "user": "urn:x:carol"})[0] == 400
    for method, path in [*routes(OWNER_S), *(one for one in routes(AS_A_USER) if "sparql" not in one[1])]:
        assert Client(url, READ).refusal(method, address(path, id="query", name="sparql"), {})[0] == 403, path


def test_a_code_expires_and_a_personal_token_binds_where_none_is_needed(monkeypatch):
    async def answers():
        server = Server(Endpoint(port=0))
        token_routes.add_token_routes(server)
        serving = asyncio.create_task(server.run())
        try:
            return await asyncio.to_thread(ask, Client(server.url), server.url)
        finally:
            server.stop()
            await serving

    def ask(anyone, url):
        wish = {"code": anyone.ask("POST", "/pairing/codes")["code"]}
        phone = Client(url, anyone.ask("POST", "/tokens")["token"])
        return anyone.refusal("POST", "/pairing/token", wish), phone.refusal("GET", "/tokens")

    monkeypatch.setattr(token_routes, "_CODE_S", -1)
    assert asyncio.run(answers()) == ((403, "bad_pairing_code"), (403, "forbidden"))
