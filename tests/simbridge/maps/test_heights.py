"""Heights from elevation files, and what they do to a battery."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from simbridge.errors import ScenarioError
from simbridge.maps import network_file
from simbridge.maps.roads import Roads
from simbridge.scenario.sections.map import MapSection
from tests.terrain import east_north_m, ramp, write_geotiff, write_srtm
from tests.town import City, lat_lon


def hills(east_m, north_m):
    return 100 + 12 * np.sin(east_m / 110) + 9 * np.cos(north_m / 90)


def holed(void):
    return lambda east, north: np.where(np.hypot(east - 300, north - 200) < 120, void, ramp(east, north))


@pytest.fixture
def network(town):
    return lambda file, **keys: network_file(
        MapSection(file=str(town / "town.osm"), elevation_file=str(file), **keys)
    )


def error_m(network, ground=ramp):
    """The largest, anywhere along the streets."""
    roads = Roads(network)
    points = roads.geometry.points_of(roads.places)
    return np.abs(points[:, 2] - ground(*east_north_m(*roads.projection.to_lon_lat(points)))).max()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25832", "EPSG:3857", "EPSG:3035"])
def test_a_geotiff_is_read_in_any_coordinate_system(network, tmp_path, crs):
    assert error_m(network(write_geotiff(tmp_path / "a, b.tif", crs=crs))) < 0.02


def test_a_geotiff_is_read_after_libsumo_has_set_up_proj(town, tmp_path):
    source = MapSection(
        file=str(town / "town.osm"), elevation_file=str(write_geotiff(tmp_path / "a.tif", hills, "EPSG:3003"))
    )
    script = f"import libsumo; from simbridge.maps import MapSection, network_file; print(network_file({source!r}))"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert error_m(Path(result.stdout.splitlines()[-1]), hills) < 2


def test_srtm_feet_and_a_folder_of_tiles_are_read(network, tmp_path):
    assert error_m(network(write_srtm(tmp_path, holed(-32768)))) < 3
    assert (
        error_m(network(write_geotiff(tmp_path / "ft.tif", lambda *at: ramp(*at) / 0.3048, unit="ft"))) < 0.02
    )
    (tiles := tmp_path / "tiles").mkdir()
    write_geotiff(tiles / "west.tif", east_m=(-1000, 300))
    write_geotiff(tiles / "east.TIF", east_m=(300, 2600))
    assert error_m(network(tiles)) < 0.1


@pytest.mark.parametrize(("void", "nodata"), [(0, 0), (-9999, None), (np.nan, None)])
def test_voids_are_filled_and_reported(network, tmp_path, caplog, void, nodata):
    assert error_m(network(write_geotiff(tmp_path / "dem.tif", holed(void), nodata=nodata))) < 2
    assert "dem.tif has no heights for" in caplog.text


def test_noise_is_smoothed_away(network, tmp_path):
    noise = np.random.default_rng(1).normal
    file = write_geotiff(tmp_path / "dem.tif", lambda east, north: noise(ramp(east, north), 3))
    assert error_m(network(file)) < 1.2 < 3 < error_m(network(file, smoothing_m=0))


def test_lanes_meet_without_steps_and_keep_all_else(network, town, tmp_path):
    hilly = ElementTree.parse(network(write_geotiff(tmp_path / "dem.tif", hills)))
    shapes = {lane.get("id"): lane.get("shape").split() for lane in hilly.iter("lane")}
    for link in hilly.iter("connection"):
        after = link.get("via") or "{to}_{toLane}".format_map(link.attrib)
        assert shapes["{from}_{fromLane}".format_map(link.attrib)][-1] == shapes[after][0]
    flat = ElementTree.parse(network_file(MapSection(file=str(town / "town.osm"))))
    for before, after in zip(flat.iter(), hilly.iter(), strict=True):
        assert before.attrib | {"shape": "", "z": ""} == after.attrib | {"shape": "", "z": ""}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"east_m": (-1000, 500)}, r"does not cover the map: .*% of it, within \[11.35"),
        ({"east_m": (9000, 12000)}, "does not cover the map: 100.0%"),
        ({"count": 3}, "picture with 3 bands"),
    ],
)
def test_a_file_without_the_map_s_heights_is_refused(network, tmp_path, keys, cause):
    with pytest.raises(ScenarioError, match=f"dem.tif.*{cause}"):
        network(write_geotiff(tmp_path / "dem.tif", **keys))


def test_an_unreadable_file_is_named(network, tmp_path):
    with pytest.raises(ScenarioError, match=r"has no .tif or .hgt"):
        network(tmp_path)
    with pytest.raises(ScenarioError, match=r"named like N44E011"):
        network(write_srtm(tmp_path).rename(tmp_path / "mine.hgt"))
    file = write_geotiff(tmp_path / "cut.tif")
    file.write_bytes(file.read_bytes()[:50_000])
    with pytest.raises(ScenarioError, match=r"cannot read .*cut.tif as a GeoTIFF"):
        network(file)


def legs_kwh(town, stops, *overrides):
    """What a car uses from each stop to the next."""
    with City(town, overrides) as city:
        control, stored_kwh = city.take(), []
        for stop in stops:
            city.result(control.drive_to(*lat_lon(*stop)))
            city.until(lambda: city.car.at_destination)
            stored_kwh.append(city.world.batteries.stored_kwh[0])
    return -np.diff(stored_kwh)


@pytest.mark.parametrize("model", ["micro", "meso"])
def test_uphill_costs_the_lift_and_downhill_saves(town, tmp_path, model):
    stops, traffic = [(100, 198), (500, 198), (500, 202), (100, 202)], f"traffic.model={model}"
    flat = legs_kwh(town, stops, traffic)
    sloped = legs_kwh(town, stops, traffic, f"map.elevation_file={write_geotiff(tmp_path / 'dem.tif')}")
    lift_kwh = 1540 * 9.81 * 0.06 * 400 / 3.6e6
    assert 0.9 * lift_kwh < sloped[0] - flat[0] < 1.3 * lift_kwh
    assert sloped[2] < flat[2] - 0.3 * lift_kwh


@pytest.mark.parametrize("model", ["micro", "meso"])
def test_a_closed_loop_gains_nothing_even_in_a_nearly_lossless_car(town, tmp_path, model):
    lossless = "battery={efficiency=1, recuperation=1, auxiliary_kw=0, drag_coefficient=0, rolling_coefficient=0.0005}"
    overrides = f"traffic.model={model}", f"map.elevation_file={write_geotiff(tmp_path / 'dem.tif', hills)}"
    loop = [(100, -2), (602, 300), (100, 602)]
    legs = legs_kwh(town, [*loop, *loop, loop[0]], lossless, *overrides).reshape(2, 3)
    assert legs.min() < -0.01
    assert all(0 < lap_kwh < 0.01 for lap_kwh in legs.sum(axis=1))
