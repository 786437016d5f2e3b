"""Every number of a scenario has bounds, within which a city runs and beyond which it is refused."""

import copy
import json
import math
import random
import re
import resource
from datetime import datetime, timedelta

import pytest

from maz.population.fleet import load_population
from maz.population.run import Run
from maz.run.batch import Batch
from maz.run.results import run
from simbridge.errors import ScenarioError
from simbridge.scenario.load import load_scenario, read_keys, scenario_of
from simbridge.scenario.sizes import check_population, check_steps
from simbridge.scenario.validate import bound_text, validate
from simbridge.station_list import read_station_list
from tests.commands import ROOT, maz
from tests.scenario_bounds import bounds, numbers, stated
from tests.town import lat_lon

NUMBERS = dict(numbers())


def named(path):
    return ".".join(map(str, path))


def test_every_number_has_both_bounds():
    assert {("start",), ("fleet", "mix", "NAME"), ("stations", "sites", "*", "power_kw")} <= NUMBERS.keys()
    assert [named(path) for path, rules in NUMBERS.items() if None in bounds(rules)] == []


def test_the_manual_states_the_bounds():
    text = "\n".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    tables = re.findall(r"^\| Key \| Default .*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    cells = {row.split("|")[1]: row.split("|")[3].strip() for table in tables for row in table.splitlines()}
    assert cells
    assert cells == {keys: stated(re.findall(r"`(.*?)`", keys)) for keys in cells}


@pytest.fixture(scope="module")
def keys(town):
    """The town with all of its keys spelt out, and with cars that look for a plug at once."""
    overrides = (
        "vehicles.NAME={mass_kg=1500, capacity_kwh=1, price_eur=20000}",
        "fleet={evs=4, mix={NAME=1}, initial_soc=[0.1, 0.15], initial_soc_beta=[2, 2], soc_min_by_type={NAME=0.2}}",
        "charging.strategy={reservation=1, mtd=1, v2x-cont-ext=1, nearest=1}",
        "households={enabled=false, days=1, warm_up_days=0, groups.NAME={}}",
        "grid.enabled=false",
        "jams.count=1",
        'faults=[{kind="fail_plug", duration_s=5}]',
        "network.jitter_s=0.1",
        "step_s=1",
    )
    return as_toml(load_scenario(str(town), overrides).model_dump(exclude_none=True))


def as_toml(value):
    if isinstance(value, dict):
        return {key: as_toml(one) for key, one in value.items()}
    return list(map(as_toml, value)) if isinstance(value, list | tuple) else value


def with_values(keys, values):
    keys = copy.deepcopy(keys)
    for path, value in values.items():
        *parents, last = (0 if part == "*" else part for part in path)
        table = keys
        unset = [0 for one in NUMBERS if one[:-1] == path[:-1]] if isinstance(last, int) else {}
        for part in parents:
            if isinstance(table, dict) and part == "price_per_kwh":
                table[part] = [0.5] * 24
            table = table.setdefault(part, unset) if isinstance(table, dict) else table[part]
        table["nearest" if path[0] == "charging" and last == "NAME" else last] = value
    return keys


def ends(path):
    rules = NUMBERS[path]
    return [datetime.fromisoformat(end) if "format" in rules else end for end in bounds(rules)]


def test_a_value_beyond_a_bound_is_refused_by_name(keys):
    for path, rules in NUMBERS.items():
        low, high = ends(path)
        if "format" in rules:
            beyond = {high + timedelta(seconds=1): "less"}
        elif rules["type"] == "integer":
            beyond = {low - 1: f"or equal to {low},", high + 1: f"or equal to {high},"}
        else:
            beyond = {
                math.nextafter(low, -math.inf): f"or equal to {bound_text(float(low))},",
                math.nextafter(high, math.inf): f"or equal to {bound_text(float(high))},",
                **dict.fromkeys((math.nan, math.inf, -math.inf), "finite"),
            }
        key = [part for part in path if isinstance(part, str) and part not in ("*", "NAME")][-1]
        for value, words in beyond.items():
            texts = [problem.text for problem in validate(with_values(keys, {path: value}))[1]]
            assert any(key in text and words in text and str(value) in text for text in texts), (path, texts)


def test_a_number_too_long_for_python_is_refused(tmp_path):
    (tmp_path / "scenario.toml").write_text(line := "seed=" + "9" * 5000)
    with pytest.raises(ScenarioError, match="thousands of digits"):
        read_keys(str(tmp_path))
    with pytest.raises(ScenarioError, match="seed should be"):
        load_scenario("demo", [line])


def test_the_largest_real_uses_are_within_the_bounds():
    year = "fleet.evs=1000000", "duration_s=31622400", "households.days=366", "households.sample_min=1"
    scenario = load_scenario("demo", year)
    check_steps(scenario)
    check_population(scenario)
    assert scenario.steps == 316_224_000


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["duration_s=1e12"], r"duration_s = 1e\+12 and step_s = 0.5 make .* steps.* 10,000,000,000"),
        (["duration_s=5e9", "stations.connectors=700"], r"duration_s = 5e\+09 and 701 .* 50,000,000,000"),
    ],
)
def test_a_run_without_an_end_in_sight_is_refused(town, tmp_path, overrides, message):
    with pytest.raises(ScenarioError, match=message):
        run(load_scenario(str(town), overrides), tmp_path / "out", overwrite=False, gui=False)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("households.days=3660", "fleet.evs = 1,000,000 and households.days = 3,660 .* 1,000,000,000"),
        ("households={days=365, series_cars=1000000}", "series_cars = 1,000,000, .* 10,000,000,000"),
    ],
)
def test_too_large_a_population_is_refused(override, message):
    with pytest.raises(ScenarioError, match=message):
        Run(load_population(None, ["fleet.evs=1000000", override]))


def test_a_station_list_with_too_many_plugs_is_refused(town, tmp_path):
    rows = ["{},{},1000".format(*lat_lon(2 * n, 0)) for n in range(250)]
    (file := tmp_path / "list.csv").write_text("\n".join(["lat,lon,connectors", *rows]))
    with pytest.raises(ScenarioError, match=r"first 201 stations of .*list.csv.* 201,000 plugs.* 200,000"):
        Batch(load_scenario(str(town), [f"stations.file={file}"]))


def test_a_station_list_is_refused_before_its_plugs_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("simbridge.station_list.interpreter._MOST_LISTED_POINTS", 1500)
    (file := tmp_path / "list.csv").write_text(
        "lat,lon,connectors\n44,11,1000\n45,11,1000\nnot,read,any more"
    )
    with pytest.raises(ScenarioError, match="over 1,500 charge points"):
        read_station_list(file)


@pytest.mark.new_processes
def test_ten_million_plugs_are_refused_under_a_memory_cap(town, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

    stations = "--set=stations={count=10000, connectors=1000}"
    result = maz("run", town, "--out", tmp_path / "out", stations, preexec_fn=cap)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1] == (
        "maz: stations.count = 10,000 and stations.connectors = 1,000 make 10,000,000 plugs, and the limit is 200,000"
    )


def test_a_speed_beyond_its_bounds_is_refused():
    result = maz("serve", "--port=0", "--speed=1e308")
    assert (result.returncode, result.stderr) == (2, "maz: --speed must be from 1e-12 to 1e100, not 1e+308\n")


# At their upper bounds these take minutes. The keys of a map would each convert it anew.
SLOW = {("fleet", "evs"), ("fleet", "background"), ("stations", "count"), ("demand", "inhabitants")}
EXTREMES = [
    (path, end)
    for path in NUMBERS
    for end in (ends(path)[:1] if path in SLOW else ends(path))
    if path[0] != "map" and path != ("demand", "inhabitants")
]
KINDS = {
    "micro": {},
    "meso": {("traffic", "model"): "meso", ("demand", "kind"): "profile", ("battery", "preset"): "rated"},
    "grid": {("grid", "enabled"): True, ("grid", "control"): "distributed"},
    "households": {("households", "enabled"): True, ("charging", "top_up"): "reservation"},
}


def outcome(keys):
    try:
        with Batch(scenario_of(keys, "at its bounds")) as batch:
            for _ in range(20):
                batch.step()
            json.dumps(batch.summary(), allow_nan=False)
    except ScenarioError:
        return "refused"
    return "ran"


@pytest.mark.parametrize("kind", KINDS)
def test_a_city_with_keys_at_their_bounds_runs_or_is_refused(keys, kind):
    draw, outcomes = random.Random(kind), []
    for _ in range(3):
        values = dict(KINDS[kind])
        for path, end in draw.sample(EXTREMES, 25):
            if not validate(with_values(keys, values | {path: end}))[1]:
                values[path] = end
        outcomes.append(outcome(with_values(keys, values)))
    assert "ran" in outcomes


@pytest.mark.parametrize(
    "values",
    [
        {("vehicles", "NAME", "max_charge_kw"): 1e9, ("charging", "max_stay_s"): 1e99},
        {("network", "delay_s"): 1e-300},
    ],
    ids=["no limits", "next to no delay"],
)
def test_a_driver_with_extreme_values_gets_advice(keys, values):
    with Batch(scenario_of(with_values(keys, values | {("charging", "strategy"): "mtd"}), "mtd")) as batch:
        for _ in range(10):
            batch.step()
        assert any(car.station_goal for car in batch.world.cars)
