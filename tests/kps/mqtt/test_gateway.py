"""The gateway inside `maz serve`, seen through Mosquitto's own clients."""

import signal
from importlib.resources import files

import pyshacl
import pytest
import rdflib

from kps.client import KP, SibError
from kps.client.transport.http import HttpTransport
from ontology import MAZ, ChargeRequest, Clock, Iri, Reservation, Station, Vehicle
from tests.commands import eventually, started
from tests.mosquitto import Mosquitto
from tests.town import HOUR_MS, lat_lon

NOTES = "SELECT ?text ?size { <urn:test:note> <urn:test:says> ?text OPTIONAL { ?x <urn:test:size> ?size } }"
PLACE = dict(zip(("lat", "lon"), lat_lon(600, 600), strict=True))
CHARGER = {"kind": "charger", "max_power_kw": 11, "valid_s": 600, **PLACE}
CAR = {"kind": "car", "soc": 0.25, "capacity_kwh": 60, "valid_s": 600, **PLACE}
DONE = {"status": "done"}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        broker.publish("maz/stations/99", {"id": "of an earlier run"}, "-r")
        broker.publish("maz/users/early/commands/1", {"action": "take", "vehicle": "ev-4"}, "-r")
        broker.publish("maz/devices/early/report", CHARGER, "-r")
        yield broker


@pytest.fixture(scope="module")
def served(town, broker):
    keys = "fleet.evs=4", "network.city_period_s=0.1", "service.no_show_s=36000"
    settings = "period_s=0.1", f"query.notes={NOTES}"
    options = *(f"--set={key}" for key in keys), *(f"--mqtt-set={setting}" for setting in settings)
    with started(
        "serve", town, "--port=0", "--speed=10", "--mqtt", broker.url, *options, new_processes=True
    ) as city:
        assert city.url
        yield city
        assert city.interrupt() == 0
        assert "Traceback" not in city.output
        broker.await_status("offline")


@pytest.fixture(scope="module", autouse=True)
def kp(served):
    with KP(served.url) as kp:
        yield kp


def controller(kp, car):
    rows = kp.query("SELECT ?user { ?ev ioe:hasVehicleIdentifier $car ; maz:controlledBy ?user }", car=car)
    return rows[0]["user"] if rows else None


def report(broker, name, payload):
    broker.publish(f"maz/devices/{name}/report", payload)


def book(broker, user, id, vehicle, **wish):
    """A reservation that begins in five hours."""
    from_ms = broker.first("maz/clock")["time_ms"] + 5 * HOUR_MS
    request = {"action": "request", "vehicle": vehicle, "energy_kwh": 5, "from_ms": from_ms, **wish}
    assert broker.send(user, request, id=id)["options"]
    return broker.send(user, {"action": "confirm", "request": id})["reservation"]


def test_the_city_is_published(broker, kp):
    broker.await_status("online")
    clock, car = broker.first("maz/clock"), broker.first("maz/vehicles/ev-4")
    assert (clock["speed"], clock["paused"]) == (10, False)
    broker.first("maz/vehicles/ev-4", lambda later: later["soc"] < car["soc"] and later["state"] == "driving")
    assert (car["id"], car["model"], car["lat"]) == ("ev-4", "medium", pytest.approx(44.49, abs=0.02))
    (market,) = kp.read(Station, name="Market")
    assert broker.first("maz/stations/1") == {
        "id": "1",
        "name": "Market",
        "lat": market.lat,
        "lon": market.lon,
        "in_service": True,
        "evses": 1,
        "free_evses": 1,
        "queue_length": 0,
        "power_kw": 0,
        "max_power_kw": 50,
        "price_per_kwh": kp.query("SELECT ?p { <urn:maz:evse:1-1-profile-price> ioe:hasValue ?p }")[0]["p"],
        "session_fee": 0,
        "idle_fee_per_h": 0,
        "currency": "EUR",
        "plug_types": ["unknown"],
    }
    eventually(lambda: "maz/stations/99" not in broker.kept("maz/stations/+"))
    assert "maz/stations/1" in broker.kept("maz/stations/+")
    assert not broker.kept("maz/vehicles/+")


def test_a_named_query_follows_the_sib(broker, kp):
    assert broker.first("maz/queries/notes") == {"rows": []}
    kp.update('INSERT DATA { <urn:test:note> <urn:test:says> "è \\"so\\"", 2, "NaN"^^xsd:double }')
    rows = broker.first("maz/queries/notes", lambda result: result["rows"])["rows"]
    assert rows == [{"text": 'è "so"'}, {"text": 2}, {"text": None}]
    kp.update("DELETE WHERE { <urn:test:note> ?p ?o }")
    broker.first("maz/queries/notes", {"rows": []}.__eq__)


def test_a_user_takes_a_car_sends_it_somewhere_and_gives_it_back(broker, kp):
    drive = {"action": "drive_to", "vehicle": "ev-1", **PLACE}
    assert broker.send("alice", drive) == {
        "status": "refused",
        "reason": "take control of the car first",
        "code": "not_in_control",
    }
    assert broker.send("alice", {"action": "take", "vehicle": "ev-1"}) == DONE
    assert (
        broker.send("bob", {"action": "take", "vehicle": "ev-1"})["reason"]
        == "another user controls this car"
    )
    broker.send("bob", {"action": "release", "vehicle": "ev-1"})
    assert controller(kp, "ev-1") == "urn:maz:mqtt:alice:user"
    assert broker.send("alice", {"action": "stop_charging", "vehicle": "ev-1"})["reason"].endswith(
        "not charging"
    )
    assert broker.send("alice", drive) == {"status": "accepted"}
    broker.first(
        "maz/vehicles/ev-1",
        lambda car: (
            car["state"] == "parked" and {key: car[key] for key in PLACE} == pytest.approx(PLACE, abs=1e-3)
        ),
    )
    assert broker.send("alice", {"action": "release", "vehicle": "ev-1"}) == DONE
    assert controller(kp, "ev-1") is None


def test_a_repeated_command_acts_once_and_only_its_user_cancels_a_reservation(broker, kp):
    user, from_ms = Iri("urn:maz:mqtt:carol:user"), kp.read(Clock)[0].time_ms + 9 * HOUR_MS
    request = {"action": "request", "vehicle": "ev-2", "energy_kwh": 3, "from_ms": from_ms}
    broker.publish("maz/users/carol/commands/ask", request, "--repeat", "5")
    (option,) = broker.send("carol", request, id="ask")["options"]
    assert (option["option"], option["station"], option["from_ms"]) == (1, "1", from_ms)
    assert (
        "from 1 to 1" in broker.send("carol", {"action": "confirm", "request": "ask", "option": 0})["reason"]
    )
    assert len(kp.read(ChargeRequest, user=user)) == 1
    assert broker.send("dave", {"action": "confirm", "request": "ask"})["status"] == "refused"

    confirm = {"action": "confirm", "request": "ask"}
    booked = broker.send("carol", confirm, id="yes")
    assert broker.first("maz/users/carol/reservations") == [booked["reservation"]]
    cancel = {"action": "cancel", "reservation": booked["reservation"]["id"]}
    assert broker.send("dave", cancel) == {
        "status": "refused",
        "reason": "you have no such reservation",
        "code": "unknown_reservation",
    }
    broker.publish("maz/users/carol/commands/yes", cancel)
    broker.first("maz/users/carol/replies/yes", lambda reply: "has had this id" in reply.get("reason", ""))
    broker.publish("maz/users/carol/commands/yes", confirm)
    broker.first("maz/users/carol/replies/yes", booked.__eq__)
    assert [reservation.from_ms for reservation in kp.read(Reservation, user=user)] == [from_ms]

    assert broker.send("carol", cancel) == DONE
    assert not kp.read(Reservation, user=user)
    eventually(lambda: not broker.kept("maz/users/carol/reservations"))


def test_what_is_retained_does_nothing(broker, kp):
    take = {"action": "take", "vehicle": "ev-4"}
    broker.publish("maz/users/erin/commands/1", take, "-r", "-V", "311")
    assert broker.first("maz/users/erin/replies/1")["reason"] == "a command must not be retained"
    assert controller(kp, "ev-4") is None
    assert not broker.kept("maz/users/early/replies/+") | broker.kept("maz/devices/early/reply")


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "invalid JSON"),
        (b"take ev-4", "invalid JSON"),
        (b'{"action":"take","vehicle":"\xff"}', "invalid JSON"),
        (b'{"action":"take","vehicle":"\\ud800"}', "invalid JSON"),
        (b"[" * 4000, "invalid JSON"),
        (b" " * 500_000, "at most 4096 bytes"),
        ([], "should be an object"),
        ({"vehicle": "ev-4"}, "action: field required"),
        ({"action": "fly"}, "action: input should be one of 'take', "),
        ({"action": "take"}, "vehicle: field required"),
        ({"action": "take", "vehicle": "ev-4", "user": "alice"}, "user: extra inputs"),
        ({"action": "drive_to", "vehicle": "ev-4", "lat": 91, "lon": 0}, "lat: input should be less"),
        ({"action": "request", "vehicle": "ev-4", "energy_kwh": float("nan")}, "energy_kwh: "),
        ({"action": "request", "vehicle": "ev-4", "energy_kwh": 1, "to_ms": 1}, "must end after it starts"),
        ({"action": "request", "vehicle": "ev-4", "energy_kwh": 1, "lat": 1}, "lat and lon go together"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_command_gets_an_error(broker, kp, payload, reason):
    reply = broker.send("frank", payload)
    assert reply["status"] == "error"
    assert reason in reply["reason"]
    assert controller(kp, "ev-4") is None


def test_an_enormous_message_does_not_reach_the_gateway(broker):
    broker.publish("maz/users/frank/commands/big", b" " * 3_000_000)
    assert broker.send("frank", {"action": "release", "vehicle": "ev-4"}) == DONE
    assert not broker.kept("maz/users/frank/replies/big")


def test_identifiers_stay_in_their_topic_level_and_out_of_sparql(broker, kp):
    odd = 'x" } ; INSERT DATA { <urn:test:broken> a <urn:test:out> } #/+'
    assert broker.send("gina", {"action": "take", "vehicle": odd})["reason"] == f"no vehicle is called {odd}"
    assert broker.send("gina", {"action": "cancel", "reservation": odd})["status"] == "refused"
    assert "a name in a topic" in broker.send("a> <b", {"action": "take", "vehicle": "ev-4"})["reason"]
    report(broker, "odd", CAR | {"model": odd})
    assert broker.first("maz/vehicles/mqtt-odd")["model"] == odd
    assert not kp.ask("ASK { <urn:test:broken> ?p ?o }")

    values = {"state": MAZ.Parked, "speed_mps": 0, "soc": 1, "capacity_kwh": 1, **PLACE}
    cars = [Vehicle(identifier=name, **values) for name in ("../status/#\n", "", "long" * 20_000)]
    kp.insert(*cars)
    assert broker.first("maz/vehicles/..%2Fstatus%2F%23%0A")["id"] == cars[0].identifier
    for car in cars:
        broker.first("maz/vehicles/+", lambda shown, car=car: shown["id"] == car.identifier)
    kp.remove(*cars)


def test_a_device_cannot_take_the_place_of_a_simulated_one_or_of_another(broker, kp):
    for name, payload in ("ev-3", CAR), ("1", CHARGER | {"lat": 0}), ("1-gps", CHARGER | {"lat": 1}):
        report(broker, name, payload)
        assert broker.first(f"maz/devices/{name}/reply") == {"status": "done", "id": f"mqtt-{name}"}
    assert [car.model for car in kp.read(Vehicle, identifier="ev-3")] == ["medium"]
    assert {station.name: round(station.lat) for station in kp.read(Station)} == {
        "Market": 44,
        "1": 0,
        "1-gps": 1,
    }
    assert "not a simulated car" in broker.send("alice", {"action": "take", "vehicle": "mqtt-ev-3"})["reason"]
    for payload, reason in (
        (CAR, "1 is in the city as a charger"),
        (CHARGER | {"max_power_kw": 0}, "max_power_kw"),
    ):
        report(broker, "1", payload)
        broker.first("maz/devices/1/reply", lambda reply, reason=reason: reason in reply.get("reason", ""))
    for name in "ev-3", "1", "1-gps":
        report(broker, name, b"")
    left = 'ASK { ?s ?p ?o FILTER REGEX(STR(?s), "^urn:maz:mqtt:(ev-3|1|1-gps):") }'
    eventually(lambda: not kp.ask(left))
    eventually(lambda: broker.kept("maz/stations/+") == {"maz/stations/1"})


def test_a_silent_car_leaves_the_city(broker, kp):
    report(broker, "van", CAR | {"state": "driving"})
    assert broker.first("maz/vehicles/mqtt-van")["state"] == "driving"
    report(broker, "van", CAR | {"soc": 0.2})
    eventually(lambda: kp.read(Vehicle, identifier="mqtt-van", soc=0.2, state=MAZ.Parked))
    report(broker, "van", CAR | {"valid_s": 1})
    broker.first("maz/devices/van/reply", {"status": "gone", "reason": "it has not reported for 1 s"}.__eq__)
    eventually(lambda: not kp.read(Vehicle, identifier="mqtt-van"))


def test_an_outside_charger_is_booked_charges_and_goes_with_its_last_will(broker, kp, served):
    report(broker, "yard", CHARGER | {"price_per_kwh": 0.2})
    report(broker, "bus", CAR)
    broker.first("maz/stations/mqtt-yard"), broker.first("maz/vehicles/mqtt-bus")
    first, second = book(broker, "hugo", 1, "mqtt-bus"), book(broker, "hugo", 2, "ev-3", **PLACE)
    assert (first["station"], first["price"], second["station"]) == ("mqtt-yard", 1, "mqtt-yard")
    assert second["from_ms"] >= first["to_ms"]
    broker.first("maz/devices/yard/reservations", [first, second].__eq__)
    eventually(lambda: kp.dash("ev-3").ask('ASK { ?d maz:reason ?r FILTER CONTAINS(?r, "cannot plug in") }'))

    report(
        broker,
        "yard",
        CHARGER | {"plugged": True, "power_kw": 9, "reservation": first["id"], "charged_kwh": 4},
    )
    broker.first("maz/users/hugo/reservations", lambda reservations: reservations[0]["state"] == "charging")
    assert broker.first("maz/stations/mqtt-yard", lambda yard: yard["power_kw"] == 9)["free_evses"] == 0
    assert kp.read(Reservation, id=first["id"])[0].arrived
    dump = HttpTransport(served.url, None).post("query", "CONSTRUCT WHERE { ?s ?p ?o }", "text/turtle")
    shapes = rdflib.Graph().parse(data=files("ontology").joinpath("shapes.ttl").read_text("utf-8"))
    conforms, _, findings = pyshacl.validate(rdflib.Graph().parse(data=dump), shacl_graph=shapes)
    assert conforms, findings
    with pytest.raises(SibError, match="only the city"):
        kp.update(
            "INSERT DATA { $reservation ioe:hasEVSE <urn:maz:evse:1-1> }", reservation=Iri(second["id"])
        )

    report(broker, "yard", CHARGER)
    ended = broker.first(
        "maz/users/hugo/reservations", lambda reservations: reservations[0]["state"] == "ended"
    )[0]
    assert (ended["charged_kwh"], ended["reason"]) == (4, "the charger ended the charge")

    with broker.listening("maz/clock", "--will-topic", "maz/devices/yard/report") as connected:
        next(connected)
    reservations = broker.first(
        "maz/users/hugo/reservations", lambda reservations: reservations[-1]["state"] == "ended"
    )
    assert (reservations[-1]["id"], reservations[-1]["reason"]) == (
        second["id"],
        "the charger has gone offline",
    )
    options = broker.send("hugo", {"action": "request", "vehicle": "mqtt-bus", "energy_kwh": 1})["options"]
    assert [option["station"] for option in options] == ["1"]
    for reservation in reservations:
        broker.send("hugo", {"action": "cancel", "reservation": reservation["id"]})
    eventually(lambda: not kp.ask('ASK { ?s ?p ?o FILTER STRSTARTS(STR(?s), "urn:maz:mqtt:yard:") }'))


def test_the_city_outlasts_a_frozen_broker_and_its_restart(broker, kp, served):
    take = {"action": "take", "vehicle": "ev-2"}
    assert broker.send("ida", take, id="take") == broker.send("ida", take | {"action": "release"}) == DONE
    broker.process.send_signal(signal.SIGSTOP)
    frozen_s = kp.read(Clock)[0].sim_s
    eventually(lambda: kp.read(Clock)[0].sim_s > frozen_s + 10)
    broker.stop()
    eventually(lambda: "trying again" in served.output)
    broker.start()
    broker.await_status("online")
    assert {"maz/stations/1", "maz/queries/notes", "maz/users/ida/replies/take"} <= broker.kept("maz/+/+/#")
    broker.publish("maz/users/ida/commands/take", take)
    assert broker.send("jo", take) == broker.send("jo", take | {"action": "release"}) == DONE


def test_a_late_will_is_put_right(broker):
    broker.publish("maz/status", b"offline", "-r")
    broker.await_status("online")


def test_a_killed_gateway_is_announced_and_started_again(broker, kp, served):
    report(broker, "shed", CHARGER)
    broker.first("maz/stations/mqtt-shed")
    (gateway,) = (child for child in served.children() if "maz.serve.gateways" in child.cmdline())
    with broker.listening("maz/status") as statuses:
        assert next(statuses)[1] == "online"
        gateway.kill()
        assert [next(statuses)[1], next(statuses)[1]] == ["offline", "online"]
    assert "The mqtt gateway has failed" in served.output
    report(broker, "shed", b"")
    eventually(lambda: not kp.read(Station, name="shed"))
