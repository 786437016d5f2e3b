"""Setting up cars and stations by hand."""

import numpy as np
import pytest

from maz.run.time_series import TimeSeries
from ontology import (
    IOE,
    MAZ,
    AddStation,
    ArrangeCar,
    ArrangeStation,
    Dashboard,
    DriveTo,
    Evse,
    FillStation,
    Iri,
    RemoveStation,
    Station,
    StationStatus,
    Vehicle,
)
from ontology.geodesy import distance_m
from simbridge.fleet.car import CarState
from tests.town import lat_lon

CAR, MARKET, NEW = map(Iri, ["urn:maz:vehicle:ev-1", "urn:maz:station:1", "urn:maz:station:2"])
MODELS = pytest.mark.parametrize("model", ["micro", "meso"])


def shown(city):
    city.publish()
    return city.kp.dash("ev-1").read(Dashboard)[0]


def balance_kwh(summary):
    gains = ("at_start", "delivered", "recovered", "at_home", "arranged")
    return (
        sum(summary[f"energy_{name}_kwh"] for name in gains)
        - summary["energy_used_kwh"]
        - summary["energy_at_end_kwh"]
    )


@MODELS
def test_a_moving_car_gets_a_charge_a_place_a_model_and_a_goal(city, model):
    city, (lat, lon), goal = (
        city(f"traffic.model={model}", "fleet.park_s=[600, 600]"),
        lat_lon(603, 100),
        lat_lon(-3, 500),
    )
    city.run(20)
    values = {
        "soc": 0.5,
        "model": "nissan-leaf",
        "lat": lat,
        "lon": lon,
        "goal_lat": goal[0],
        "goal_lon": goal[1],
    }
    assert city.order(ArrangeCar(vehicle=CAR, **values)).status == MAZ.Done
    car = shown(city)
    assert (car.soc, car.model, car.capacity_kwh, car.max_ac_kw) == (0.5, "nissan-leaf", 40, 6.6)
    assert (distance_m(lat, lon, car.lat, car.lon) < 15, city.kp.read(Vehicle)[0].model) == (
        True,
        "nissan-leaf",
    )
    city.until(lambda: city.trips)
    assert distance_m(*goal, shown(city).lat, shown(city).lon) < 15
    assert city.summary()["energy_arranged_kwh"] != 0
    assert balance_kwh(city.summary()) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({"model": "boat"}, "unknown_model"),
        ({"lat": 0, "lon": 0}, "no_street"),
        ({"goal_lat": 0, "goal_lon": 0}, "no_street"),
        ({"near": NEW}, "unknown_station"),
        ({"vehicle": MARKET}, "unknown_car"),
    ],
)
def test_a_refused_command_changes_nothing(city, values, code):
    city = city()
    before = shown(city)
    assert city.order(ArrangeCar(**{"vehicle": CAR, "soc": 0.1} | values)).code == code
    assert shown(city) == before


def test_a_car_that_is_filled_while_it_charges_takes_no_more_and_one_that_is_moved_unplugs(city):
    city = city(
        "fleet.evs=2", "stations.connectors=2", "fleet.initial_soc=[0.1, 0.1]", "charging.strategy=nearest"
    )
    city.until(lambda: all(car.state is CarState.CHARGING for car in city.cars))
    city.order(ArrangeCar(vehicle=CAR, soc=1))
    city.order(ArrangeCar(vehicle=city.cars[1].iri, lat=lat_lon(0, 300)[0], lon=lat_lon(0, 300)[1]))
    city.run(2)
    assert {one.ev: one.end_code for one in city.sessions} == {"ev-1": "charged", "ev-2": "car_arranged"}
    assert balance_kwh(city.summary()) == pytest.approx(0, abs=1e-9)
    city.until(lambda: city.cars[1].state is CarState.CHARGING)


def test_a_stranded_car_drives_on_once_it_has_a_charge(city):
    city = city("fleet.tow_s=9999")
    city.order(ArrangeCar(vehicle=CAR, soc=0))
    assert city.car.state is CarState.STRANDED
    city.order(ArrangeCar(vehicle=CAR, soc=0.5))
    city.until(lambda: len(city.trips) > 1)


def test_another_goal_cancels_the_user_s_drive(city):
    city = city()
    city.result(city.take().drive_to(*lat_lon(0, 100)))
    city.order(ArrangeCar(vehicle=CAR, goal_lat=lat_lon(603, 300)[0], goal_lon=lat_lon(603, 300)[1]))
    assert [(one.status, one.code) for one in city.kp.read(DriveTo)] == [(MAZ.Cancelled, "car_arranged")]


def test_a_new_price_and_power_hold_from_that_moment_also_in_mid_charge(city):
    city = city("stations.price_per_kwh=1")
    city.take()
    city.order(ArrangeCar(vehicle=CAR, soc=0.1, near=MARKET))
    city.book(energy_kwh=2)
    city.until(lambda: shown(city).charged_kwh >= 1)
    first_kwh = shown(city).charged_kwh
    city.order(ArrangeStation(station=MARKET, price_per_kwh=3, power_kw=20))
    city.step()
    assert (shown(city).power_kw, city.kp.read(Evse)[0].price_per_kwh, city.kp.read(Station)[0].limit_kw) == (
        -20,
        3,
        20,
    )
    city.until(lambda: city.sessions)
    assert (
        city.sessions[0].cost
        == city.summary()["cost"]
        == pytest.approx(first_kwh + 3 * (2 - first_kwh), abs=1e-3)
    )
    assert city.book(energy_kwh=2).price == 6


def test_a_station_is_filled_at_once_with_cars_that_nobody_controls(city):
    city = city("fleet.evs=5", "stations.connectors=2")
    city.take(car=city.cars[4])
    assert city.order(FillStation(station=MARKET, count=5)).code == "not_enough_cars"
    city.order(FillStation(station=MARKET))
    city.order(FillStation(station=MARKET, count=1))
    city.publish()
    (status,) = city.kp.read(StationStatus)
    assert (status.free_evses, status.queue_length) == (0, 1)
    city.run(60)
    assert [car.state.name for car in city.cars[1:4]] == ["QUEUED", "CHARGING", "CHARGING"]


@pytest.mark.parametrize("strategy", ["nearest", "reservation", "mtd", "v2x-cont-ext", "unlimited"])
def test_simulated_drivers_use_an_added_station_and_leave_a_removed_one(city, strategy):
    small = (
        "vehicles.tiny={mass_kg=900, capacity_kwh=4}",
        "fleet.mix={tiny=1}",
        "fleet.initial_soc=[0.15, 0.15]",
    )
    city = city(
        *small, "fleet.evs=3", f"charging.strategy={strategy}", *["grid.enabled=true"] * (strategy == "mtd")
    )
    series, (lat, lon) = TimeSeries(city.world), lat_lon(300, 603)
    city.on_step = series.step
    city.until(lambda: any(car.state is CarState.CHARGING for car in city.cars))
    assert city.order(AddStation(lat=lat, lon=lon, name="Mill", connectors=3, power_kw=100)).station == NEW
    city.run(10)
    city.order(RemoveStation(station=MARKET))
    removed_s = city.world.clock.sim_s
    city.publish()
    assert [(one.id, one.name) for one in city.kp.read(Station)] == [(NEW, "Mill")]
    assert [(one.id, one.free_evses) for one in city.kp.read(StationStatus)] == [(NEW, 3)]
    left = city.kp.query("SELECT * { ?s ?p ?o FILTER REGEX(STR(?s), '^urn:maz:(evse:1-|station:1)') }")
    assert {row["p"] for row in left} <= {IOE.hasReservation}
    city.order(ArrangeCar(vehicle=CAR, soc=0.15))
    city.until(lambda: any(one.end_s > removed_s for one in city.sessions), 1500)
    assert {one.station for one in city.sessions if one.end_s > removed_s} == {2}
    load = series.load()
    assert np.diff(load.edges_s) @ load.station_kw / 3600 == pytest.approx(
        city.world.stations.plugs.station_meter_kwh
    )
    assert city.order(RemoveStation(station=MARKET)).code == "unknown_station"
