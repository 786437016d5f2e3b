"""Taking cars over and commanding them."""

import itertools

import pytest

from kps.client import Control, Refused
from ontology import IOE, MAZ, RDF, Dashboard, DriveTo, Iri, Reservation, TakeControl
from ontology.geodesy import distance_m
from simbridge.fleet.car import CarState
from tests.town import ALICE, BOB, lat_lon

pytestmark = pytest.mark.quick

CONTROLLERS = "SELECT ?user { ?ev maz:controlledBy ?user }"


def dashboard(city):
    city.publish()
    return city.kp.dash(city.car.key).read(Dashboard)[0]


def test_a_bare_triple_takes_a_car_and_a_second_user_is_refused(city):
    city = city()
    for user in (ALICE, BOB):
        city.kp.insert((city.car.iri, MAZ.controlledBy, user))
        city.run(1)
    assert city.kp.query(CONTROLLERS) == [{"user": ALICE}]
    (refusal,) = city.kp.read(TakeControl, user=BOB)
    assert (refusal.status, refusal.reason) == (MAZ.Refused, "another user controls this car")
    assert dashboard(city).controlled_by == ALICE
    city.kp.remove((city.car.iri, MAZ.controlledBy, ALICE))
    city.run(1)
    assert dashboard(city).controlled_by is None


def test_of_two_claims_in_one_step_one_stands(city):
    city = city()
    takes = [Control(city.kp, user, city.car.iri).take() for user in (ALICE, BOB)]
    city.run(2)
    assert sorted(take.exception(0) is None for take in takes) == [False, True]
    assert city.kp.query(CONTROLLERS) == [{"user": city.car.controller}]


def test_a_literal_is_no_user_and_does_not_unseat_one(city):
    city = city()
    city.take()
    city.kp.insert((city.car.iri, MAZ.controlledBy, str(ALICE)))
    city.run(3)
    assert city.kp.query(CONTROLLERS) == [{"user": ALICE}]
    assert city.car.controller == ALICE


def test_control_lapses_when_idle_and_commands_keep_it(city):
    city = city("control.idle_s=60")
    control = city.take()
    for _ in range(3):
        city.run(45)
        assert city.car.controller == ALICE
        city.result(control.take())
    city.run(65)
    assert (city.car.controller, city.kp.query(CONTROLLERS)) == (None, [])


def test_a_controlled_car_decides_nothing_about_charging(city):
    city = city("fleet.initial_soc=[0.01, 0.01]", "control.idle_s=9999", "fleet.tow_s=10")
    control = city.take()
    city.until(lambda: city.car.state is CarState.STRANDED)
    city.run(60)
    assert (city.car.state, city.kp.read(Reservation)) == (CarState.STRANDED, [])
    with pytest.raises(Refused, match="the battery is empty"):
        city.result(control.drive_to(*lat_lon(0, 100)))
    control.release()
    city.until(lambda: city.car.state is CarState.CHARGING, 10)


def test_drive_to_shows_the_route_and_parks_at_the_point(city):
    city = city()
    control, (lat, lon) = city.take(), lat_lon(603, 500)
    assert city.result(control.drive_to(lat, lon)) == MAZ.Accepted
    city.run(10)
    start = dashboard(city)
    end_lon, end_lat, _ = map(float, start.route.rstrip(")").split(",")[-1].split())
    assert distance_m(lat, lon, end_lat, end_lon) < 10
    city.until(lambda: city.kp.read(DriveTo, status=MAZ.Done))
    city.run(60)
    end = dashboard(city)
    assert (end.state, end.speed_mps, end.route) == (MAZ.Parked, 0, None)
    assert distance_m(lat, lon, end.lat, end.lon) < 10
    assert end.odometer_m - start.odometer_m == pytest.approx(start.remaining_m, rel=0.05)


def test_a_command_sent_with_the_claim_is_obeyed(city):
    city = city()
    control = Control(city.kp, ALICE, city.car.iri)
    control.take()
    assert city.result(control.drive_to(*lat_lon(0, 100))) == MAZ.Accepted


def test_a_later_destination_cancels_the_first(city):
    city = city()
    control = city.take()
    for north_m in (100, 500):
        city.result(control.drive_to(*lat_lon(0, north_m)))
    (cancelled,) = city.kp.read(DriveTo, status=MAZ.Cancelled)
    assert cancelled.lat == lat_lon(0, 100)[0]


def test_stop_charging_ends_the_session_and_frees_the_reservation(city):
    city = city()
    control = city.take()
    booked = city.book(energy_kwh=5)
    city.until(lambda: city.car.state is CarState.CHARGING)
    city.run(36)
    with pytest.raises(Refused, match="is charging"):
        city.result(control.drive_to(*lat_lon(0, 100)))
    assert city.result(control.stop_charging()) == MAZ.Done
    (ended,) = city.kp.read(Reservation, id=booked.id)
    assert ended.charged_kwh == city.sessions[0].energy_kwh == pytest.approx(0.5, abs=0.03)
    assert ended.to_ms == ended.ended_ms


def test_each_refusal_has_its_reason(city):
    city = city()
    control, stranger = city.take(), Control(city.kp, BOB, city.car.iri)
    for command, reason in (
        (stranger.take(), "another user controls"),
        (stranger.drive_to(*lat_lon(0, 0)), "take control of the car first"),
        (control.stop_charging(), "not charging"),
        (control.drive_to(-44, -170), "no street"),
        (Control(city.kp, BOB, Iri("urn:maz:vehicle:none")).take(), "not a simulated car"),
    ):
        with pytest.raises(Refused, match=reason):
            city.result(command)
    city.book()
    city.until(lambda: city.car.state is CarState.RESERVED)
    with pytest.raises(Refused, match="due at its booking"):
        city.result(control.drive_to(*lat_lon(0, 0)))


def test_malformed_commands_are_refused_and_then_leave(city):
    city = city()
    city.kp.insert((Iri("urn:c"), RDF.type, MAZ.DriveTo), (Iri("urn:c"), IOE.hasRequestingUser, ALICE))
    city.kp.update("INSERT DATA { [] a maz:StopCharging }")
    city.run(3)
    reasons = [
        row["reason"] for row in city.kp.query("SELECT * { ?c maz:status maz:Refused ; maz:reason ?reason }")
    ]
    assert len(reasons) == 2
    assert all("malformed" in reason and "is missing" in reason for reason in reasons)
    city.run(125)
    assert not city.kp.ask("ASK { ?command maz:status ?status }")


def test_the_route_ahead_shrinks_behind_the_car(city):
    city = city()
    city.result(city.take().drive_to(*lat_lon(603, 500)))
    city.run(5)
    vertex_counts = []
    while (car := dashboard(city)).state == MAZ.Driving:
        line = [vertex.split() for vertex in car.route.partition("(")[2].split(",")]
        line = [(float(lat), float(lon)) for lon, lat, _ in line]
        ahead_m = sum(distance_m(*a, *b) for a, b in itertools.pairwise(line))
        assert ahead_m - distance_m(*line[0], car.lat, car.lon) == pytest.approx(car.remaining_m, abs=25)
        vertex_counts.append(len(line))
        city.run(5)
    assert vertex_counts[0] > 4
    assert vertex_counts[-1] == 2
