"""Asking the City Service where to queue, as a phone does."""

import pytest

from kps.client import Advisor, Refused
from ontology import MAZ, Advice, AdviceRequest, Iri, Visit
from tests.kps.city_service.test_service import START_MS, ServiceRig, add_station
from tests.kps.city_service.test_service import request as charge_request
from tests.town import ALICE, BOB


def request(user=ALICE, **fields):
    return AdviceRequest(user=user, vehicle=Iri(f"{user}:car"), lat=44.49, lon=11.34, energy_kwh=10, **fields)


@pytest.fixture
def rig():
    rig = ServiceRig()
    add_station(rig.kp, "far", 1500)
    rig.advisor = Advisor(rig.kp)
    return rig


def test_advice_that_stands_counts_for_the_next_car_even_after_a_restart(rig):
    first = rig.result(rig.advisor.ask(alice := request(kwh_per_km=0)))
    assert (first.station, first.wait_s, first.charge_s) == ("urn:near", 0, 1800)
    rig.services = [rig.new_service()]
    bob = request(BOB)
    assert rig.result(rig.advisor.ask(bob)).station == "urn:far"
    for one in alice, bob:
        rig.advisor.withdraw(one)
    assert rig.result(rig.advisor.ask(request(BOB))).station == "urn:near"
    assert len(rig.kp.read(Advice)) == 1


def test_cars_that_ask_at_once_are_spread(rig):
    answers = [rig.advisor.ask(request(user)) for user in (ALICE, BOB)]
    rig.run(2)
    assert {answer.result().station for answer in answers} == {"urn:near", "urn:far"}


def test_cars_at_a_station_and_reservations_count(rig):
    there = {"station": Iri("urn:near"), "arrival_ms": START_MS, "max_stay_s": 900}
    rig.kp.insert(Visit(vehicle=Iri("urn:other"), charge_s=5000, started_ms=START_MS, **there))
    advice = rig.result(rig.advisor.ask(alice := request(range_m=1000)))
    assert advice.wait_s == pytest.approx(900 - (advice.arrival_ms - START_MS) / 1000, abs=0.1)
    rig.advisor.withdraw(alice)
    options = rig.result(rig.reservations.request(charge_request(BOB)))
    rig.result(rig.reservations.confirm(next(one for one in options if one.station == "urn:far")))
    assert rig.result(rig.advisor.ask(request(speed_mps=2))).station == "urn:near"


def test_a_car_that_never_comes_is_forgotten(rig):
    rig.result(rig.advisor.ask(request()))
    rig.run(800)
    assert rig.kp.read(Advice)
    rig.run(250)
    assert not rig.kp.read(Advice) and not rig.kp.read(AdviceRequest)


def test_a_request_that_cannot_be_answered_gets_the_reason(rig):
    rig.kp.update("INSERT DATA { <urn:bad> a maz:AdviceRequest . [] a maz:AdviceRequest }")
    rig.kp.insert(*((Iri(f"urn:{name}"), MAZ.isInService, False) for name in ("near", "far")))
    rig.kp.remove(*((Iri(f"urn:{name}"), MAZ.isInService, True) for name in ("near", "far")))
    with pytest.raises(Refused, match="no station is in service"):
        rig.result(rig.advisor.ask(request()))
    rig.run(2)
    assert [advice.reason for advice in rig.kp.read(Advice)] == 2 * [
        "the request is malformed: ioe:hasRequestingUser is missing"
    ]
