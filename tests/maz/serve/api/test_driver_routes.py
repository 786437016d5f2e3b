"""What a driver's app does through the JSON API."""

import pytest

from kps.client import KP
from kps.mqtt.payloads import ChargerReport
from kps.mqtt.presence import removal, rewriting
from maz.serve.api import dialogues
from ontology import ChargeRequest, Clock, ReservationRetire
from ontology.geodesy import distance_m

pytestmark = pytest.mark.slow
WISH = {"vehicle": "ev-1", "energy_kwh": 2}


def test_stations_come_nearest_first_within_a_radius_and_a_limit(live):
    app = live.client()
    everywhere = app.ok("GET", "stations")
    assert [(one["id"], one["distance_m"]) for one in everywhere] == [(str(n), None) for n in range(1, 11)]
    lat, lon = everywhere[4]["lat"] + 0.001, everywhere[4]["lon"]
    metres = sorted((distance_m(lat, lon, one["lat"], one["lon"]), one["id"]) for one in everywhere)
    near = app.ok("GET", f"stations?lat={lat}&lon={lon}")
    assert [(one["distance_m"], one["id"]) for one in near] == [(round(m, 1), id) for m, id in metres]
    assert app.ok("GET", f"stations?lat={lat}&lon={lon}&radius_m={metres[2][0] + 0.1}") == near[:3]
    assert app.ok("GET", f"stations?lat={lat}&lon={lon}&limit=2") == near[:2]


def test_an_outside_charger_is_listed_follows_its_reports_and_can_be_reserved(live, alice):
    app, car = live.client(), live.car("ev-1")
    report = ChargerReport(lat=car.lat, lon=car.lon, max_power_kw=22)
    with KP(live.url, "full") as kp:
        for plugged in True, False:
            kp.update(rewriting("garage", report.model_copy(update={"plugged": plugged})))
            (shown,) = app.ok("GET", f"stations?lat={car.lat}&lon={car.lon}&limit=1")
            assert (shown["id"], shown["simulated"]) == ("mqtt-garage", False)
            assert (shown["free_evses"], shown["plugs"][0]["plugged"]) == (int(not plugged), plugged)
        assert len(live.stations) == 10
        booked = alice.book("ev-1", radius_m=1)
        assert (booked["station"], booked["evse"]) == ("mqtt-garage", "mqtt-garage")
        kp.update(removal("garage", report))
    assert app.call("GET", "stations/mqtt-garage").error == (404, "unknown_station")


def test_a_user_takes_a_car_sends_it_somewhere_and_gives_it_back(live, alice, bob):
    goal = {"lat": live.station(3).lat, "lon": live.station(3).lon}
    assert alice.call("POST", "cars/ev-1/drive_to", goal).error == (409, "not_in_control")
    assert alice.ok("POST", "cars/ev-1/take") == {"status": "done"}
    assert bob.call("POST", "cars/ev-1/take").error == (409, "car_taken")
    bob.ok("POST", "cars/ev-1/release")
    assert live.car("ev-1").controlled_by == "urn:maz:user:alice"
    assert alice.call("POST", "cars/ev-1/stop_charging").error == (409, "not_charging")
    assert alice.ok("POST", "cars/ev-1/drive_to", goal) == {"status": "accepted"}
    live.advance(600)
    car = live.car("ev-1").read()
    assert (car.state, distance_m(car.lat, car.lon, *goal.values()) < 100) == ("parked", True)
    alice.ok("POST", "cars/ev-1/release")
    assert live.car("ev-1").controlled_by is None


def test_a_running_city_shows_a_take_and_a_release_at_once(live, alice):
    live.resume(100)
    for action, user in [("take", "urn:maz:user:alice"), ("release", None)] * 5:
        alice.ok("POST", f"cars/ev-1/{action}")
        assert live.client().ok("GET", "cars/ev-1")["controlled_by"] == user


def test_a_booked_charge_is_stopped_and_billed(live, alice, bob):
    alice.ok("POST", "cars/ev-1/take")
    offer = alice.ok("POST", "requests", WISH | {"energy_kwh": 5})
    choice = {"request": offer["request"], "option": 2}
    assert bob.call("POST", "reservations", choice).error == (409, "offer_expired")
    assert alice.call("POST", "reservations", choice | {"option": 99}).error == (400, "malformed")
    booked = alice.ok("POST", "reservations", choice)
    assert (booked["station"], booked["vehicle"]) == (offer["options"][1]["station"], "ev-1")
    assert (alice.ok("GET", "reservations"), bob.ok("GET", "reservations")) == ([booked], [])
    assert alice.call("POST", "reservations", choice).error == (409, "offer_expired")
    live.advance_until(lambda: live.car("ev-1").charged_kwh > 0.1, every_s=30)
    alice.ok("POST", "cars/ev-1/stop_charging")
    (ended,) = alice.ok("GET", "reservations")
    assert (ended["state"], ended["code"], ended["cost"] > 0) == ("ended", "stopped_by_user", True)


def test_after_a_refused_option_the_others_stay_open(alice, bob):
    first = alice.ok("POST", "requests", WISH)
    second = bob.ok("POST", "requests", WISH)
    alice.ok("POST", "reservations", {"request": first["request"]})
    assert bob.call("POST", "reservations", {"request": second["request"]}).error == (409, "time_taken")
    assert bob.ok("POST", "reservations", {"request": second["request"], "option": 2})["state"] == "booked"


def test_only_its_user_cancels_a_reservation_and_no_question_is_left_behind(live, alice, bob):
    route = f"reservations/{alice.book('ev-1')['id']}"
    assert bob.call("DELETE", route).error == (409, "other_users_reservation")
    assert (alice.ok("DELETE", route), alice.ok("GET", "reservations")) == ({}, [])
    assert alice.call("DELETE", route).error == (404, "unknown_reservation")
    far = WISH | {"lat": 0, "lon": 0}
    assert alice.call("POST", "requests", far).error == (409, "no_station_in_range")
    alice.ok("DELETE", f"requests/{alice.ok('POST', 'requests', WISH)['request']}")
    with KP(live.url, "full") as kp:
        assert kp.read(ChargeRequest) + kp.read(ReservationRetire) == []


def test_what_a_silent_service_does_not_answer_is_taken_back(live, alice, monkeypatch):
    booked, offer = alice.book("ev-1"), alice.ok("POST", "requests", WISH | {"vehicle": "ev-2"})
    fault = live.silence_service()
    monkeypatch.setattr(dialogues, "ANSWER_S", 0.05)
    for call in (
        ("POST", "requests", WISH),
        ("POST", "reservations", {"request": offer["request"], "option": 3}),
        ("DELETE", f"reservations/{booked['id']}"),
    ):
        assert alice.call(*call).error == (504, "no_answer")
    fault.end()
    assert alice.ok("GET", "reservations") == [booked]


def test_an_app_that_the_paused_city_waits_for_may_book_meanwhile(live, alice):
    booked = []
    with KP(live.url, "full") as kp:
        kp.watch(Clock, lambda changed, gone: changed[0].sim_s == 2 and booked.append(alice.book("ev-1")))
        live.advance(3)
    assert [one["state"] for one in booked] == ["booked"]


def test_a_personal_token_acts_as_its_user_and_as_no_other(live):
    (phone, issued), (other, _) = live.phone(), live.phone()
    assert phone.call("POST", "requests", WISH).error == (409, "not_in_control")
    phone.ok("POST", "cars/ev-1/take")
    booked, offer = phone.book("ev-1"), phone.ok("POST", "requests", WISH)
    assert booked["user"] == issued["user"]
    for method, route, body in (
        ("POST", "cars/ev-1/take", None),
        ("POST", "cars/ev-1/drive_to", {"lat": 52.43, "lon": 13.53}),
        ("POST", "cars/ev-1/stop_charging", None),
        ("POST", "requests", WISH),
        ("POST", "reservations", {"request": offer["request"]}),
        ("DELETE", f"requests/{offer['request']}", None),
        ("DELETE", f"reservations/{booked['id']}", None),
    ):
        assert other.call(method, route, body).status == 409, route
        assert other.call(method, f"{route}?user={issued['user']}", body).error == (403, "forbidden")
    other.ok("POST", "cars/ev-1/release")
    for route in "reservations?", "events?reservations=true&":
        assert other.call("GET", f"{route}user={issued['user']}").error == (403, "forbidden")
    assert (phone.ok("GET", "reservations"), live.car("ev-1").controlled_by) == ([booked], issued["user"])
    assert phone.call("POST", "requests", WISH | {"lat": 0, "lon": 0}).error == (409, "no_station_in_range")
    phone.ok("DELETE", f"requests/{offer['request']}")
    phone.ok("DELETE", f"reservations/{booked['id']}")
    phone.ok("POST", "cars/ev-1/release")
    with KP(live.url, "full") as kp:
        assert (kp.read(ChargeRequest) + kp.read(ReservationRetire), live.car("ev-1").controlled_by) == (
            [],
            None,
        )


def test_a_mistake_is_named(live):
    for method, route, body, status, problem in (
        ("POST", "cars/ev-1/take", None, 400, "name the user"),
        ("POST", "cars/ev-1/take?user=a", {"user": "b"}, 400, "user: extra inputs"),
        ("POST", "cars/ev-1/take?user=x:a%3E%20%3Cb", None, 400, "user: it must be an IRI"),
        ("POST", "cars/ev-1/take?user=a&user=b", None, 400, "user: it is given more than once"),
        ("POST", "cars/ev-99/take?user=a", None, 404, "no simulated car 'ev-99'"),
        ("POST", "requests?user=a", WISH | {"lat": 1}, 400, "lat and lon go together"),
        ("POST", "requests?user=a", WISH | {"to_ms": 1}, 400, "must end after it starts"),
        ("POST", "requests?user=a", WISH | {"vehicle": "x" * 70_000}, 413, "over 65536 bytes"),
        ("GET", "stations?radius_m=5", None, 400, "radius_m needs lat and lon"),
        ("GET", "stations?lat=NaN&lon=1", None, 400, "lat: input should be a finite number"),
        ("GET", "stations?radius=5", None, 400, "radius: extra inputs"),
        ("GET", "events", None, 400, "at least one of"),
        ("GET", "events?reservations=true", None, 400, "name the user"),
        ("GET", "events?car=7", None, 404, "no simulated car '7'"),
        ("GET", "nothing", None, 404, "no such route"),
        ("PUT", "cars/ev-1", None, 405, "takes GET, PATCH"),
    ):
        reply = live.client().call(method, route, body)
        assert (reply.status, problem in reply.json["error_description"]) == (status, True), reply
