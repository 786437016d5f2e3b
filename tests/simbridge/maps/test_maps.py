"""Maps from files: their formats, cropping and anchoring."""

import ctypes
import gzip
import re
import subprocess

import osmium
import pyproj
import pytest

from simbridge.errors import ScenarioError, SumoError
from simbridge.maps import network_file, osm_streets, sumo_network
from simbridge.maps.roads import Roads
from simbridge.scenario.sections.map import MapSection
from simbridge.sumo import install
from tests.town import lat_lon, town_osm

OSM = town_osm().encode()
SOUTH_WEST = [*lat_lon(-50, -50)[::-1], *lat_lon(250, 250)[::-1]]


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    """The town in each format, and a grid without a projection."""
    folder = tmp_path_factory.mktemp("Città, maps")
    restriction = """<relation id="1"><member type="way" ref="1" role="from"/><member type="node" ref="1" role="via"/>
        <member type="way" ref="5" role="to"/><tag k="type" v="restriction"/><tag k="restriction" v="no_right_turn"/>
        </relation></osm>"""
    (folder / "town.osm").write_bytes(OSM)
    (folder / "turns.osm").write_text(town_osm().replace("</osm>", restriction))
    for name in "town", "turns":
        with osmium.SimpleWriter(folder / f"{name}.osm.pbf") as writer:
            osmium.apply(folder / f"{name}.osm", writer)
    network = network_file(MapSection(file=str(folder / "town.osm")))
    (folder / "town.net.xml.gz").write_bytes(gzip.compress(network.read_bytes()))
    grid = [install.program("netgenerate"), "--grid", "--grid.number=3", "-o", "grid.net.xml"]
    subprocess.run(
        [*grid, "--default-junction-type=traffic_light"], cwd=folder, check=True, capture_output=True
    )
    (folder / "grid.sumocfg").write_text('<configuration><net-file value="grid.net.xml"/></configuration>')
    return folder


def network(file, **keys):
    return network_file(MapSection(file=str(file), **keys))


def body(path):
    """All of a network after its location."""
    return re.sub(r"\s", "", path.read_text().partition("<location")[2].partition(">")[2])


def test_pbf_gives_the_network_that_xml_gives_with_its_turn_restrictions(maps):
    assert body(network(maps / "turns.osm.pbf")) == body(network(maps / "turns.osm"))
    assert body(network(maps / "turns.osm.pbf")) != body(network(maps / "town.osm.pbf"))


@pytest.mark.parametrize("name", ["town.osm", "town.osm.pbf", "town.net.xml.gz"])
def test_a_box_crops_and_moves_nothing(maps, name):
    roads = Roads(network(maps / name, bbox=SOUTH_WEST))
    assert {edge.name for edge in roads.edges} == {"Row 0", "Row 200", "Column 0", "Column 200"}
    assert roads.nearest(*lat_lon(100, 200))[1] < 6
    assert roads.nearest(*lat_lon(600, 0))[1] > 150
    swapped = [SOUTH_WEST[n] for n in (1, 0, 3, 2)]
    with pytest.raises(ScenarioError, match=f"{name} has no streets for cars inside map.bbox"):
        network(maps / name, bbox=swapped)


@pytest.mark.parametrize("name", ["grid.net.xml", "grid.sumocfg"])
def test_an_anchor_puts_the_middle_there_and_changes_nothing_else(maps, name):
    anchored = network(maps / name, anchor={"lat": -33.9, "lon": 151.2})
    assert body(anchored) == body(maps / "grid.net.xml")
    projection = Roads(anchored).projection
    assert projection.to_xy(-33.9, 151.2) == pytest.approx((100, 100))
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(151.2, -33.9, 0, 80)
    assert projection.to_xy(lat, lon) == pytest.approx((100, 180))


def test_an_anchored_network_is_cropped_in_degrees(maps):
    cropped = network(maps / "grid.net.xml", anchor={"lat": 0, "lon": 0}, bbox=[0.0005, -1, 1, 1])
    assert {edge.id for edge in Roads(cropped).edges if "A" in edge.id} == set()
    assert Roads(cropped).projection.to_xy(0, 0) == pytest.approx((100, 100))


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("grid.net.xml", {}, "no geographic projection.*map.anchor"),
        ("grid.sumocfg", {"bbox": SOUTH_WEST}, "map.bbox.*routes would break"),
        ("town.osm", {"anchor": {"lat": 1, "lon": 2}}, "remove map.anchor"),
        ("town.net.xml.gz", {"anchor": {"lat": 1, "lon": 2}}, "remove map.anchor"),
    ],
)
def test_keys_that_do_not_suit_the_map_are_refused(maps, name, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        network(maps / name, **keys)


def test_a_map_past_the_limits_is_refused(maps, tmp_path, monkeypatch):
    with (tmp_path / "country.pbf").open("wb") as file:
        file.write((maps / "town.osm.pbf").read_bytes())
        file.truncate(301_000_000)
    with pytest.raises(ScenarioError, match=r"301 MB.*limit.*300 MB"):
        network(tmp_path / "country.pbf")
    monkeypatch.setattr(osm_streets, "_MOST_STREETS", 3)
    with pytest.raises(ScenarioError, match=r"over 3 streets.*map.bbox"):
        network(maps / "town.osm.pbf", bbox=[11, 44, 12, 45])


def test_a_gzipped_map_keeps_its_connected_part_in_wgs84(tmp_path):
    (tmp_path / "a, b.osm.gz").write_bytes(gzip.compress(OSM))
    roads = Roads(network_file(MapSection(file=str(tmp_path / "a, b.osm.gz"))))
    assert not {"Island", "No Return"} & {edge.name for edge in roads.edges}
    assert roads.dropped_m > 500
    place, distance_m = roads.nearest(*lat_lon(300, 200))
    assert (roads.edges[place.edge].name, distance_m < 6) == ("Row 200", True)
    assert max(edge.speed_mps for edge in roads.edges) < 14


def test_a_network_is_parsed_once_until_it_changes_and_needs_no_cache(maps, tmp_path, monkeypatch):
    def read():
        edges, turns_mps, projection = sumo_network.read_network(file)
        rows = [vars(edge) | {"shape": edge.shape.tolist()} for edge in edges]
        return rows, list(turns_mps.items()), projection.to_xy(*lat_lon(0, 0))

    file = tmp_path / "town.net.xml"
    file.write_text(network(maps / "town.osm").read_text())
    monkeypatch.setenv("MAZ_CACHE_DIR", str(file / "unwritable"))
    parsed = read()
    monkeypatch.setenv("MAZ_CACHE_DIR", str(tmp_path / "cache"))
    assert read() == parsed
    with monkeypatch.context() as patch:
        patch.delattr(sumo_network, "_from_xml")
        assert read() == parsed
    file.write_text(file.read_text().replace("Row 200", "Way 200"))
    assert "Way 200" in {row["name"] for row in read()[0]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "not OSM XML"),
        (b"<html/>", "begins with <html>"),
        (gzip.compress(OSM)[:300], "map"),
        (OSM[:1500], "damaged"),
        (b'<net><location netOffset="0,0" projParameter="!"/></net>', "no geographic projection"),
        (b"<net><edge", "damaged"),
        (b"\0\0\0\r\n\tOSMHeader\x18", "damaged"),
        (b'<osm version="0.6"/>', "no streets"),
    ],
    ids=["missing", "empty", "html", "cut gzip", "cut osm", "unprojected", "cut network", "cut pbf", "bare"],
)
def test_a_bad_map_is_named_with_its_fault(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "mine").write_bytes(content)
    with pytest.raises(ScenarioError, match=cause) as error:
        Roads(network_file(MapSection(file=str(tmp_path / "mine"))))
    assert "mine" in str(error.value)


def test_a_missing_system_library_gives_the_install_command(monkeypatch):
    load = ctypes.CDLL
    monkeypatch.setattr(ctypes, "CDLL", lambda name: load(name.replace("libGL", "libAbsent")))
    monkeypatch.setattr("sys.platform", "linux")
    with pytest.raises(SumoError, match=r"sudo (apt-get install libgl1|dnf install mesa-libGL)$"):
        install.program("sumo")
