"""A car that nothing happens to is only a row, and behaves as any other once something does."""

import pytest

from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.iris import driver_iri, vehicle_iri
from tests.town import City

KEYS = "step_s=1", "traffic.model=meso", "demand.kind=profile", "fleet.evs=300", "fleet.initial_soc=[0, 0.5]"


def test_only_the_cars_that_have_left_are_made(city):
    town = city(*KEYS)
    town.run(600)
    left = {trip.ev for trip in town.trips} | {town.cars[car].key for car in town.world.activity.active}
    assert 1 < len(left) < 30
    assert {car.key for car in town.cars.made.values()} == left | {town.car.key}


def test_the_results_are_those_of_drivers_who_all_decide_at_the_start(town, monkeypatch):
    def results():
        with City(town, [*KEYS, "demand.daily_trips=20"]) as city:
            city.run(400)
            return city.world.checksum(), city.trips, city.decisions

    late, start = results(), DriverStateMachine.start
    monkeypatch.setattr(DriverStateMachine, "start", lambda drivers, _: start(drivers, None))
    assert results() == late
    assert len(late[1]) > 5


def test_cars_are_found_by_their_exact_names(city):
    cars = city("fleet.evs=12").cars
    assert cars.find(vehicle_iri("ev-12")) is cars.driven_by(driver_iri("ev-12")) is cars[11] is cars[-1]
    for key in "ev-0", "ev-13", "ev-012", "ev-1 ", "ev-\u0661", "ev-1-gps", "ev-" + "9" * 5000:
        assert cars.find(vehicle_iri(key)) is None
    with pytest.raises(IndexError):
        cars[12]
