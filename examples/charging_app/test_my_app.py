"""Run these with `pytest`. The fixture `maz_city` comes with MAZ."""

import pytest
from my_app import MyApp


def test_my_app_reserves_again_when_the_charger_fails(maz_city):
    car = maz_city.car("ev-1").arrange(soc=0.05, near="Station 3")
    app = MyApp(maz_city.url, car.id)
    app.reserve_a_charge()
    maz_city.plug(car.reservation.evse).fail()
    maz_city.advance_until(lambda: car.state == "charging", max_seconds=1800)
    assert app.warnings == ["Your charger is out of order"]


def test_my_app_finishes_the_charge_elsewhere_when_the_station_closes(maz_city):
    car = maz_city.car("ev-1").arrange(soc=0.2, near=3)
    app = MyApp(maz_city.url, car.id)
    app.reserve_a_charge(energy_kwh=2)
    maz_city.advance_until(lambda: car.charged_kwh > 1)
    with maz_city.station(3).fail():
        maz_city.advance_until(lambda: car.state == "charging", every_s=10)
    assert app.warnings == ["Your station has closed"]
    assert car.reservation.station != "3"
    assert car.reservation.energy_kwh == pytest.approx(1, abs=0.05)


@pytest.mark.maz_city(keys={"stations.count": 1})
def test_my_app_says_when_no_charger_is_left(maz_city):
    maz_city.station(1).fail()
    app = MyApp(maz_city.url, "ev-1")
    app.reserve_a_charge()
    maz_city.advance(0)
    assert app.warnings == ["No charger is free"]
