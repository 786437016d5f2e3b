"""`maz stations`, as a user runs it."""

import json
import zipfile

import pytest

from simbridge.maps import network_file
from simbridge.maps.roads import Roads
from simbridge.scenario.sections.map import MapSection
from tests.commands import maz_here

LIST = "Name;Lat;Lon;Stalls;Status\n[red]Süd\x1b[2J;44,5;11,3;3;open\nLater;44,6;11,4;1;planned\n"


def test_json_is_alone_on_standard_output(tmp_path):
    (tmp_path / "a.csv").write_text(LIST, "cp850")
    result = maz_here("stations", tmp_path / "a.csv", "--json", "--encoding=cp850")
    assert json.loads(result.stdout) == [
        {"name": "[red]Süd [2J", "lat": 44.5, "lon": 11.3, "connectors": 3, "power_kw": 22}
        | {"limit_kw": 66, "price_per_kwh": 0.5, "points": [{"power_kw": 22, "current": "ac"}] * 3}
    ]
    assert result.stderr.splitlines() == [
        "Left out: 1 not in service",
        "1 of 1 stations state no power, so stations.power_kw = 22 applies",
    ]


def test_the_report_shows_stations_columns_and_what_is_left_out(tmp_path):
    (tmp_path / "a.csv").write_text(LIST)
    lines = [" ".join(line.split()) for line in maz_here("stations", tmp_path / "a.csv").stdout.splitlines()]
    assert {
        "44.500000 11.300000 3 x 22 kW AC [red]Süd [2J",
        "connectors Stalls",
        "Left out: 1 not in service",
    } < set(lines)


def test_an_additional_file_is_placed_by_its_network(town, tmp_path):
    roads = Roads(network_file(MapSection(file=str(town / "town.osm"))))
    (tmp_path / "a.xml").write_text(
        f'<additional><chargingStation id="a" lane="{roads.edges[0].id}_0"/></additional>'
    )
    (station,) = json.loads(maz_here("stations", tmp_path / "a.xml", "--json", "--net", roads.file).stdout)
    assert (station["lat"], station["lon"]) == pytest.approx((44.49, 11.34), abs=0.01)


def test_columns_a_system_and_a_layer_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("stops.csv", "lat,lon\n1,1")
        archive.writestr(
            "a.csv", "E,N,Kind,Ward\n500000,4982950.4,CCS,7\n" + "500000,north,,\n500000,5000000,,\n" * 4
        )
    options = ["--column=lon=E", "--column=lat=N", "--crs=EPSG:32632", "--layer=a.csv", "--json"]
    result = maz_here("stations", tmp_path / "a.zip", *options)
    station = json.loads(result.stdout)[0]
    assert (station["lat"], station["lon"]) == pytest.approx((45, 9))
    assert station["points"][0] == {"power_kw": 50, "current": "dc", "plug_types": ["ccs2"]}
    assert result.stderr.startswith("Columns that are not used: 'Ward'\n")
    assert result.stderr.count("is left out: N 'north'") == 4


def test_a_network_without_a_projection_takes_an_anchor(shared):
    case = shared.parent / "cases" / "stations" / "stations-net-no-anchor"
    arguments = "stations", case / "a.add.xml", "--json", "--net", case / "g.net.xml"
    assert "has no projection: add --anchor LAT,LON" in maz_here(*arguments).stderr
    result = maz_here(*arguments, "--anchor=44,11")
    # The second station charges cars as they drive, and the third has a power of zero.
    assert [(one["name"], round(one["lat"], 2)) for one in json.loads(result.stdout)] == [("cs", 44)]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (None, [], "No such file"),
        ("lat,lon\n", [], "no charging stations"),
        ("lat,lon\n1,1", ["--encoding=martian"], "there is no encoding 'martian'"),
        ("lat,lon\n1,1", ["--column=height=lat"], "NAME is one of lat, lon"),
        ("lat,lon\n1,1", ["--column=name=Title"], "it has no column 'Title'"),
    ],
)
def test_a_mistake_is_one_line(tmp_path, content, options, cause):
    if content:
        (tmp_path / "a.csv").write_text(content)
    result = maz_here("stations", tmp_path / "a.csv", "--json", *options)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
