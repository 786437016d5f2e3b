"""The waits of the station list, in a SIB that holds only what a test puts there."""

from dataclasses import replace

import pytest

from apps.android_kivy.state import formatting
from apps.android_kivy.state.city import City
from apps.android_kivy.state.waits import waits
from kps.client import KP
from ontology import MAZ, Clock, Evse, Intention, Iri, Station, StationStatus, Vehicle, Visit
from ontology.prices import currency_iri
from sib import LocalSib
from tests.kps.city_service.test_service import START_MS, add_station

CAR = Vehicle(
    identifier="mine", state=MAZ.Driving, lat=44.49, lon=11.34, speed_mps=0, soc=0.5, capacity_kwh=40
)
FAR = Iri("urn:far")


@pytest.fixture
def kp():
    kp = KP(LocalSib())
    kp.insert(Clock(id=MAZ.clock, time_ms=START_MS))
    add_station(kp, "far", 3000)
    return kp


def watched(kp):
    city = City(kp)
    assert waits(city, CAR) is None
    city.watch_queues()
    return city


def test_only_the_other_cars_that_come_first_add_to_the_wait_on_arrival(kp):
    city = watched(kp)
    kp.insert(
        Visit(vehicle=Iri("urn:a"), station=FAR, arrival_ms=START_MS, started_ms=START_MS, charge_s=900)
    )
    for vehicle, arrive_s in (Iri("urn:early"), 500), (Iri("urn:late"), 700), (CAR.id, 100):
        kp.insert(
            Intention(vehicle=vehicle, station=FAR, arrival_ms=START_MS + 1000 * arrive_s, charge_s=1200)
        )
    [wait] = waits(city, CAR)
    assert (wait.way.duration_s, *wait[2:]) == pytest.approx((600, 900, 900 + 1200 - 600), abs=2)


def test_a_station_that_is_full_of_unknown_cars_or_has_no_point_has_no_wait(kp):
    kp.insert(
        StationStatus(id=FAR, free_evses=0, queue_length=0, power_kw=20), Station(lat=CAR.lat, lon=CAR.lon)
    )
    assert [(wait.now_s, wait.on_arrival_s) for wait in waits(watched(kp), CAR)] == [(None, None)] * 2


def test_a_station_shows_its_tariff_and_whether_it_fits_the_car(kp):
    keys = {"price_per_kwh": 0.6, "session_fee": 1, "currency": currency_iri("CHF"), "plug_types": ("ccs2",)}
    kp.insert(evse := Evse(max_power_kw=50, **keys), Station(lat=CAR.lat, lon=CAR.lon, evses=(evse.id,)))
    leaf, city = replace(CAR, inlets="chademo type2"), watched(kp)
    fitting, unfitting = waits(city, CAR)[0], waits(city, leaf)[0]
    assert formatting.tariff(fitting.charger.evses) == ["CHF 0.60/kWh + CHF 1.00 per charge"]
    assert fitting.charger.fits(CAR)
    assert (unfitting.now_s, formatting.availability(unfitting.charger, leaf)) == (
        None,
        "No plug for this car",
    )
