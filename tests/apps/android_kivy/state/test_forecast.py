"""The predicted charge, against arithmetic and against the simulated car."""

import subprocess
from dataclasses import replace

import pytest

from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.forecast import forecast
from kps.streets.ways import GuessedWays
from ontology import MAZ, Dashboard, Iri
from simbridge.fleet.car import CarState
from simbridge.sumo.install import program
from tests.town import lat_lon, site


def car_on(heights_m, soc=0.5, **more):
    """A car that uses 0.2 kWh for each km, on a route due north with a height for each km."""
    places = ((*lat_lon(0, 1000 * km), height_m) for km, height_m in enumerate(heights_m))
    route = f"LINESTRING Z ({', '.join(f'{lon} {lat} {height_m}' for lat, lon, height_m in places)})"
    battery = {"soc": soc, "capacity_kwh": 20, "range_m": soc * 100_000, "mass_kg": 2000}
    fixed = {"identifier": "car", "state": MAZ.Driving, "lat": 0, "lon": 0, "speed_mps": 0, "odometer_m": 0}
    return Dashboard(**{"route": route, **battery, **fixed, **more})


def charger(name, east_m, north_m, free=1, in_service=True):
    return Charger(Iri(f"urn:{name}"), name, *lat_lon(east_m, north_m), 1, free, 0, 22, in_service)


def test_a_level_route_costs_what_the_range_says_from_where_the_car_is():
    ahead = forecast(car_on([0] * 11, remaining_m=7500))
    assert (ahead.length_m, ahead.arrival_soc) == pytest.approx((7500, 0.425))
    assert (ahead.waypoints[0].lat, ahead.empty_at_m) == (pytest.approx(lat_lon(0, 2500)[0], abs=1e-4), None)


def test_a_hill_costs_more_than_its_far_side_gives_back():
    level, hill = forecast(car_on([0, 0, 0])), forecast(car_on([0, 100, 0]))
    assert hill.climb_m == 100
    assert (level.socs[1] - hill.socs[1]) * 20 == pytest.approx(2000 * 9.81 * 100 / 3.6e6 / 0.8)
    assert hill.socs[1] < hill.arrival_soc < level.arrival_soc


def test_a_battery_can_run_out_on_a_hill_and_cannot_overfill():
    ahead = forecast(car_on([0, 100, -200], soc=0.022))
    assert ahead.socs[-1] > 0
    assert (ahead.empty_at_m, ahead.arrival_soc) == (pytest.approx(500, abs=2), 0)
    assert forecast(car_on([500, 0], soc=0.99)).arrival_soc == 1
    assert forecast(car_on([0, 0], soc=0)).empty_at_m == 0


@pytest.mark.parametrize(
    "route",
    [
        None,
        "POINT (1 2)",
        "LINESTRING (1 2)",
        "LINESTRING (1 2, 1 2)",
        "LINESTRING (1, 2)",
        "LINESTRING (1 2, nan 3)",
    ],
)
def test_a_route_that_is_none_gives_no_forecast(route):
    assert forecast(car_on([], route=route)) is None


def test_the_suggestion_is_in_reach_in_service_free_and_on_the_way():
    ahead = forecast(car_on([0] * 11, soc=0.05))
    best_first = [
        charger("on the way", 0, 3000),
        charger("behind", 0, -500),
        charger("busy", 0, 1000, free=0),
        charger("too far", 0, 4500),
        charger("farther still", 0, 9000),
    ]
    closed = charger("closed", 0, 100, in_service=False)
    for number, best in enumerate(best_first):
        assert ahead.suggest([closed, *best_first[number:][::-1]], GuessedWays()) == best
    assert ahead.suggest([closed], GuessedWays()) is None


def test_the_forecast_of_a_climb_is_near_what_the_car_then_uses(city, tmp_path):
    ends = '<node id="a" x="11.34" y="44.49" z="0"/><node id="b" x="11.34" y="44.517" z="200"/>'
    (tmp_path / "nodes").write_text(f"<nodes>{ends}</nodes>")
    (tmp_path / "edges").write_text(
        '<edges><edge id="ab" from="a" to="b"/><edge id="ba" from="b" to="a"/></edges>'
    )
    subprocess.check_output([program("netconvert"), "-nnodes", "-eedges", "--proj.utm"], cwd=tmp_path)
    city = city(f"map.file={tmp_path / 'net.net.xml'}", f"stations.sites=[{site(0, 500)}]")
    control = city.take()

    def dashboard():
        city.publish()
        return city.kp.dash("ev-1").read(Dashboard)[0]

    city.result(control.drive_to(44.4905, 11.3401))
    city.until(lambda: city.car.state is CarState.PARKED)
    city.result(control.drive_to(44.5165, 11.3401))
    start = dashboard()
    city.until(lambda: city.car.state is CarState.PARKED)
    used = start.soc - dashboard().soc
    assert start.soc - forecast(start).arrival_soc == pytest.approx(used, rel=0.25)
    assert start.soc - forecast(replace(start, mass_kg=1e-9)).arrival_soc < used * 0.6
