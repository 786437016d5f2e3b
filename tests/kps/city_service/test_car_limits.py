"""The service takes a known car's limits and taper from the car's triples, so no client has to know them."""

import pytest

from kps.city_service.policy import CityKnowledge
from kps.city_service.service import CityService
from kps.client import Reservations
from kps.runtime.stepped_kp import SteppedKP
from kps.store.sib import SibStore
from ontology import MAZ, Iri, Vehicle
from ontology.city import VehicleBattery
from tests.kps.city_service.default_policy import DEFAULT_POLICY
from tests.town import ALICE, charge_request, lat_lon

LEAF = 'fleet.mix={"nissan-leaf"=1}'


def minutes(reservation):
    return (reservation.to_ms - reservation.from_ms) / 60_000


def test_a_leaf_at_a_22_kw_plug_gets_the_time_that_its_6_6_kw_need(city):
    city = city(LEAF, "stations.power_kw=22", "fleet.initial_soc=[0.3, 0.3]", "control.idle_s=9999")
    city.take()
    assert minutes(city.book(energy_kwh=10)) == pytest.approx(60 * 10 / 6.6, abs=0.1)
    city.until(lambda: city.sessions, 7200)
    assert (city.sessions[0].energy_kwh, city.sessions[0].end_code) == (pytest.approx(10), "charged")


def test_a_reservation_is_as_long_as_a_charge_that_tapers(city):
    city = city(LEAF, "fleet.initial_soc=[0.7, 0.7]", "control.idle_s=9999")
    city.take()
    reservation = city.book(energy_kwh=10)
    city.until(lambda: city.sessions, 7200)
    assert minutes(reservation) > 1.3 * 60 * 10 / 50
    assert minutes(reservation) == pytest.approx(
        (city.sessions[0].end_s - city.sessions[0].start_s) / 60, rel=0.05
    )


def test_a_service_in_its_own_process_finds_the_same_in_the_triples(city):
    def offered_minutes(town, step):
        answer = Reservations(town.kp, ALICE).request(charge_request(town.world.clock.now_ms, energy_kwh=10))
        step()
        return minutes(town.result(answer)[0])

    town = city(LEAF, "fleet.initial_soc=[0.7, 0.7]")
    embedded = offered_minutes(town, lambda: None)
    town.world.close()
    town = city(LEAF, "fleet.initial_soc=[0.7, 0.7]", "service.embedded=false")
    town.publish()
    knowledge = CityKnowledge(battery_of=lambda vehicle: town.kp.read(VehicleBattery, id=vehicle)[0])
    service = CityService(SibStore(SteppedKP(town.sib)), DEFAULT_POLICY, knowledge)
    assert offered_minutes(town, lambda: service.step(town.world.clock.now_ms, 1)) == embedded


def test_an_outside_car_s_triples_count_too(city):
    city, (lat, lon) = city("stations.power_kw=22"), lat_lon(0, 0)
    state = {"state": MAZ.Parked, "lat": lat, "lon": lon, "speed_mps": 0, "soc": 0.1}
    city.kp.insert(Vehicle(id=Iri("urn:car"), identifier="mine", capacity_kwh=50, max_ac_kw=5, **state))
    wish = charge_request(city.world.clock.now_ms, vehicle=Iri("urn:car"), energy_kwh=10)
    assert minutes(city.result(Reservations(city.kp).request(wish))[0]) == 120
