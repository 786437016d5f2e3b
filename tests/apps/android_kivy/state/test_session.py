"""The app's logic without a window, against real servers."""

import asyncio
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest

from apps.android_kivy.state import car, connection, route_summary
from apps.android_kivy.state.pairing import Pairing
from apps.android_kivy.state.reservations import Wish
from apps.android_kivy.state.saved_state import Memory
from apps.android_kivy.state.session import Driver, Stage
from kps.client import KP, Control
from ontology import (
    IOE,
    MAZ,
    ChargeOption,
    Dashboard,
    Iri,
    Pause,
    Person,
    Reservation,
    Resume,
    SetSpeed,
    Vehicle,
)
from ontology.message import template
from sib.http.server import Endpoint, Server
from tests.apps.android_kivy.live_town import MARKET, TOKEN, served
from tests.apps.android_kivy.tile_server import tile_server
from tests.commands import WAIT_S, eventually
from tests.town import BOB, lat_lon


@pytest.fixture(scope="module")
def _shared(town):
    with served(town, "--read-token=only-to-look-at", "--set=fleet.evs=12") as live:
        yield live


@pytest.fixture
def live(_shared):
    """A paused town that the tests share. Each takes a car of its own."""
    _shared.command(Pause())
    return _shared


@pytest.fixture
def connect(tmp_path):
    """Starts the app's logic. Within a test, each start has the memory of the one before."""
    with ExitStack() as drivers:

        def connect(url, token=TOKEN, driver_id=""):
            driver = Driver(Pairing(url, token), Memory(tmp_path / "app.json"), driver_id)
            drivers.callback(driver.close, WAIT_S)
            return driver

        yield connect


def reach(driver, stage):
    eventually(lambda: driver.stage is stage and driver.link.is_online and not driver.link.busy_with)
    return driver


def driving(driver, identifier):
    reach(driver, Stage.CHOOSING).choose(identifier)
    return reach(driver, Stage.DRIVING)


def told(driver):
    return eventually(lambda: driver.notices and not driver.link.busy_with and driver.notices.popleft()).text


def offered(driver, wish):
    driver.ask(wish)
    return eventually(lambda: not driver.link.busy_with and driver.bookings.offer)


def booked(driver, wish):
    driver.confirm(offered(driver, wish).options[0])
    assert told(driver).startswith("Booked")
    return driver.bookings.open[-1]


def test_a_failure_to_connect_has_its_cause(live, connect):
    with tile_server(404) as other:
        url = f"http://127.0.0.1:{other.server_port}"
        driver = connect(url)
        assert eventually(lambda: driver.link.problem) == f"{url} answered with HTTP status 501"
    eventually(lambda: driver.link.problem == f"cannot reach the city at {url}: Connection refused")
    assert not driver.link.has_given_up

    driver = connect(live.url, "wrong")
    eventually(lambda: driver.link.has_given_up)
    assert "token" in driver.link.problem

    driver = reach(connect(live.url, "only-to-look-at"), Stage.CHOOSING)
    driver.choose("ev-1")
    assert "read" in told(driver).removeprefix("Cannot take ev-1")


def test_the_list_is_ordered_searched_and_live_and_a_taken_car_is_refused(live, connect):
    driver = reach(connect(live.url), Stage.CHOOSING)
    garage = driver.garage
    garage.in_sight = found = garage.search(" MEDIUM  2")
    assert [garage.cars[id].identifier for id in found] == ["ev-2", "ev-12"]
    Control(live.kp, BOB, found[0]).take().result(WAIT_S)
    eventually(lambda: garage.cars[found[0]].is_taken)
    driver.choose("ev-2")
    assert told(driver) == "Cannot take ev-2: another user controls this car."
    assert driver.stage is Stage.CHOOSING


def test_refusals_are_passed_on_and_a_car_is_handed_back(live, connect):
    driver = driving(connect(live.url), "ev-3")
    driver.drive_to(*lat_lon(5000, 5000))
    assert told(driver).startswith("No street that cars can reach")
    driver.ask(Wish(10, window_s=60))
    assert told(driver).startswith("No station in range has a free slot")
    driver.change_car()
    reach(driver, Stage.CHOOSING)
    eventually(lambda: live.car("ev-3").controlled_by is None)


def test_a_wish_reaches_the_service_and_an_expired_offer_is_renewed(live, connect):
    driver = driving(connect(live.url), "ev-4")
    [market] = [charger for charger in driver.city.chargers.values() if charger.name == MARKET]
    offer = offered(driver, Wish(5, start_in_s=7200, charger=market))
    [option] = offer.options
    assert (option.station, option.price) == (market.id, 2.5)
    assert option.from_ms - driver.city.now_ms == pytest.approx(7_200_000, abs=5000)

    live.kp.update("DELETE WHERE { $request ?p ?o }", request=offer.request.id)
    eventually(lambda: not live.kp.ask("ASK { $id ?p ?o }", id=option.id))
    driver.confirm(option)
    renewed = eventually(lambda: driver.bookings.offer is not offer and driver.bookings.offer)
    assert renewed.setback == f"{MARKET} was not booked: the offer has expired"
    reach(driver, Stage.DRIVING).drop_offer()
    eventually(lambda: not live.kp.ask("ASK { ?request a ioe:ChargeRequest }"))


def test_a_charge_that_ends_while_the_app_is_closed_is_reported_at_the_next_start(live, connect):
    driver = driving(connect(live.url), "ev-5")
    slot = booked(driver, Wish(1, preference=MAZ.LowestPrice))
    assert "Harbour" in route_summary.next_up(driver).title
    driver.link.close(lambda: None, WAIT_S)
    live.command(SetSpeed(speed=200))
    live.command(Resume())
    eventually(lambda: live.kp.ask("ASK { $slot maz:chargedKwh ?kwh }", slot=slot.id))
    driver = connect(live.url)
    assert told(driver) == "Charged 1.0 kWh at Harbour for €0.20."
    assert driver.car.now.identifier == "ev-5"


def test_a_booking_that_was_cut_off_before_its_acknowledgement_is_completed(live, connect):
    driver = driving(connect(live.url), "ev-8")
    option = offered(driver, Wish(1, start_in_s=30_000)).options[0]
    driver.link.pause()
    eventually(lambda: not driver.link.is_online)
    live.kp.insert((option.id, IOE.confirmByUser, True))
    eventually(lambda: live.kp.read(ChargeOption, id=option.id, granted=True))
    driver.link.resume()
    eventually(lambda: not live.kp.read(ChargeOption, id=option.id))
    [slot] = live.kp.read(Reservation, vehicle=option.vehicle)
    assert (reach(driver, Stage.DRIVING).bookings.open, driver.bookings.offer) == ([slot], None)


def test_silence_shows_as_offline_until_the_city_answers_again(live, connect, monkeypatch):
    driver = driving(connect(live.url), "ev-6")
    with live.frozen(), monkeypatch.context() as patch:
        patch.setattr(connection, "_SILENCE_S", 0.3)
        eventually(lambda: not driver.link.is_online)
        driver.stop_charging()
        assert told(driver) == "There is no connection to the city."
    reach(driver, Stage.DRIVING).stop_charging()
    assert told(driver) == "The car is not charging."


def test_control_is_renewed_taken_again_and_given_up_to_another_user(live, connect, monkeypatch):
    monkeypatch.setattr(car, "_RETAKE_S", 0)
    driver = driving(connect(live.url), "ev-7")
    ev, user = driver.car.now.id, eventually(lambda: driver.car.now.controlled_by)
    with monkeypatch.context() as patch:
        patch.setattr(car, "_RENEW_S", 0.1)
        claims = "SELECT * { ?claim a maz:TakeControl ; ioe:hasRequestingUser $user }"
        eventually(lambda: len(live.kp.query(claims, user=user)) > 2)

    live.kp.remove((ev, MAZ.controlledBy, user))
    eventually(lambda: live.kp.ask("ASK { $ev maz:controlledBy $user }", ev=ev, user=user))

    driver.link.pause()
    eventually(lambda: not driver.link.is_online)
    live.kp.remove((ev, MAZ.controlledBy, user))
    Control(live.kp, BOB, ev).take().result(WAIT_S)
    driver.link.resume()
    assert told(driver) == "You no longer have ev-7: another user controls this car."
    reach(driver, Stage.CHOOSING)


def test_a_restart_without_the_car_or_with_a_new_token_is_explained(serve, connect):
    town = serve()
    driver = driving(connect(town.url), "ev-3")
    town.server.interrupt()
    town = serve("--set=fleet.evs=1", port=town.port)
    assert told(driver) == "This city has no Dash SIB for ev-3."
    assert len(reach(driver, Stage.CHOOSING).garage.cars) == 1
    town.server.interrupt()
    serve(port=town.port, token="another-long-token")
    eventually(lambda: driver.stage is Stage.CONNECTING)
    assert "token" in driver.link.problem


@pytest.fixture
def real_city():
    """A broker with one car and no clock, as a city that is not simulated would run it."""
    server = Server(Endpoint(port=0))
    numbers = dict.fromkeys(
        ("lat", "lon", "speed_mps", "soc", "capacity_kwh", "range_m", "odometer_m"), np.array([0.5])
    )
    frame = {"state": {0: MAZ.Parked}, **numbers}
    server.broker.declare("dash", ["AB-123"], template(Dashboard, "urn:car:{key}", "identifier"), "own")
    server.broker.publish({"dash": frame})
    thread = threading.Thread(target=asyncio.run, args=[server.run()])
    thread.start()
    yield server.url
    server.stop()
    thread.join(WAIT_S)


def test_a_real_city_has_no_chooser_but_the_user_s_own_car(real_city, connect):
    numbers = dict.fromkeys(("lat", "lon", "speed_mps", "soc", "capacity_kwh"), 0.5)
    own = Vehicle(id=Iri("urn:car:AB-123"), identifier="AB-123", state=MAZ.Parked, **numbers)
    KP(real_city).insert(own, Person(identifier="ada", vehicles=(own.id,)), Person(identifier="walker"))
    for driver_id, cause in {"": "enter your driver ID", "eve": "no driver", "walker": "no car"}.items():
        driver = connect(real_city, "", driver_id)
        eventually(lambda link=driver.link: connection.has_given_up)
        assert driver.needs_driver_id
        assert cause in driver.link.problem

    driver = reach(connect(real_city, "", "ada"), Stage.DRIVING)
    assert (driver.car.now.identifier, driver.car.now.soc) == ("AB-123", 0.5)
    assert driver.city.now_ms == pytest.approx(time.time() * 1000, abs=WAIT_S * 1000)
    assert "no streets" in eventually(lambda: driver.streets.problem)
    driver.close(WAIT_S)
    assert not KP(real_city).ask("ASK { ?claim a maz:TakeControl }")
