"""The app's logic in a city that breaks."""

from urllib.request import Request, urlopen

import pytest

from apps.android_kivy.state import connection, formatting, route_summary
from apps.android_kivy.state import trouble as troubles
from apps.android_kivy.state.reservations import WantedCharge
from apps.android_kivy.state.session import Stage
from apps.android_kivy.state.trouble import trouble
from ontology import MAZ, ChargeRequest, DriveTo, Reservation
from tests.apps.android_kivy.live_town import MARKET, TOKEN
from tests.apps.android_kivy.user import driving, hears, offered, reach, reserved, told
from tests.commands import eventually
from tests.town import lat_lon


@pytest.fixture
def sandbox(live):
    return live.city


@pytest.fixture
def car(sandbox):
    return sandbox.car("ev-1").arrange(soc=0.3, near=1)


@pytest.fixture
def session(car, connect):
    return driving(connect(car.link_url), car.id)


def at(session, name):
    [charger] = [charger for charger in session.city.chargers.values() if charger.name == name]
    return WantedCharge(5, charger=charger)


def charging(sandbox, car, session):
    reserved(session, at(session, MARKET))
    sandbox.advance_until(lambda: car.charged_kwh > 0.1, every_s=10)


def wait_at(session, name):
    return next((wait for wait in session.waits() or () if wait.charger.name == name), None)


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda city: city.plug("1-1").fail(), "the plug is out of order. Reserve another one."),
        (lambda city: city.station(1).fail(), "the station is out of service. Reserve at another one."),
        (lambda city: city.station(1).remove(), "the station is out of service. Reserve at another one."),
    ],
    ids=["plug", "station", "removal"],
)
@pytest.mark.parametrize("in_mid_charge", [False, True])
def test_a_charger_that_is_lost_is_named_and_another_can_be_reserved(
    sandbox, car, session, harm, words, in_mid_charge
):
    if in_mid_charge:
        charging(sandbox, car, session)
    else:
        reserved(session, WantedCharge(5, start_in_s=3600, charger=at(session, MARKET).charger))
    harm(sandbox)
    text = told(session)
    assert text.startswith("Charged 0." if in_mid_charge else "Your reservation")
    assert MARKET in text
    assert text.endswith(f"has ended: {words}")
    eventually(lambda: session.car.charge is None)
    assert reserved(session, WantedCharge(5)).evse == sandbox.plug("2-1").iri


def test_a_blocked_plug_has_no_wait_and_is_reported_on_arrival(sandbox, car, session):
    sandbox.plug("2-1").block()
    eventually(lambda: (wait := wait_at(session, "Harbour")) and wait.now_s is None)
    reserved(session, at(session, "Harbour"))
    sandbox.advance_until(lambda: car.reservation is None, every_s=20)
    assert "Harbour has ended: another car is blocking the plug" in told(session)


def test_a_new_station_is_listed_and_its_wait_counts_only_the_plugs_that_work(sandbox, session):
    station = sandbox.add_station(lat_lon(0, 300), name="New", connectors=3)
    _, failing, blocked = station.plugs
    station.fill(1)
    eventually(lambda: (wait := wait_at(session, "New")) and (wait.charger.free, wait.now_s) == (2, 0))
    failing.fail()
    blocked.block()
    wait = eventually(lambda: (wait := wait_at(session, "New")).now_s and wait.charger.broken and wait)
    assert formatting.availability(wait.charger, session.car.now) == "0 of 3 free, 1 out of order"
    station.remove()
    eventually(lambda: wait_at(session, "New") is None)


def test_a_slow_plug_is_told_from_a_battery_that_is_nearly_full(sandbox, car, session):
    charging(sandbox, car, session)
    with sandbox.plug("1-1").slow(7):
        sandbox.advance(2)
        assert session.car.charge.slow_because == "this plug gives less than its 50 kW"
        assert route_summary.next_up(session).is_warning
    car.arrange(soc=0.96)
    sandbox.advance(2)
    assert 7 < session.car.charge.power_kw < 30
    assert session.car.charge.slow_because is None


def test_an_offer_loses_the_plugs_that_fail(sandbox, session):
    assert len(offered(session, WantedCharge(5)).options) == 2
    sandbox.plug("2-1").fail()
    offer = eventually(lambda: session.reservations.offer.failure and session.reservations.offer)
    assert [option.station_name for option in offer.options] == [MARKET]
    sandbox.station(1).fail()
    assert told(session) == f"A plug at {MARKET} is no longer in service. Find options again."
    assert session.reservations.offer is None


def test_only_a_closed_street_on_the_route_is_reported(live, sandbox, car, session):
    car.arrange(at=lat_lon(100, -2))
    session.drive_to(*lat_lon(550, -2))
    eventually(lambda: live.kp.read(DriveTo, status=MAZ.Accepted) and not session.connection.busy_with)
    with sandbox.close_street("Row 600"):
        sandbox.advance(2)
        session.stop_charging()
        assert told(session) == "The car is not charging."
    length_m = session.forecast.length_m
    sandbox.close_street(lat_lon(300, 0))
    assert told(session) == "A street is closed, so the car takes another route."
    assert session.forecast.length_m > length_m + 300


def test_a_silent_service_is_named_and_its_late_grant_is_reported(live, sandbox, session, monkeypatch):
    with sandbox.silence_service(), monkeypatch.context() as patch:
        patch.setattr(connection, "_ANSWER_S", 0.1)
        session.ask(WantedCharge(5))
        assert told(session) == "The City Service does not answer. Try again later."
        assert live.kp.read(ChargeRequest) == []
    option = offered(session, at(session, "Harbour")).options[0]
    with sandbox.silence_service(), monkeypatch.context() as patch:
        patch.setattr(connection, "_ANSWER_S", 0.1)
        session.confirm(option)
        assert told(session).endswith("If it reserves the plug later, you will be told.")
    assert told(session).startswith("Reserved Harbour")
    assert session.reservations.offer is None


@pytest.mark.parametrize(
    "cut",
    [lambda city, car: car.cut_link(), lambda city, car: city.dead_spot((car.lat, car.lon), 5000)],
    ids=["cut", "dead spot"],
)
def test_without_a_link_the_dashboard_goes_on_and_the_rest_catches_up(sandbox, car, session, cut):
    reserved(session, at(session, "Harbour"))
    with cut(sandbox, car):
        assert eventually(lambda: trouble(session))[:2] == (
            "The city is unreachable. Reconnecting…",
            "Only your car's own values are current.",
        )
        sandbox.advance(10, every_s=10)
        assert (session.car.now.soc, session.now_ms) == (car.soc, sandbox.time_ms)
        assert car.soc < 0.3
        wait = wait_at(session, MARKET)
        assert (wait.now_s, formatting.availability(wait.charger, session.car.now)) == (
            None,
            "Availability unknown",
        )
        session.stop_charging()
        assert told(session) == "There is no connection to the city."
        sandbox.plug("2-1").fail()
    assert "Harbour has ended: the plug is out of order" in told(session)
    eventually(lambda: trouble(session) is None and (wait := wait_at(session, MARKET)) and wait.now_s == 0)


def test_a_slow_link_is_shown_and_still_works(car, session, monkeypatch):
    monkeypatch.setattr(troubles, "_SLOW_S", 0.1)
    with car.disturb_link(delay_s=0.05):
        assert eventually(lambda: trouble(session)).title == "The connection to the city is slow"
        assert reserved(session, at(session, "Harbour")).id == car.reservation.id
    eventually(lambda: trouble(session) is None)


def test_over_a_lossy_link_each_failure_is_told_and_one_reservation_is_made(live, car, session):
    with car.disturb_link(loss=0.5):
        while not reach(session, Stage.DRIVING).reservations.open:
            if offer := session.reservations.offer:
                session.confirm(offer.options[0])
            else:
                session.ask(at(session, "Harbour"))
        eventually(lambda: any(notice.text.startswith("Reserved") for notice in list(session.notices)))
    failures = [notice.text for notice in session.notices if not notice.text.startswith("Reserved")]
    assert len(failures) == len(session.notices) - 1
    assert all("connection" in text for text in failures)
    assert live.kp.read(Reservation) == reach(session, Stage.DRIVING).reservations.open
    eventually(lambda: live.kp.read(ChargeRequest) == [])


@pytest.mark.parametrize("is_cut_off", [False, True])
def test_a_reset_is_told_and_the_car_is_taken_again(sandbox, car, session, is_cut_off):
    charging(sandbox, car, session)
    if is_cut_off:
        car.cut_link()
        eventually(lambda: trouble(session))
    sandbox.reset()
    eventually(lambda: len(session.notices) == 2)
    assert sorted(notice.text.partition(":")[0] for notice in session.notices) == [
        "The city was reset or restarted",
        f"Your reservation at {MARKET} is gone",
    ]
    eventually(lambda: car.controlled_by and trouble(session) is None)
    assert (session.car.now.soc, session.car.charge, session.now_ms) == (car.soc, None, sandbox.time_ms)


def test_a_reset_ends_the_wait_for_an_answer_and_a_mark_brings_a_reservation_back(live, sandbox, session):
    reservation = reserved(session, WantedCharge(5, start_in_s=3600))
    sandbox.snapshot("reserved")
    session.cancel(reservation)
    assert told(session).startswith("Cancelled")
    sandbox.advance(2)
    sandbox.silence_service()
    session.ask(WantedCharge(5))
    eventually(lambda: live.kp.read(ChargeRequest))
    sandbox.reset("reserved")
    assert told(session) == "The connection was lost before the city answered."
    hears(session, "Reserved")
    assert session.reservations.open == [reservation]


def test_subscriptions_that_the_city_ends_are_made_again(sandbox, car, session):
    sandbox.start_afresh()
    car.arrange(soc=0.9)
    sandbox.add_station(lat_lon(0, 300))
    eventually(lambda: session.car.now.soc == 0.9 and len(session.city.chargers) == 3)


def test_subscriptions_that_the_broker_ends_are_renewed(live, sandbox, car, session):
    eventually(lambda: session.car.dash.time_ms)
    ending = Request(
        f"{live.url}/api/subscriptions", None, {"Authorization": f"Bearer {TOKEN}"}, method="DELETE"
    )
    urlopen(ending).close()
    sandbox.station(2).fail()
    car.arrange(soc=0.77)
    eventually(lambda: not at(session, "Harbour").charger.in_service)
    eventually(lambda: session.car.now.soc == pytest.approx(0.77) and trouble(session) is None)
    assert reserved(reach(session, Stage.DRIVING), WantedCharge(5)).evse == sandbox.plug("1-1").iri
