"""The kinds of demand, and jams, on a real SUMO."""

import itertools
import json
import shutil

import numpy as np
import pytest

from simbridge.build import roads_of
from simbridge.demand import demand_of
from simbridge.errors import ScenarioError
from simbridge.fleet.car import CarState
from simbridge.maps import network_file
from simbridge.scenario.load import load_scenario
from tests.commands import maz_here
from tests.town import City, lat_lon

FAST = "step_s=1", "traffic.model=meso"


def demand(town, *overrides):
    scenario = load_scenario(str(town), overrides)
    return demand_of(scenario, roads_of(scenario))


def first_day(demand):
    trips = map(demand.trips_of, range(len(demand.origins)))
    return [list(itertools.takewhile(lambda trip: trip.leave_s < 86_400, one)) for one in trips]


def test_cars_that_drive_once_leave_evenly_with_charges_and_thresholds_of_their_own(town):
    keys = "demand.kind=once", "fleet.evs=2000", "fleet.initial_soc=[0.2, 1]", "fleet.initial_soc_beta=[2, 6]"
    with City(town, [*FAST, *keys, "fleet.soc_min=0.4", "fleet.soc_min_spread=0.1"]) as city:
        socs, thresholds = np.array(
            [(city.world.batteries.soc_of(car.number), car.soc_min) for car in city.cars]
        ).T
    assert socs.mean() == pytest.approx(0.2 + 0.8 * 2 / 8, abs=0.01)
    assert (thresholds.min(), thresholds.mean(), thresholds.max()) == pytest.approx((0.2, 0.4, 0.6), abs=0.01)
    leaving_s = [trip.leave_s for (trip,) in first_day(demand(town, *keys))]
    assert np.histogram(leaving_s, 4, (0, 3600))[0] == pytest.approx([500] * 4, rel=0.15)


@pytest.mark.parametrize("kind", ["constant", "once", "profile", "households", "everyday"])
def test_the_first_departures_are_those_of_the_first_trips(town, kind):
    cars = demand(town, f"demand.kind={kind}", "fleet.evs=40", "demand.daily_trips=1.5")
    assert bool(cars.first_departures_s) == (kind in ("once", "profile"))
    if cars.first_departures_s:
        assert cars.first_departures_s().tolist() == [next(cars.trips_of(n)).leave_s for n in range(40)]


def test_a_profile_s_departures_follow_the_local_hours(town):
    keys = "demand.kind=profile", "fleet.evs=7500", "fleet.background=2500", "start=2027-03-01T06:30:00+01:00"
    profile = demand(town, *keys, "fleet.ev_share=0.1")
    hours = [int(trip.leave_s / 3600 + 6.5) % 24 for day in first_day(profile) for trip in day]
    shares = np.array(load_scenario(str(town)).demand.hourly_shares)
    assert profile.evs == 1000
    assert len(hours) == pytest.approx(10_000 * 4, rel=0.02)
    assert np.bincount(hours) / len(hours) == pytest.approx(shares / shares.sum(), abs=0.005)


def test_the_default_profile_is_bologna_s(shared):
    measured = np.loadtxt(shared / "bologna" / "traffic-hourly-profile.csv", delimiter=",", skiprows=1)[:, 1]
    assert load_scenario("demo").demand.hourly_shares == pytest.approx(measured * 100, abs=0.051)


def test_cars_stay_parked_until_their_hour_however_low_they_are(city):
    shares = [hour == 9 for hour in range(24)]
    keys = (
        f"demand.hourly_shares={list(map(int, shares))}",
        "fleet.initial_soc=[0.1, 0.1]",
        "fleet.background=5",
    )
    city = city(*FAST, "demand.kind=profile", "demand.daily_trips=30", "start=2027-01-15T08:50:00Z", *keys)
    city.run(599)
    assert (city.car.state, city.decisions, city.world.sumo.api.vehicle.getIDCount()) == (
        CarState.PARKED,
        [],
        0,
    )
    city.until(lambda: city.world.sumo.api.vehicle.getIDCount() > 1 and city.decisions, 1000)


def test_a_population_drives_to_work_and_home_again_every_day(town):
    lat, lon = lat_lon(500, 600)
    keys = "demand.inhabitants=400", f"demand.workplace=[{lat}, {lon}]", "start=2027-01-15T00:00:00Z"
    people = demand(town, *keys, "fleet.ev_share=0.5")
    days, roads = first_day(people), roads_of(load_scenario(str(town)))
    at_work = [trip for day in days for trip in day if trip.goal.edge == roads.nearest(lat, lon)[0].edge]
    assert people.evs == round(len(days) / 2) > 20
    assert len(at_work) > len(days) / 2
    assert 7.5 < np.median([trip.leave_s for trip in at_work]) / 3600 < 9
    assert (
        sum(day[-1].goal.edge == home.edge for day, home in zip(days, people.origins, strict=True))
        > len(days) * 0.9
    )
    trips = list(itertools.islice(people.trips_of(0), 2 * len(days[0])))
    assert trips[len(days[0])].leave_s == pytest.approx(trips[0].leave_s + 86_400)
    assert first_day(demand(town, *keys, "seed=2")) != days

    with City(town, [*keys, *FAST, "start=2027-01-15T07:30:00Z", "fleet.ev_share=0.5"]) as city:
        city.until(lambda: len(city.trips) > 5, 3600)


@pytest.mark.parametrize(
    ("text", "message"), [("<city><general", "ActivityGen cannot use"), (None, "cannot read")]
)
def test_bad_statistics_are_named(town, tmp_path, text, message):
    if text:
        (tmp_path / "stat.xml").write_text(text)
    with pytest.raises(ScenarioError, match=f"{message}.*stat.xml"):
        demand(town, f"demand.statistics_file={tmp_path / 'stat.xml'}")


@pytest.fixture
def configured(town, tmp_path):
    """The town as a SUMO user's own scenario: flows into the dead end, a bus, and a detector that writes a file."""
    folder = tmp_path / "my, town"
    folder.mkdir()
    shutil.copy(network_file(load_scenario(str(town)).map), folder / "town.net.xml")
    (folder / "a.rou.xml").write_text(
        """<routes><vType id="bus" vClass="bus"/>
        <flow id="cars" begin="100" end="300" number="10" from="1#0" to="9"/>
        <trip id="bus" type="bus" depart="110" from="1#0" to="9"/></routes>"""
    )
    (folder / "a.add.xml").write_text(
        '<additional><inductionLoop id="d" lane="9_0" pos="300" period="9999" file="out/d.xml"/></additional>'
    )
    (folder / "a.sumocfg").write_text(
        """<configuration><n value="town.net.xml"/><r value="a.rou.xml"/><a value="a.add.xml"/><begin value="100"/>
        <tripinfo-output value="trips.xml"/><ignore-junction-blocker value="17"/></configuration>"""
    )
    return folder


@pytest.mark.parametrize("model", ["micro", "meso"])
def test_a_share_of_a_configuration_s_cars_is_electric_and_the_rest_drive_as_they_did(
    city, configured, model
):
    before = sorted(configured.iterdir())
    keys = f"map.file={configured / 'a.sumocfg'}", "fleet.ev_share=0.3", f"traffic.model={model}"
    city = city(*keys, "fleet.initial_soc=[0.19, 0.19]", "charging.target_soc=0.22")
    sumo, seen = city.world.sumo.api, set()
    city.until(lambda: seen.update(sumo.vehicle.getIDList()) or len(city.trips) == 3, 1200)
    theirs = {name for name in seen if not name.endswith("@maz")}
    assert len(city.cars) == len(city.sessions) == 3
    assert len(theirs) == 11 and "bus" in theirs
    assert sumo.simulation.getOption("ignore-junction-blocker") == "17"
    assert {city.world.roads.edges[city.world.traffic.place(n).edge].id for n in range(3)} == {"9"}
    assert sorted(configured.iterdir()) == before

    # A car that has left town comes back for its user.
    city.result(city.take().drive_to(*lat_lon(0, 300)))
    city.until(lambda: city.car.at_destination)


def test_sumo_s_bologna_goes_from_its_configuration_to_cars_that_charge(shared, tmp_path):
    made = maz_here("scenario", "new", tmp_path, "--sumocfg", shared / "sumo-joined" / "run.sumocfg")
    assert "178 EVs among" in made.stdout, made.stderr
    run = maz_here("run", tmp_path, "--out", tmp_path, "--set=duration_s=500", "--set=step_s=1")
    assert json.loads((tmp_path / "summary.json").read_text())["energy_delivered_kwh"] > 0, run.stderr


@pytest.mark.parametrize("model", ["micro", "meso"])
def test_jams_slow_the_cars_while_they_last(city, model):
    keys = "jams.count=40", "jams.period_s=400", "jams.duration_s=200", "jams.range_m=600"
    city = city("step_s=1", f"traffic.model={model}", "fleet.evs=20", *keys)
    driven_m = []
    for _ in range(4):
        before_m = city.world.batteries.odometer_m.sum()
        city.run(200)
        driven_m.append(city.world.batteries.odometer_m.sum() - before_m)
    assert max(driven_m[0], driven_m[2]) < min(driven_m[1], driven_m[3]) / 2
