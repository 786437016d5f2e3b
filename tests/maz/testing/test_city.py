"""A live city under a test's control: its clock, its snapshots, its links and its JSON API."""

import json
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest

from kps.client import KP, Control, Refused, Reservations, lock_step
from maz.testing import City, ConditionNotMet
from ontology import (
    MAZ,
    Advance,
    ArrangeCar,
    Clock,
    Dashboard,
    Decision,
    Iri,
    Reservation,
    Reset,
    Snapshot,
    Station,
)
from tests.commands import WAIT_S, eventually, started
from tests.maz.serve.api.client import Client
from tests.town import ALICE, charge_request

EVERYTHING = "SELECT * { ?s ?p ?o FILTER(!isBlank(?s) && !isBlank(?o)) }"
NOTE = Iri("urn:app"), Iri("urn:app:note")


@pytest.fixture
def kp(maz_city):
    with KP(maz_city.url) as kp:
        yield kp


def dump(kp):
    """Without the commands that govern time, which a reset leaves alone."""
    return [sorted(map(str, sib.query(EVERYTHING))) for sib in (kp, kp.dash("ev-1"))]


def reserve(city, kp, car="ev-1"):
    car, reservations = city.car(car), Reservations(kp, ALICE)
    Control(kp, ALICE, car.iri).take().result(WAIT_S)
    options = reservations.request(charge_request(city.time_ms, vehicle=car.iri, lat=car.lat, lon=car.lon))
    return reservations.confirm(options.result(WAIT_S)[0]).result(WAIT_S)


def http(url, method="GET", body=None, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, body, headers, method=method), timeout=WAIT_S
        ) as reply:
            return reply.status, json.load(reply)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)


def test_an_advance_returns_after_the_subscribers_have_been_told_and_have_reacted(maz_city, kp):
    seen_s = []

    def on_clock(changed, gone):
        seen_s.append(changed[0].sim_s)
        if changed[0].sim_s == 3:
            # However long an app takes, the clock waits for it.
            threading.Event().wait(0.3)
            kp.insert(ArrangeCar(vehicle=Iri("urn:maz:vehicle:ev-2"), soc=0.4))

    kp.watch(Clock, on_clock)
    maz_city.advance(5)
    assert seen_s == [0, 1, 2, 3, 4, 5]
    assert [one.time_ms for one in kp.dash("ev-2").read(Decision)] == [maz_city.time_ms - 2000]
    maz_city.advance(25, every_s=10)
    assert seen_s[6:] == [15, 25, 30]


def test_while_it_is_paused_the_dialogue_works_and_the_car_hears_of_it(maz_city, kp):
    reservation, car = reserve(maz_city, kp), maz_city.car("ev-1")
    assert (maz_city.sim_s, car.state, car.reservation.id) == (0, "reserved", reservation.id)


def test_an_advance_stops_when_its_query_is_true(maz_city):
    maz_city.advance_until("ASK { maz:clock maz:simSeconds ?s FILTER(?s >= 7) }")
    assert maz_city.sim_s == 7
    for not_an_ask in "SELECT * {}", "ASK {":
        with pytest.raises(Refused) as refusal:
            maz_city.advance_until(not_an_ask)
        assert (refusal.value.code, maz_city.sim_s) == ("malformed", 7)


@pytest.mark.parametrize("condition", ["ASK { FILTER(false) }", lambda: False])
def test_a_condition_that_never_comes_fails_with_the_state_and_the_car_s_decisions(maz_city, condition):
    maz_city.car("ev-1").arrange(soc=0.05)
    maz_city.station(1).fail()
    with pytest.raises(ConditionNotMet) as failure:
        maz_city.advance_until(condition, max_seconds=12, every_s=5)
    for words in (
        "at second 12",
        "In force: kind fail_station, station 1",
        "ev-1 is reserved",
        "Second 0: asks for",
    ):
        assert words in str(failure.value)


def test_an_advance_takes_turns_with_a_controller_in_lock_step(maz_city, kp):
    def turns_s():
        turns = lock_step(kp, 10)
        return [next(turns).sim_s for _ in range(3)], turns.close()

    with ThreadPoolExecutor() as threads:
        controller = threads.submit(turns_s)
        eventually(lambda: kp.ask("ASK { [] maz:holdsClockAtMillisec ?at FILTER(?at > 0) }"))
        maz_city.advance(40)
        assert (controller.result()[0], maz_city.sim_s) == ([1, 11, 21], 40)


def test_a_reset_returns_exactly_as_often_as_wanted_and_subscribers_get_the_difference(maz_city, kp):
    def play():
        maz_city.station(2).fill()
        maz_city.station(1).remove()
        maz_city.car("ev-1").arrange(model="nissan-leaf", soc=0.1)
        maz_city.add_station((maz_city.car("ev-1").lat, maz_city.car("ev-1").lon), name="New")
        kp.insert((*NOTE, "later"))
        kp.dash("ev-1").insert((*NOTE, "in the car"))
        maz_city.advance(200, every_s=100)
        return [maz_city.car(f"ev-{number}").read() for number in range(1, 13)], len(kp.read(Reservation))

    at_start = dump(kp)
    kp.insert((*NOTE, "early"))
    reserve(maz_city, kp, "ev-2")
    maz_city.advance(30, every_s=30)
    maz_city.snapshot("early")
    early, watched = dump(kp), [kp.watch(Station), kp.watch(Reservation), kp.dash("ev-1").watch(Dashboard)]
    first = play()
    assert "New" in {station.name for station in watched[0].values()}
    for _ in range(2):
        maz_city.reset("early")
        assert dump(kp) == early
        assert [dict(one) for one in watched] == [
            {one.id: one for one in sib.read(kind)}
            for sib, kind in ((kp, Station), (kp, Reservation), (kp.dash("ev-1"), Dashboard))
        ]
        assert play() == first
    maz_city.reset()
    assert (dump(kp), maz_city.sim_s, dict(watched[1])) == (at_start, 0, {})
    maz_city.reset("early")
    assert dump(kp) == early


def test_snapshots_are_limited_and_a_running_city_runs_on_after_a_reset(maz_city):
    for number in (*range(8), 0):
        maz_city.snapshot(f"moment/{number}")
    for refused, code in (
        (lambda: maz_city.snapshot("more"), "too_many_snapshots"),
        (lambda: maz_city.reset("?"), "unknown_snapshot"),
    ):
        with pytest.raises(Refused) as refusal:
            refused()
        assert refusal.value.code == code
    maz_city.advance(600, every_s=600)
    maz_city.resume(speed=50)
    maz_city.reset("moment/3")
    eventually(lambda: 1 <= maz_city.sim_s < 600)


def test_it_all_works_by_triples_and_a_reset_ends_an_advance(maz_city, kp):
    def status(command):
        return eventually(
            lambda: [
                one.status
                for one in kp.read(type(command), id=command.id)
                if one.status not in (None, MAZ.Accepted)
            ]
        )

    car, endless, reset = maz_city.car("ev-1"), Advance(seconds=1e8), Reset(snapshot="low")
    kp.insert(
        ArrangeCar(vehicle=car.iri, soc=0.3),
        Snapshot(name="low"),
        ArrangeCar(vehicle=car.iri, soc=0.9),
        endless,
    )
    eventually(lambda: maz_city.sim_s > 0)
    kp.insert(reset, ArrangeCar(vehicle=Iri("urn:maz:vehicle:ev-2"), soc=0.25))
    assert (status(reset), status(endless)) == ([MAZ.Done], [MAZ.Cancelled])
    assert (maz_city.sim_s, car.soc, maz_city.car("ev-2").soc) == (0, 0.3, 0.25)


def test_a_cut_link_drops_the_city_but_not_the_dash_sib_and_not_other_apps(maz_city, kp):
    car, times_s = maz_city.car("ev-1"), []
    with KP(car.link_url) as app:
        clocks = app.watch(Clock)
        app.dash("ev-1").watch(Clock, lambda changed, gone: times_s.append(changed[0].sim_s))
        with car.cut_link():
            with pytest.raises(ConnectionError):
                app.read(Clock)
            maz_city.advance(2)
            assert (times_s, clocks[MAZ.clock].sim_s, kp.read(Clock)[0].sim_s) == ([0, 1, 2], 0, 2)
            assert KP(maz_city.car("ev-2").link_url).read(Clock)
        maz_city.wait_for(lambda: clocks[MAZ.clock].sim_s == 2, max_real_s=WAIT_S)


def test_a_dead_spot_follows_the_car(maz_city):
    car, spot = maz_city.car("ev-1").arrange(near=1, goal=maz_city.station(2)), maz_city.station(1)
    app = KP(car.link_url)
    maz_city.dead_spot((spot.lat, spot.lon), 50)
    with pytest.raises(ConnectionError):
        app.read(Clock)
    maz_city.advance_until(lambda: car.odometer_m > 400, every_s=10)
    assert app.read(Clock)


def test_a_disturbed_link_delays_and_loses_the_same_requests_and_replies_each_time(maz_city, kp):
    def outcomes():
        app, answered = KP(maz_city.car("ev-1").link_url), []
        maz_city.car("ev-1").disturb_link(loss=0.5)
        for number in range(30):
            try:
                app.insert((*NOTE, number))
                answered.append(number)
            except ConnectionError:
                pass
        return set(answered), {row["n"] for row in kp.query("SELECT ?n { <urn:app> ?p ?n }")}

    answered, stored = outcomes()
    assert set() < answered < stored < set(range(30))
    maz_city.reset()
    assert outcomes() == (answered, stored)
    maz_city.reset()
    maz_city.car("ev-1").disturb_link(delay_s=0.2)
    start_s = time.monotonic()
    KP(maz_city.car("ev-1").link_url).read(Clock)
    assert time.monotonic() - start_s > 0.39


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "code"),
    [
        ("PATCH", "cars/ev-1", '{"soc": 1.5}', 400, "malformed"),
        ("PATCH", "cars/ev-1", '{"soc": "0.5"}', 400, "malformed"),
        ("PATCH", "cars/ev-1", '{"soc": 0.5, "lat": 52}', 400, "malformed"),
        ("PATCH", "cars/ev-1", '{"soc": 0.5, "charge": 1}', 400, "malformed"),
        ("PATCH", "cars/ev-1", '{"soc": 0.5, "lat": 0, "lon": 0}', 409, "no_street"),
        ("PATCH", "cars/ev-1", '{"soc": 0.5, "near": "a> <b"}', 404, "unknown_station"),
        ("PATCH", "cars/ev-99", '{"soc": 0.5}', 404, "unknown_car"),
        ("POST", "clock/advance", '{"seconds": -1}', 400, "malformed"),
        ("POST", "clock/advance", "{}", 400, "malformed"),
        ("POST", "clock/advance", "not JSON", 400, "malformed"),
        ("POST", "stations/1/fill", '{"count": 1e400}', 400, "malformed"),
        ("POST", "faults", '{"kind": "fail_plug"}', 400, "malformed"),
        ("POST", "faults", '{"kind": "fail_plug", "evse": "1-9"}', 404, "unknown_evse"),
        ("DELETE", "faults/none", "", 404, "unknown_fault"),
        ("POST", "snapshots", '{"name": ""}', 400, "malformed"),
    ],
)
def test_a_bad_value_is_refused_with_a_code_and_changes_nothing(maz_city, method, route, body, status, code):
    before = maz_city.car("ev-1").read()
    answer = http(f"{maz_city.url}/api/{route}", method, body.encode())
    assert (answer[0], answer[1]["error"], answer[1]["status_code"]) == (status, code, status)
    assert (maz_city.car("ev-1").read(), maz_city.sim_s) == (before, 0)


def test_it_needs_the_full_token_waits_only_so_long_for_an_app_and_ends_its_streams(town):
    options = "--port=0", "--paused", "--token=full", "--read-token=read", "--set=control.hold_s=3"
    with started("serve", town, *options) as live, City(live.url, "full") as city, KP(live.url, "read") as kp:
        routes = http(f"{live.url}/openapi.json")[1]["paths"]
        for route, methods in (
            (route, methods) for route, methods in routes.items() if route.startswith("/api/")
        ):
            for method in methods:
                for start in "", "/link/ev-1":
                    url = live.url + start + route.replace("{id}", "ev-1" if "cars" in route else "1")
                    statuses = [http(url, method.upper(), token=token)[0] for token in (None, "read")]
                    lacks_parameters = route in ("/api/events", "/api/reservations")
                    assert statuses == [401, 403 if method != "get" else 400 if lacks_parameters else 200], (
                        url
                    )
        go_on = threading.Event()
        kp.watch(Clock, lambda changed, gone: changed[0].sim_s == 1 and go_on.wait(WAIT_S))
        with pytest.raises(Refused, match="an app was still reacting"):
            city.advance(5)
        city.advance(5)
        go_on.set()
        assert city.sim_s == 6
        with Client(live.url, token="read").events("clock=true") as events:
            next(events)
            assert live.interrupt() == 0
            assert (next(events)[1]["error"], events.response.read()) == ("unavailable", b"\n")


def test_cold_shows_as_a_triple_and_in_a_car_s_range_and_power_until_a_reset(maz_city, kp):
    def car():
        (shown,) = kp.dash("ev-1").read(Dashboard)
        return shown.range_m, shown.max_charge_kw

    mild = car()
    maz_city.arrange_weather(0)
    assert maz_city.temperature_c == 0 and kp.ask(
        "ASK { maz:weather maz:temperatureCelsius ?c FILTER(?c = 0) }"
    )
    assert car()[0] < 0.9 * mild[0] and car()[1] == pytest.approx(0.64 * mild[1])
    with pytest.raises(Refused, match="from -60 to 60"):
        maz_city.arrange_weather(273)
    maz_city.reset()
    assert (maz_city.temperature_c, car()) == (None, mild)
