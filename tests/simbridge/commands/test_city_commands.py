"""Pausing the city, changing its speed, and taking stations out of service."""

import pytest

from kps.client import Control, Refused, Reservations
from ontology import (
    MAZ,
    ChargeRequest,
    Clock,
    Dashboard,
    Decision,
    Iri,
    Pause,
    Reservation,
    Resume,
    ReturnToService,
    SetSpeed,
    Station,
    StationStatus,
    TakeOutOfService,
)
from simbridge.fleet.car import CarState
from simbridge.records import DECISIONS_KEPT
from tests.town import ALICE, BOB, HOUR_MS, lat_lon, site

MARKET, MILL = Iri("urn:maz:station:1"), Iri("urn:maz:station:2")
TWO_STATIONS = f"stations.sites=[{site(300, -3, name='Market')}, {site(300, 603, name='Mill')}]"
LOW = "fleet.initial_soc=[0.15, 0.15]"
CLOSED = "the station is out of service"
STRATEGIES = pytest.mark.parametrize("strategy", ["nearest", "reservation"])


def order(city, command):
    city.kp.insert(command)
    city.step()
    (answered,) = city.kp.read(type(command), id=command.id)
    return answered.reason or answered.status


def options(city, user=BOB, in_ms=0):
    from_ms, (lat, lon) = city.world.clock.now_ms + in_ms, lat_lon(300, 0)
    wish = {"energy_kwh": 2, "from_ms": from_ms, "to_ms": from_ms + 8 * HOUR_MS, "lat": lat, "lon": lon}
    return city.result(
        Reservations(city.kp).request(ChargeRequest(user=user, vehicle=Iri("urn:car"), **wish))
    )


def test_a_paused_city_stands_still_and_answers(city):
    city = city("control.idle_s=20")
    city.run(10)
    assert order(city, Pause()) == order(city, Pause()) == MAZ.Done
    city.publish()
    (clock,), (before,) = city.kp.read(Clock), city.kp.dash("ev-1").read(Dashboard)
    assert (clock.paused, clock.sim_s) == (True, 10)
    assert city.result(city.take().drive_to(*lat_lon(0, 100))) == MAZ.Accepted
    assert options(city)
    city.run(60)
    city.publish()
    (after,) = city.kp.dash("ev-1").read(Dashboard)
    assert city.kp.read(Clock) == [clock]
    assert (after.lat, after.lon, after.soc, after.controlled_by) == (
        before.lat,
        before.lon,
        before.soc,
        ALICE,
    )
    assert order(city, Resume()) == MAZ.Done
    assert city.world.clock.sim_s == 10.5


def test_idle_control_stretches_with_the_speed_that_holds(city):
    city = city("control.idle_s=20")
    city.take()
    assert order(city, SetSpeed(speed=10)) == MAZ.Done
    city.run(100)
    order(city, SetSpeed(speed=1))
    city.run(5)
    assert city.car.controller == ALICE
    city.run(10)
    assert city.car.controller is None


@pytest.mark.parametrize("speed", ["0", "-1", "1e9", '"NaN"', '"fast"', "1, 2"])
def test_a_bad_speed_is_refused(city, speed):
    city = city()
    city.kp.update(f"INSERT DATA {{ [] a maz:SetSpeed ; maz:speedFactor {speed} }}")
    city.run(2)
    (refusal,) = city.kp.query("SELECT * { ?command maz:status maz:Refused ; maz:reason ?reason }")
    assert "speed" in refusal["reason"]
    assert city.world.clock.speed == 1


def test_only_a_simulated_station_leaves_service(city):
    assert order(city(), TakeOutOfService(station=Iri("urn:x"))) == "urn:x is not a simulated station"


def test_dialogues_end_with_a_reason_and_their_time_is_free_after_the_return(city):
    city = city("fleet.evs=2")
    city.take()
    city.result(city.take(BOB, city.cars[1]).drive_to(*lat_lon(0, 100)))
    charging, later = city.book(energy_kwh=8), city.book(BOB, city.cars[1], in_s=3600)
    city.until(lambda: city.car.state is CarState.CHARGING)
    city.run(10)
    now_ms = city.world.clock.now_ms
    assert order(city, TakeOutOfService(station=MARKET)) == MAZ.Done
    city.run(2)
    city.publish()
    ended = {reservation.id: reservation for reservation in city.kp.read(Reservation)}
    assert [
        (reservation.ended_ms, reservation.to_ms, reservation.reason) for reservation in ended.values()
    ] == [(now_ms, now_ms, CLOSED)] * 2
    assert ended[charging.id].charged_kwh == city.sessions[0].energy_kwh > 0
    assert [car.decision for car in city.cars] == [f"unplugs: {CLOSED}", f"loses its booking: {CLOSED}"]
    assert city.car.state is CarState.DRIVING
    assert (city.kp.read(Station)[0].in_service, city.kp.read(StationStatus)[0].free_evses) == (False, 0)
    with pytest.raises(Refused, match="every station within 6000 m is out of service"):
        options(city)

    order(city, ReturnToService(station=MARKET))
    again = city.book(BOB, city.cars[1], in_s=(later.from_ms - city.world.clock.now_ms) // 1000)
    assert again.from_ms == pytest.approx(later.from_ms, abs=1000)


def test_an_offer_from_before_the_outage_is_refused(city):
    city = city(TWO_STATIONS)
    offered, reservations = options(city), Reservations(city.kp)
    city.kp.insert(TakeOutOfService(station=MARKET))
    with pytest.raises(Refused, match=CLOSED):
        city.result(reservations.confirm(offered[0]))
    assert city.result(reservations.confirm(offered[-1])).evse == "urn:maz:evse:2-1"
    assert {option.station for option in options(city)} == {MILL}


@STRATEGIES
@pytest.mark.parametrize("after_s", [0, 0.5, 1, 1.5, 2, 10, 200])
def test_cars_that_ask_head_there_queue_or_charge_choose_anew(city, strategy, after_s):
    small = "vehicles.tiny={mass_kg=900, capacity_kwh=4}", "fleet.mix={tiny=1}"
    city = city(TWO_STATIONS, LOW, *small, "fleet.evs=4", f"charging.strategy={strategy}")
    city.run(after_s)
    order(city, TakeOutOfService(station=MARKET))
    closed_s = city.world.clock.sim_s
    city.until(lambda: len({session.ev for session in city.sessions if session.end_soc > 0.25}) == 4, 2500)
    assert all(session.evse == "2-1" for session in city.sessions if session.end_s > closed_s)
    assert city.world.stations.queue_lengths()[0] == city.summary()["stranded"] == 0


@STRATEGIES
@pytest.mark.parametrize(("soc", "state"), [(0.15, CarState.DISCHARGED), (0, CarState.STRANDED)])
def test_with_every_station_out_cars_wait_for_one_to_return(city, strategy, soc, state):
    city = city(f"fleet.initial_soc=[{soc}, {soc}]", "fleet.tow_s=10", f"charging.strategy={strategy}")
    order(city, TakeOutOfService(station=MARKET))
    city.run(200)
    assert (city.car.state, city.world.traffic.speed_mps[0]) == (state, 0)
    assert len(city.decisions) < 6
    order(city, ReturnToService(station=MARKET))
    city.until(lambda: city.car.state is CarState.CHARGING)


def test_a_dash_sib_has_its_car_s_latest_decisions(city):
    city = city("fleet.evs=2")
    control, dash = Control(city.kp, ALICE, city.car.iri), city.kp.dash("ev-1")
    watched = dash.watch(Decision)
    for rounds in (0, 1, DECISIONS_KEPT, 1):
        for _ in range(rounds):
            city.result(control.take())
            control.release()
            city.run(1)
        city.publish()
        shown = sorted((one.number, one.time_ms, one.action, one.reason) for one in watched.values())
        made = [
            (number, city.world.clock.start_ms + one.sim_s * 1000, one.decision, one.reason)
            for number, one in enumerate(city.decisions, start=1)
        ]
        assert (shown, watched.malformed) == (made[-DECISIONS_KEPT:], {})
    assert len(shown) == DECISIONS_KEPT
    assert city.kp.dash("ev-2").read(Decision) == city.kp.read(Decision) == []
