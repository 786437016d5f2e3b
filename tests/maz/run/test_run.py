"""`maz run` and its results."""

import csv
import json
import os

from maz.run.batch import Batch
from simbridge.fleet.car import CarState
from simbridge.scenario.load import load_scenario
from tests.commands import eventually, maz, maz_here, started
from tests.town import site

BUSY = "--set=fleet.evs=12", "--set=fleet.initial_soc=[0.05, 0.3]", "--set=charging.target_soc=0.3"


def test_the_same_seed_gives_the_same_bytes(town, tmp_path):
    def run(name, seed, hash_seed=None):
        stations = f"--set=stations.sites=[{site(300, 0, connectors=2)}, {site(300, 600)}]"
        arguments = (
            "run",
            town,
            "--out",
            tmp_path / name,
            *BUSY,
            stations,
            "--set=duration_s=900",
            "--set=step_s=1",
            f"--set=seed={seed}",
        )
        own_process = hash_seed and maz(*arguments, env=os.environ | {"PYTHONHASHSEED": hash_seed})
        assert (own_process or maz_here(*arguments)).returncode == 0
        return {
            file.name: file.read_bytes() for file in (tmp_path / name).iterdir() if file.name != "run.json"
        }

    first = run("a", 1, "1")
    assert first == run("b", 1, "2")
    assert first["summary.json"] != run("c", 2)["summary.json"]
    summary = json.loads(first["summary.json"])
    assert (summary["format"], summary["sim_s"]) == (1, 900)
    assert summary["sessions"] == len(list(csv.DictReader(first["sessions.csv"].decode().splitlines()))) > 3
    assert 0 < summary["evse_occupation"] < 1


def test_results_are_not_overwritten_unasked(town, tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    run = "run", town, "--out", tmp_path, "--set=duration_s=1"
    refused = maz_here(*run)
    assert (refused.returncode, (tmp_path / "summary.json").read_text()) == (2, "mine")
    assert "--overwrite" in refused.stderr
    assert maz_here(*run, "--overwrite").returncode == 0
    assert json.loads((tmp_path / "run.json").read_text())["scenario"]["duration_s"] == 1


def test_an_interrupted_run_leaves_nothing(town, tmp_path):
    with started("run", town, "--out", tmp_path, "--set=duration_s=1e7") as run:
        eventually(lambda: list(tmp_path.iterdir()))
        assert run.interrupt() == 130
    assert list(tmp_path.iterdir()) == []


def test_in_the_demo_a_car_charges_within_the_first_minute():
    with Batch(load_scenario("demo")) as demo:
        while not any(car.state is CarState.CHARGING for car in demo.world.cars):
            demo.step()
            assert demo.world.clock.sim_s < 60
