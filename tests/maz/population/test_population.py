"""`maz population`, as a user runs it, and the unit that it exports."""

import csv
import json
import subprocess
import sys

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from maz.population import Fleet
from maz.population.files import TABLES, write_population
from maz.population.fleet import load_population
from tests.commands import maz_here

HOSTILE = "=1+1,<script>\n"
TOML = f"""start = 2027-03-26T09:00:00+01:00
fleet.evs = 6
[households]
days = 4
time_zone = "Europe/Rome"
controller = "peak-shaving"
cap_kw = 9
groups.town = {{ share = 2 }}
groups.{json.dumps(HOSTILE)} = {{ commute_km = [[400, 400, 1]] }}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("population")
    (folder / "scenario.toml").write_text(TOML)
    # SUMO cannot be imported.
    program = (
        "import sys; sys.modules['libsumo'] = sys.modules['traci'] = None; from maz.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "population", folder, "--out", folder, "--fmu"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "no affordable car can make: 2" in result.stderr) == (0, True), result.stderr
    return folder


def read(folder, name):
    with (folder / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_the_tables_agree_with_each_other_and_the_summary(folder):
    total, cars, events, households = (read(folder, name) for name in TABLES)
    summary = json.loads((folder / "summary.json").read_text())
    assert (len(total), total[0]["time"], total[-1]["time"]) == (
        4 * 96 - 4,
        "2027-03-26T00:00:00+01:00",
        "2027-03-29T23:45:00+02:00",
    )
    for name in total[0].keys() - {"time", "other_load_kw"}:
        assert column(cars, name).reshape(-1, 6).sum(axis=1) == pytest.approx(column(total, name), abs=1e-4)
    kwh = {name[7:-4]: value for name, value in summary.items() if name.startswith("energy_")}
    assert min(kwh["fed_back"], kwh["lost"], kwh["missing"]) > 0
    assert column(total, "energy_kwh").sum() == pytest.approx(kwh["drawn"] - kwh["fed_back"], abs=1e-3)
    assert kwh["at_start"] + kwh["drawn"] + kwh["public"] - kwh["fed_back"] - kwh["lost"] - kwh[
        "used"
    ] == pytest.approx(kwh["at_end"], abs=1e-4)
    plugged = np.zeros((len(total) + 1, 6))
    for event in events:
        plugged[int(event["sample"]) :, int(event["ev"][3:]) - 1] = event["event"] == "plug_in"
    assert list(plugged[:-1].flat) == list(column(cars, "plugged"))
    assert column(households, "departures").sum() == summary["departures"]


def test_json_has_the_same_rows_and_names_stay_text(folder):
    for name in TABLES:
        document, rows = json.loads((folder / f"{name}.json").read_text()), read(folder, name)
        assert document["columns"] == list(rows[0])
        as_text = [[f"'{cell}" if cell == HOSTILE else str(cell) for cell in row] for row in document["data"]]
        assert as_text == [list(row.values()) for row in rows]
    assert {row["group"] for row in read(folder, "households")} == {"town", f"'{HOSTILE}"}
    report = (folder / "report.html").read_text().partition("</main>")[0]
    assert ("=1+1,&lt;script&gt;" in report, "These can afford no car" in report) == (True, True)


def test_the_same_seed_gives_the_same_bytes(folder, tmp_path):
    for seed in 1, 2:
        write_population(
            load_population(str(folder), [f"seed={seed}"]), tmp_path / str(seed), overwrite=False
        )
    names = {file.name for file in (tmp_path / "1").iterdir()} - {"run.json"}
    for seed, expected in ("1", names), ("2", set()):
        assert {
            name for name in names if (tmp_path / seed / name).read_bytes() == (folder / name).read_bytes()
        } == expected


def test_series_can_be_left_out_and_a_fleet_may_never_leave(tmp_path):
    keys = (
        "households.series_cars=0",
        "households.days=1",
        "households.groups.all={work_days=['mon'], outing_share=0}",
    )
    summary = write_population(load_population(None, ["fleet.evs=2", *keys]), tmp_path, overwrite=False)
    assert (summary["departures"], summary["ready_share"], read(tmp_path, "cars")) == (0, None, [])
    assert json.loads((tmp_path / "cars.json").read_text())["data"] == []


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("households.sample_min=31", "less than or equal to 30"),
        ("households.time_zone=../Rome", "such as Europe/Rome"),
        ("households.controller=fuzzy", "needs cap_kw"),
        ("households.cap_kw=5", "heeds no cap_kw"),
        ("households.groups.a.share=0", "share above zero"),
        ("households.groups.a.commute_km=[[9, 3, 1]]", "[low, high, weight]"),
        ("households.groups.a.wallbox_kw=[]", "weight above zero"),
        ("households.groups.a.models=['id3']", "names 'id3'"),
        ("households.groups.a.budget_eur=[[0, 9000, 1]]", "dacia-spring, costs 18,000"),
        ("start=9999-12-31T00:00:00Z", "start"),
    ],
)
def test_a_mistake_is_named(key, cause):
    with pytest.raises(ValueError, match=cause.replace("[", r"\[")):
        Fleet(overrides=[key])


def test_earlier_results_are_kept(folder):
    before, result = (folder / "total.csv").read_bytes(), maz_here("population", "--out", folder)
    assert (result.returncode, "--overwrite" in result.stderr) == (2, True)
    assert (folder / "total.csv").read_bytes() == before


_HOST = """
import json, sys, fmpy, numpy as np
from fmpy.fmi2 import FMU2Slave

path, step_s, setpoints = sys.argv[1], float(sys.argv[2]), json.load(sys.stdin)
about = fmpy.read_model_description(path)
references = {one.name: one.valueReference for one in about.modelVariables}
of = lambda name: [references[f"{name}[{car + 1}]"] for car in range(len(setpoints[0]))]
unit = FMU2Slave(guid=about.guid, unzipDirectory=fmpy.extract(path, sys.argv[3]), modelIdentifier="Households")
unit.instantiate(), unit.setupExperiment(startTime=50), unit.enterInitializationMode(), unit.exitInitializationMode()
for number, row in enumerate(setpoints):
    unit.setReal(of("setpoint_kw"), row)
    unit.doStep(50 + number * step_s, step_s)
    print(json.dumps({name: unit.getReal(of(name)) for name in sys.argv[4:]}))
unit.terminate(), unit.freeInstance()
"""


@pytest.mark.parametrize("step_s", [900, 300, 1800])
def test_under_fmpy_the_unit_does_what_the_python_interface_does(folder, step_s, tmp_path):
    names = "power_kw", "soc", "plug_out_s", "min_soc", "capacity_kwh", "wallbox_kw"
    setpoints_kw = np.random.default_rng(1).choice([np.nan, 0, 2, 50, -2, -50], (86_400 // step_s, 6))
    command = [sys.executable, "-c", _HOST, folder / "households.fmu", str(step_s), tmp_path, *names]
    result = subprocess.run(command, input=json.dumps(setpoints_kw.tolist()), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    fleet = Fleet(folder)
    states = [fleet.state, *(fleet.step(setpoints_kw[sample * 900 // step_s]) for sample in range(96))]
    assert [json.loads(line) for line in result.stdout.splitlines()] == [
        {name: getattr(states[step * step_s // 900], name).tolist() for name in names}
        for step in range(1, len(setpoints_kw) + 1)
    ]


def test_the_unit_is_valid_and_runs_uncontrolled_by_itself(folder, tmp_path):
    unit = str(folder / "households.fmu")
    assert validate_fmu(unit) == []
    assert fmpy.read_model_description(unit).defaultExperiment.stepSize in (900, "900")
    command = [sys.executable, "-m", "fmpy", "simulate", unit, "--output-file", tmp_path / "unit.csv"]
    subprocess.run(command, check=True, capture_output=True)
    fleet = Fleet(folder)
    socs = [fleet.step(np.nan).soc[0] for _ in range(fleet.samples)]
    assert column(read(tmp_path, "unit"), "soc[1]")[1:] == pytest.approx(socs)
