"""Scenario files, overrides and station lists."""

import json

import pytest

from simbridge.errors import ScenarioError
from simbridge.scenario_file import load_scenario
from simbridge.station_list import read_station_list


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
        ("charging.strategy=best", "'nearest' or 'reservation'"),
        ("stations.sites=[{lat=44}]", "stations.sites.1.lon is missing"),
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
        (b"format = 99", "needs a newer MAZ"),
        (b"\n# \xe8", "line 2.*not UTF-8"),
    ],
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "scenario.toml").write_bytes(content)
    with pytest.raises(ScenarioError, match=message):
        load_scenario(str(tmp_path))


def test_bologna_s_list_is_read_and_holds_the_bundled_sites(shared):
    sites, out_of_service = read_station_list(shared / "bologna" / "colonnine-elettriche.geojson")
    assert (len(sites), out_of_service) == (120, 26)
    bundled = load_scenario("bologna").stations.sites
    assert len(bundled) == 14
    for site in bundled:
        assert any((site.lat, site.lon) == pytest.approx((real.lat, real.lon), abs=1e-5) for real in sites)


@pytest.mark.parametrize(
    ("geometry", "properties", "message"),
    [
        (None, {}, "must be a Point"),
        ({"type": "Point", "coordinates": [686000, 4929000]}, {}, "lat should be less than or equal to 90"),
        (
            {"type": "Point", "coordinates": [11, 44]},
            {"connectors": "two"},
            "connectors should be a valid integer",
        ),
    ],
)
def test_a_bad_station_is_named_by_its_number(tmp_path, geometry, properties, message):
    good = {"geometry": {"type": "Point", "coordinates": [11, 44]}}
    features = [good, {"geometry": geometry, "properties": properties}]
    (tmp_path / "list").write_text(json.dumps({"features": features}))
    with pytest.raises(ScenarioError, match=f"feature 2: .*{message}"):
        read_station_list(tmp_path / "list")
