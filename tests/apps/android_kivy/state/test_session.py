"""The app's logic without a window, against real servers."""

import asyncio
import threading
import time

import numpy as np
import pytest

from apps.android_kivy.state import car, connection, route_summary
from apps.android_kivy.state.reservations import WantedCharge
from apps.android_kivy.state.session import Stage
from kps.client import KP, Control
from ontology import (
    IOE,
    MAZ,
    ChargeOption,
    Dashboard,
    Iri,
    Person,
    Reservation,
    Vehicle,
)
from ontology.message import template
from sib.http.server import Endpoint, Server
from tests.apps.android_kivy.live_town import MARKET
from tests.apps.android_kivy.tile_server import tile_server
from tests.apps.android_kivy.user import driving, hears, offered, reach, reserved, told
from tests.commands import WAIT_S, eventually
from tests.town import BOB, lat_lon


def test_a_failure_to_connect_has_its_cause(live, connect):
    with tile_server(404) as other:
        url = f"http://127.0.0.1:{other.server_port}"
        session = connect(url)
        assert eventually(lambda: session.connection.problem) == f"{url} answered with HTTP status 501"
    eventually(lambda: session.connection.problem == f"cannot reach the city at {url}: Connection refused")
    assert not session.connection.has_given_up

    session = connect(live.url, "wrong")
    eventually(lambda: session.connection.has_given_up)
    assert "token" in session.connection.problem

    session = reach(connect(live.url, "only-to-look-at"), Stage.CHOOSING)
    session.choose("ev-1")
    assert "read" in told(session).removeprefix("Cannot take ev-1")


def test_the_list_is_ordered_searched_and_live_and_a_taken_car_is_refused(live, connect):
    session = reach(connect(live.url), Stage.CHOOSING)
    garage = session.garage
    garage.search = " MEDIUM  2"
    eventually(lambda: [car.identifier for car in garage.found.cars.values()] == ["ev-2", "ev-12"])
    assert (garage.found.matching, garage.found.in_city) == (2, 12)
    Control(live.kp, BOB, Iri("urn:maz:vehicle:ev-2")).take().result(WAIT_S)
    eventually(lambda: [car.is_taken for car in garage.found.cars.values()] == [True, False])
    session.choose("ev-2")
    assert told(session) == "Cannot take ev-2: another user controls this car."
    assert session.stage is Stage.CHOOSING


def test_refusals_are_passed_on_and_a_car_is_handed_back(live, connect):
    session = driving(connect(live.url), "ev-3")
    session.drive_to(*lat_lon(5000, 5000))
    assert told(session).startswith("No street that cars can reach")
    session.ask(WantedCharge(10, window_s=60))
    assert told(session).startswith("No station in range has a free slot")
    session.change_car()
    reach(session, Stage.CHOOSING)
    eventually(lambda: live.car("ev-3").controlled_by is None)


def test_a_wanted_charge_reaches_the_service_and_an_expired_offer_is_renewed(live, connect):
    session = driving(connect(live.url), "ev-4")
    [market] = [charger for charger in session.city.chargers.values() if charger.name == MARKET]
    offer = offered(session, WantedCharge(5, start_in_s=7200, charger=market))
    [option] = offer.options
    assert (option.station, option.price) == (market.id, 2.5)
    assert option.from_ms - session.city.now_ms == pytest.approx(7_200_000, abs=5000)

    live.kp.update("DELETE WHERE { $request ?p ?o }", request=offer.request.id)
    eventually(lambda: not live.kp.ask("ASK { $id ?p ?o }", id=option.id))
    session.confirm(option)
    renewed = eventually(lambda: session.reservations.offer is not offer and session.reservations.offer)
    assert renewed.failure == f"{MARKET} was not reserved: the offer has expired"
    reach(session, Stage.DRIVING).drop_offer()
    eventually(lambda: not live.kp.ask("ASK { ?request a ioe:ChargeRequest }"))


def test_a_charge_that_ends_while_the_app_is_closed_is_reported_at_the_next_start(live, connect):
    session = driving(connect(live.url), "ev-5")
    reservation = reserved(session, WantedCharge(1, preference=MAZ.LowestPrice))
    assert "Harbour" in route_summary.next_up(session).title
    session.connection.close(lambda: None, WAIT_S)
    live.city.advance_until(f"ASK {{ <{reservation.id}> maz:chargedKwh ?kwh }}", every_s=20)
    session = connect(live.url)
    assert told(session) == "Charged 1.0 kWh at Harbour for €0.20."
    assert session.car.now.identifier == "ev-5"


def test_a_reservation_that_was_cut_off_before_its_acknowledgement_is_completed(live, connect):
    session = driving(connect(live.url), "ev-8")
    option = offered(session, WantedCharge(1, start_in_s=30_000)).options[0]
    session.connection.pause()
    eventually(lambda: not session.connection.is_online)
    live.kp.insert((option.id, IOE.confirmByUser, True))
    eventually(lambda: live.kp.read(ChargeOption, id=option.id, granted=True))
    session.connection.resume()
    eventually(lambda: not live.kp.read(ChargeOption, id=option.id))
    [reservation] = live.kp.read(Reservation, vehicle=option.vehicle)
    assert (reach(session, Stage.DRIVING).reservations.open, session.reservations.offer) == (
        [reservation],
        None,
    )


def test_silence_shows_as_offline_until_the_city_answers_again(live, connect, monkeypatch):
    session = driving(connect(live.url), "ev-6")
    with live.server.frozen(), monkeypatch.context() as patch:
        patch.setattr(connection, "_SILENCE_S", 0.3)
        eventually(lambda: not session.connection.is_online)
        session.stop_charging()
        assert told(session) == "There is no connection to the city."
    reach(session, Stage.DRIVING).stop_charging()
    assert told(session) == "The car is not charging."


def test_control_is_renewed_taken_again_and_given_up_to_another_user(live, connect, monkeypatch):
    monkeypatch.setattr(car, "_RETAKE_S", 0)
    session = driving(connect(live.url), "ev-7")
    ev, user = session.car.now.id, eventually(lambda: session.car.now.controlled_by)
    with monkeypatch.context() as patch:
        patch.setattr(car, "_RENEW_S", 0.1)
        claims = "SELECT * { ?claim a maz:TakeControl ; ioe:hasRequestingUser $user }"
        eventually(lambda: len(live.kp.query(claims, user=user)) > 2)

    live.kp.remove((ev, MAZ.controlledBy, user))
    eventually(lambda: live.kp.ask("ASK { $ev maz:controlledBy $user }", ev=ev, user=user))

    session.connection.pause()
    eventually(lambda: not session.connection.is_online)
    live.kp.remove((ev, MAZ.controlledBy, user))
    Control(live.kp, BOB, ev).take().result(WAIT_S)
    session.connection.resume()
    assert told(session) == "You no longer have ev-7: another user controls this car."
    reach(session, Stage.CHOOSING)


def test_a_restart_without_the_car_or_with_a_new_token_is_explained(serve, connect):
    town = serve()
    session = driving(connect(town.url), "ev-3")
    town.server.interrupt()
    town = serve("--set=fleet.evs=1", port=town.port)
    hears(session, "This city has no Dash SIB for ev-3.")
    assert reach(session, Stage.CHOOSING).garage.found.in_city == 1
    town.server.interrupt()
    serve(port=town.port, token="another-long-token")
    eventually(lambda: session.stage is Stage.CONNECTING)
    assert "token" in session.connection.problem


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
        session = connect(real_city, "", driver_id)
        eventually(lambda connection=session.connection: connection.has_given_up)
        assert session.needs_driver_id
        assert cause in session.connection.problem

    session = reach(connect(real_city, "", "ada"), Stage.DRIVING)
    assert (session.car.now.identifier, session.car.now.soc) == ("AB-123", 0.5)
    assert session.city.now_ms == pytest.approx(time.time() * 1000, abs=WAIT_S * 1000)
    assert "no streets" in eventually(lambda: session.streets.problem)
    session.close(WAIT_S)
    assert not KP(real_city).ask("ASK { ?claim a maz:TakeControl }")
