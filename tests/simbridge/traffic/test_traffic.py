"""Cars on the streets: their number, their routes, hills, jams and sumo-gui."""

import json
import os
import random
import subprocess

import numpy as np
import pytest
from scipy.spatial import KDTree

from maz.run.summary import METRICS
from simbridge.errors import SumoError
from simbridge.fleet.car import CarState
from simbridge.sumo.install import program as sumo_program
from tests.commands import maz, maz_here
from tests.town import City, site

both_models = pytest.mark.parametrize("model", ["traffic.model=micro", "traffic.model=meso"])


def test_evs_and_background_cars_keep_their_numbers(city):
    city = city("fleet.evs=6", "fleet.background=9")
    for _ in range(10):
        city.run(60)
        loaded = city.world.sumo.api.vehicle.getLoadedIDList()
        assert sorted(vehicle.partition("-")[0] for vehicle in loaded) == ["car"] * 9 + ["ev"] * 6
    assert city.world.batteries.odometer_m.min() > 2000


def test_route_lengths_agree_with_sumo(city):
    world, draw = city().world, random.Random(1)
    for _ in range(100):
        start, goal = draw.choices(world.roads.places, k=2)
        ends = [
            value for place in (start, goal) for value in (world.roads.edges[place.edge].id, place.along_m)
        ]
        if start.edge != goal.edge:
            sumo_m = world.sumo.api.simulation.getDistanceRoad(*ends, isDriving=True)
            assert world.roads.route(start, goal, shortest=True).length_m == pytest.approx(
                sumo_m, rel=0.05, abs=15
            )


@both_models
def test_cars_redirected_at_random_all_arrive(city, model):
    city, draw = city(model, "fleet.evs=15", "control.idle_s=9999"), random.Random(2)
    for car in city.cars:
        city.take(car=car)
    for _ in range(1500):
        city.world.drivers.send(draw.choice(city.cars), draw.choice(city.world.roads.places))
        city.step()
    city.until(lambda: all(car.state is CarState.PARKED for car in city.cars))
    assert [city.world.traffic.place(car.number) for car in city.cars] == [car.sent_to for car in city.cars]
    assert city.world.traffic.teleports == 0


@both_models
def test_teleports_are_counted_and_cost_energy(city, model):
    city = city(model, "fleet.evs=60", "fleet.background=150", "traffic.teleport_s=1")
    for _ in range(600):
        city.step()
        assert np.abs(city.world.traffic.points()).max() < 2000
    totals = city.summary()
    assert totals["teleports"] > 50
    assert 0.08 < totals["kwh_per_tonne_km"] < 0.3
    assert city.world.batteries.odometer_m.max() < 300 * 40


@both_models
def test_a_hill_costs_energy_and_is_in_the_route(city, tmp_path, model):
    nodes = '<node id="foot" x="11.34" y="44.49" z="50"/><node id="top" x="11.34" y="44.499" z="130"/>'
    edges = '<edge id="up" from="foot" to="top"/><edge id="down" from="top" to="foot"/>'
    (tmp_path / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (tmp_path / "e.xml").write_text(f"<edges>{edges}</edges>")
    command = [sumo_program("netconvert"), "-n", "n.xml", "-e", "e.xml", "--proj.utm", "-o", "hill.net.xml"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    city = city(model, f"map.file={tmp_path / 'hill.net.xml'}", f"stations.sites=[{site(0, 500)}]")
    control, used_kwh, routes = city.take(), [], []
    for lat in (44.4905, 44.4985, 44.4905):
        before_kwh = city.world.batteries.stored_kwh[0]
        city.result(control.drive_to(lat, 11.3401))
        city.publish()
        routes.append(city.kp.dash("ev-1").query("SELECT * { ?ev maz:routeAhead ?wkt }")[0]["wkt"])
        city.until(lambda: city.car.state is CarState.PARKED)
        used_kwh.append(before_kwh - city.world.batteries.stored_kwh[0])
    lift_kwh = 1540 * 9.81 * 71 / 3.6e6
    assert lift_kwh / 0.8 < used_kwh[1] < lift_kwh / 0.8 + 0.25
    assert -0.6 * lift_kwh < used_kwh[2] < 0
    heights_m = [float(vertex.split()[-1]) for vertex in routes[1].rstrip(")").split(",")]
    assert (heights_m[0], heights_m[-1]) == pytest.approx((54.4, 125.6), abs=1)


def test_mesoscopic_cars_move_along_the_streets_without_a_jump(city):
    city, draw = (
        city("traffic.model=meso", "fleet.evs=12", "step_s=0.1", "control.idle_s=9999"),
        random.Random(3),
    )
    traffic, roads = city.world.traffic, city.world.roads
    streets = KDTree(roads.geometry.points_of(roads.places))
    for step in range(3000):
        if step % 20 == 0:
            city.world.drivers.send(draw.choice(city.cars[:6]), draw.choice(roads.places))
        points, odometer_m = traffic.points().copy(), city.world.batteries.odometer_m.copy()
        city.step()
        moved_m, driven_m = (
            np.linalg.norm(traffic.points() - points, axis=1),
            city.world.batteries.odometer_m - odometer_m,
        )
        assert (moved_m <= driven_m + 0.05).all()
        assert moved_m[driven_m > 0.5].min(initial=1) > 0
        assert driven_m.max() < 3
        assert streets.query(traffic.points())[0].max() < 15
    assert city.world.batteries.odometer_m.min() > 1000


def test_the_two_models_agree_on_consumption():
    used = []
    for model in "micro", "meso":
        with City(
            "demo", [f"traffic.model={model}", "step_s=1", "fleet.initial_soc=[0.9, 1]", "seed=3"]
        ) as city:
            city.run(900)
            used.append(city.summary()["kwh_per_tonne_km"])
    assert used[1] == pytest.approx(used[0], rel=0.1)


@both_models
def test_cars_charge_and_the_energy_balances(city, model):
    city = city(model, "fleet.evs=4", "fleet.initial_soc=[0.15, 0.22]", "charging.target_soc=0.3")
    city.until(lambda: len(city.sessions) >= 4, 3600)
    totals = city.summary()
    gained_kwh = totals["energy_delivered_kwh"] + totals["energy_recovered_kwh"] - totals["energy_used_kwh"]
    assert totals["energy_at_end_kwh"] == pytest.approx(totals["energy_at_start_kwh"] + gained_kwh)


def test_a_second_city_in_one_process_is_refused(city, town):
    first = city()
    with pytest.raises(SumoError, match="one simulation in a process"):
        City(town)
    first.until(lambda: first.world.traffic.speed_mps[0] > 0)


@both_models
def test_sumo_gui_gives_the_results_of_libsumo(town, program, tmp_path, model):
    run = (
        "run",
        town,
        "--set=duration_s=200",
        f"--set={model}",
        "--set=fleet.evs=5",
        "--set=fleet.initial_soc=[0.1, 0.3]",
        "--out",
    )
    command = [program("Xvfb"), "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as screen:
        try:
            shown = maz(
                *run,
                tmp_path / "gui",
                "--gui",
                env=os.environ | {"DISPLAY": f":{screen.stdout.readline().strip()}"},
            )
        finally:
            screen.terminate()
    assert shown.returncode == 0, shown.stderr
    assert maz_here(*run, tmp_path / "plain").returncode == 0
    gui, plain = (json.loads((tmp_path / name / "summary.json").read_text()) for name in ("gui", "plain"))
    gui, plain = ({name: summary[name] or 0 for name in METRICS} for summary in (gui, plain))
    # sumo-gui places a mesoscopic car a little differently within its queue.
    assert gui == pytest.approx(plain, rel=0.1 if "meso" in model else 0)
    assert gui["energy_delivered_kwh"] > 0
