"""Scenario files, overrides and the schema."""

import pytest
from jsonschema import Draft202012Validator

from simbridge.errors import ScenarioError
from simbridge.scenario.load import load_scenario, read_keys
from simbridge.scenario.validate import json_schema, validate
from simbridge.station_list import read_station_list
from tests.commands import ROOT, maz_here


def test_overrides_are_toml_values_or_bare_words():
    scenario = load_scenario("demo", ["fleet.initial_soc=[0.1, 1]", "charging.strategy=nearest", "seed = 7"])
    assert (scenario.fleet.initial_soc, scenario.charging.strategy, scenario.seed) == ((0.1, 1), "nearest", 7)


def test_paths_are_relative_to_where_they_are_written(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario(str(town), ["stations.file=list.json"])
    assert (scenario.map.file, scenario.stations.file) == (
        str(town / "town.osm"),
        str(tmp_path / "list.json"),
    )


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("fleet.ev=3", r"unknown key fleet.ev \(did you mean evs\?\)"),
        ("vehicles.van.mass=3", "did you mean mass_kg"),
        ("fleet.evs=many", "fleet.evs should be a valid integer, not 'many'"),
        ("fleet.evs=0", "fleet.evs should be greater"),
        ("fleet.initial_soc=[0.9, 0.1]", r"initial_soc must be \[low, high\]"),
        ("fleet.initial_soc=0.5", "fleet.initial_soc should be a list"),
        ("fleet.mix={van=1}", "names 'van'"),
        ("step_s=nan", "step_s should be a finite number"),
        ("charging.strategy=neares", "no strategy 'neares' .did you mean nearest"),
        ("stations.sites=[{lat=44}]", "stations.sites.1.lon is missing"),
        ("charging.strategy=Nearst", r"did you mean nearest\?"),
        ("evs=3", r"unknown key evs \(did you mean fleet.evs\?"),
        ("fleet.seed=3", "did you mean seed, above the first table"),
        ("map.anchor={lat=1, long=2}", "did you mean lon"),
        ("stations.sites=[{lat=1, lon=2, Name='x'}]", "did you mean name"),
        ("map.bbox=[2, 1, 1, 2]", r"map.bbox: .*\[west, south, east, north\]"),
        ("start=2027-01-01T08:00:00", "start should end in its time zone"),
        ("map.file.name=x", "file is a value"),
        ("seed", "needs KEY=VALUE"),
    ],
)
def test_a_wrong_key_or_value_is_named(override, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("demo", [override])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seed = ", "not valid TOML"),
        (b"\nseed =\xc2\xa01", r"line 2.* in 'seed =\\xa01'"),
        (b"format = 99", "needs a newer MAZ"),
        (b"\n# \xe8", "line 2.*not UTF-8"),
    ],
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "scenario.toml").write_bytes(content)
    with pytest.raises(ScenarioError, match=message):
        load_scenario(str(tmp_path))


def test_rules_between_keys_are_tried_although_other_keys_are_wrong():
    wrong = [
        "seed=x",
        "fleet.park_s=[2, 1]",
        "fleet.initial_soc=[1, 0]",
        "charging.target_soc=0.1",
        "step_s=0.0015",
    ]
    _, problems = validate(read_keys("demo", wrong))
    assert len(problems) == len(wrong)
    for override in wrong:
        assert any(override.partition("=")[0].rpartition(".")[2] in problem.text for problem in problems)


@pytest.mark.parametrize(
    "overrides",
    [
        ["map.file=3"],
        ["vehicles.mine={mass_kg=-1, capacity_kwh=9}", "fleet.mix={mine=1}"],
        ["fleet.mix={small=-1}"],
        ["charging.strategy={nearest=-1}"],
        ["charging.strategy=3"],
    ],
)
def test_one_mistake_is_one_problem(overrides):
    assert len(validate(read_keys("demo", overrides))[1]) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "path",
    [
        r'"Mappe città\town.osm"',
        r'"Mappe citt\u00e0\\town.osm"',
        r"'.\Mappe città\town.osm'",
        '"Mappe città/town.osm"',
    ],
)
def test_a_file_saved_on_windows_is_read(tmp_path, encoding, path):
    (tmp_path / "scenario.toml").write_bytes(
        f"[map]\r\nfile = {path}\r\nelevation_file = {path}\r\n".encode(encoding)
    )
    source = load_scenario(str(tmp_path)).map
    assert source.file == source.elevation_file == str(tmp_path / "Mappe città" / "town.osm")


def test_the_published_schema_is_current():
    """To renew it: maz scenario schema > docs/scenario.schema.json"""
    assert maz_here("scenario", "schema").stdout == (ROOT / "docs" / "scenario.schema.json").read_text()


def test_the_schema_accepts_the_bundled_scenarios_and_refuses_bad_ones():
    Draft202012Validator.check_schema(json_schema())
    schema = Draft202012Validator(json_schema())
    for name in "demo", "bologna":
        schema.validate(read_keys(name))
    for bad in (
        "fleet.ev=3",
        "seed=-1",
        "traffic.model=macro",
        "map={}",
        "map.bbox=[1, 2]",
        "map.anchor={lat=91, lon=0}",
    ):
        assert not schema.is_valid(read_keys("demo", [bad])), bad


def test_bologna_s_list_holds_the_bundled_sites(shared):
    sites = read_station_list(shared / "bologna" / "colonnine-elettriche.geojson").sites
    bundled = load_scenario("bologna").stations.sites
    assert len(bundled) == 14
    for site in bundled:
        assert any((site.lat, site.lon) == pytest.approx((real.lat, real.lon), abs=1e-5) for real in sites)
