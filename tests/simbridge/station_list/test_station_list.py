"""Station lists: real ones, ones saved in every way, and bad ones."""

import csv
import gzip
import io
import json
import zipfile
from collections import Counter

import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simbridge.errors import ScenarioError
from simbridge.station_list import interpreter, read_station_list
from simbridge.station_list.sites import defaults_taken
from tests.simbridge.station_list.lists import AC, DC, KEYS, all_points, powers, values, workbook


def test_the_us_register(shared):
    path = shared / "stations" / "afdc-seattle.csv"
    listed = read_station_list(path)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert len(rows) == 49
    assert list(map(values, listed.sites)) == [
        (
            " ".join(row["Station Name"].split()),
            float(row["Latitude"]),
            float(row["Longitude"]),
            Counter(
                {(22, AC): int(row["EV Level2 EVSE Num"] or 0), (50, DC): int(row["EV DC Fast Count"] or 0)}
            ),
        )
        for row in rows
    ]
    assert defaults_taken(listed.sites, KEYS) == [
        "42 of 49 stations state no power, so stations.power_kw = 22 applies",
        "10 of 49 stations state no DC power, so stations.dc_power_kw = 50 applies",
        "42 of 49 stations state no price in euros per kWh, so stations.price_per_kwh = 0.5 applies",
    ]


def test_the_german_register(shared):
    listed = read_station_list(shared / "stations" / "bnetza-2026-02-utf8.csv")
    assert [(*values(site), site.limit_kw(KEYS)) for site in listed.sites[1:5]] == [
        ("smopi", 48.449424, 9.672201, {(22, AC): 10}, 66),
        ("Albwerk Elektro- und Kommunikationstechnik GmbH", 48.5105, 9.609, {(22, AC): 2}, 22),
        ("Hauptstraße 91c", 48.578534, 9.87484, {(43, AC): 1, (50, DC): 1}, 93),
        ("Albhotel Bahnhöfle", 48.595016, 9.921854, {(22, AC): 4}, 44),
    ]
    assert all_points(listed) == {(22, AC): 30, (43, AC): 1, (50, DC): 1, (150, DC): 4}
    assert listed.notes == ["Records at the same position are joined: 19 make 16 stations"]


def test_open_charge_map(shared):
    listed = read_station_list(shared / "stations" / "ocm-list.json")
    assert values(listed.sites[0]) == (
        "Nordoel Tankstelle",
        54.09008953316771,
        9.06896678095086,
        {(22, AC): 2},
    )
    assert values(listed.sites[2])[::3] == ("Aldra Solar GmbH", {(3.7, AC): 1, (22, AC): 1})
    assert (len(listed.sites), all_points(listed)) == (4, {(22, AC): 7, (3.7, AC): 1})


def test_ocpi_alone_and_in_its_envelope(shared, read):
    location = json.loads((shared / "stations" / "ocpi-spec-location.json").read_text())
    for document in location, [location], {"data": location}, {"data": [location], "status_code": 1000}:
        # Three phases of 220 V and 16 A. The first EVSE has two plugs, but charges one car.
        assert list(map(values, read(document).sites)) == [
            ("Gent Zuid", 51.047599, 3.729944, {(10.56, AC): 2})
        ]


def test_an_overpass_export(shared):
    path = shared / "stations" / "osm-overpass-turbo.geojson"
    listed, features = read_station_list(path), json.loads(path.read_text())["features"]
    assert len(listed.sites) == 82
    assert [note[:28] for note in listed.notes] == ["A station lists more sockets"]
    assert values(listed.sites[0])[:3] == (
        "Solarcenter Bauer",
        pytest.approx(48.9120514),
        pytest.approx(11.1962202),
    )
    for site, feature in zip(listed.sites[2:], features[2:], strict=True):
        tags = feature["properties"]
        assert [site.lon, site.lat] == feature["geometry"]["coordinates"]
        if capacity := tags.get("capacity:car") or tags.get("capacity:cars") or tags.get("capacity"):
            assert len(site.points(KEYS)) == int(capacity)
    by_id = {feature["id"]: site for site, feature in zip(listed.sites, features, strict=True)}
    assert powers(by_id["node/3245999575"]) == [(50, DC), (50, DC)]
    assert powers(by_id["node/2943419141"]) == [(50, DC), (22, AC)]


def test_bologna_s_list(shared):
    path = shared / "bologna" / "colonnine-elettriche.geojson"
    listed, rows = (
        read_station_list(path),
        [one["properties"] for one in json.loads(path.read_text())["features"]],
    )
    assert (len(listed.sites), listed.skipped) == (120, {"not in service": 26})
    assert list(map(values, listed.sites)) == [
        (
            " ".join(row["ubicazione"].split()),
            pytest.approx(row["geo_point_2d"]["lat"]),
            pytest.approx(row["geo_point_2d"]["lon"]),
            {(22, AC): row["numstalli"]},
        )
        for row in rows
        if row["stato"] == "attivo"
    ]


def test_the_chargers_of_real_maps(shared):
    listed = read_station_list(shared / "helsinki" / "Helsinki.osm.pbf")
    assert [(site.lat, site.lon) for site in listed.sites] == [
        (60.1681124, 24.9401871),
        (60.1717926, 24.9391593),
        (60.1684369, 24.9494545),
        (60.1656765, 24.9488125),
    ]
    assert read_station_list(shared / "bologna" / "bologna-centre.osm.gz").sites == []


OSM = """<?xml version="1.0"?><!-- A comment. --><osm version="0.6">
<node id="1" lat="44" lon="11"/><node id="2" lat="44" lon="11.002"/><node id="3" lat="44.003" lon="11.001"/>
<node id="4" lat="45" lon="12"><tag k="amenity" v="charging_station"/><tag k="capacity" v="many"/></node>
<node id="5" lat="45" lon="13"><tag k="disused:amenity" v="charging_station"/></node>
<node id="6" lat="45" lon="14"><tag k="amenity" v="charging_station"/><tag k="motorcar" v="no"/></node>
<way id="7"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/><tag k="amenity" v="charging_station"/>
<tag k="name" v="Yard"/><tag k="socket:type2" v="2"/><tag k="socket:type2:output" v="11 kW"/>
<tag k="socket:type2_combo" v="1"/><tag k="socket:type2_combo:output" v="30 kW"/><tag k="socket:chademo" v="no"/></way>
</osm>"""


def test_osm_nodes_and_ways_in_every_format(read, tmp_path):
    with osmium.SimpleWriter(tmp_path / "a.pbf") as writer:
        for one in osmium.FileProcessor(osmium.io.FileBuffer(OSM.encode(), "osm")):
            writer.add(one)
    for content in OSM, gzip.compress(OSM.encode()), (tmp_path / "a.pbf").read_bytes():
        listed = read(content)
        assert list(map(values, listed.sites)) == [
            ("", 45, 12, {(22, AC): 2}),
            ("Yard", pytest.approx(44.001), pytest.approx(11.001), {(11, AC): 2, (30, DC): 1}),
        ]
        assert listed.skipped == {"not in service": 1, "not for cars": 1}
        assert listed.notes == [
            "node 4: capacity 'many' is not a whole number from 0 to 1000, and is ignored"
        ]


@pytest.mark.parametrize(
    ("headings", "cells", "points"),
    [
        ("power", "22000", [(22, AC)] * 2),
        ("Power (W)", "7.400", [(7.4, AC)] * 2),
        ("POWER_KW", "7.400", [(7.4, AC)] * 2),
        ("Leistung in W", "150 kW", [(150, DC)] * 2),
        ("Capacity [kW]", "11,5", [(11.5, AC)] * 2),
        ("power", "3 x 24 kW DC", [(24, DC)] * 3),
        ("power|points", "22; 50|2", [(22, AC), (50, DC)]),
        ("power|points", "n/a|1.0", [(22, AC)]),
        ("power|plug type|points", "20|CCS|1", [(20, DC)]),
        ("P1 [kW]|Steckertypen1|P2 [kW]|P3 [kW]", "50|AC Typ 2|75|", [(50, AC), (75, DC)]),
        ("EV Level1 EVSE Num|EV DC Fast Count", "1|1", [(50, DC), (1.9, AC)]),
        ("voltage|amperage|points", "400 V|16 A|1", [(11.09, AC)]),
    ],
)
def test_charge_points_as_people_write_them(read, headings, cells, points):
    (site,) = read(f"lat|lon|{headings}\n44|11|{cells}").sites
    assert powers(site) == points


@pytest.mark.parametrize(
    "content",
    [
        "Latitude (°);Longitude (°)\n33°30'0\"S;70.25 W",
        "Y;X\n\N{MINUS SIGN}33,5;'-70,25",
        'name,Geo Point\nA,"-33.5, -70.25"',
        "name,WKT\nA,POINT (-70.25 -33.5)",
        '{"lat": -33.5, "lng": "-70.25"}\n{"lat": 0, "lng": 0}',
        '{"elements": [{"center": {"lat": -33.5, "lon": -70.25}, "tags": {"name": "A"}}]}',
        '{"features": [{"geometry": {"type": "LineString", "coordinates": [[-70.249, -33.5], [-70.251, -33.5]]}}]}',
    ],
)
def test_positions_as_people_write_them(read, content):
    assert [(site.lat, site.lon) for site in read(content).sites] == [(-33.5, -70.25)]


@pytest.mark.parametrize(
    ("content", "stations"),
    [
        ("name,kW,lat,lon\nA 1,11,1,1\nB,22,2,2\nA 2,50,1,1", [("A 1", [11, 50]), ("B", [22, 22])]),
        (
            "name,points,lat,lon\nA,1,1,1\nB,1,1,1\nA,2,1,1\nA,1,1,2",
            [("A", [22] * 3), ("B", [22]), ("A", [22])],
        ),
        ("evse_id,points,kW,lat,lon\nx,2,50,1,1\nx,2,75,1,1\ny,2,11,1,1", [("", [75, 11])]),
    ],
    ids=["a row for each point", "cabinets and neighbours", "a row for each plug"],
)
def test_rows_at_the_same_position(read, content, stations):
    assert [(site.name, [kw for kw, _ in powers(site)]) for site in read(content).sites] == stations


def test_what_is_left_out_is_counted(read):
    rows = "1,1,PLANNED,,\n2,2,maybe,,\n,3,open,,\n4,4,E,LPG,\n5,5,,,0\n6,6,In Betrieb,ELEC,1"
    listed = read(f"lat,lon,status,Fuel Type Code,points\n{rows}")
    assert [site.lat for site in listed.sites] == [6]
    assert listed.skipped == dict.fromkeys(
        [
            "not in service",
            "of unknown status",
            "without a position",
            "not for charging",
            "without charge points",
        ],
        1,
    )
    assert [note[:25] for note in listed.notes] == ["row 3: status 'maybe' is ", "row 4 is left out: it has"]


def test_points_out_of_service_are_left_out_of_their_station(read):
    plug = {"power_type": "DC", "max_electric_power": 30_000}
    evses = [{"status": status, "connectors": [plug]} for status in ("CHARGING", "REMOVED")]
    listed = read([{"lat": 1, "lon": 1, "evses": evses}, {"lat": 2, "lon": 2, "evses": evses[1:]}])
    assert (all_points(listed), listed.skipped) == ({(30, DC): 1}, {"not in service": 1})
    assert read([{"lat": 1, "lon": 1, "StatusTypeID": 150}]).skipped == {"not in service": 1}


@pytest.mark.parametrize(
    ("name", "encoding"), [("Längenfeld Süd", "cp1252"), ("Зарядная станция вокзала", "cp1251")]
)
def test_a_code_page_is_guessed_aloud_or_given(read, name, encoding):
    content = f"name,lat,lon\n{name},1,1".encode(encoding)
    guessed, told = read(content), read(content, encoding=encoding)
    assert (guessed.sites[0].name, told.sites[0].name, told.notes) == (name, name, [])
    assert guessed.notes[0].startswith(f"line 2 is not UTF-8, so the file is read as {encoding}")


def test_rows_of_units_and_sums(read):
    listed = read(
        "name,lat,lon,power,Price (€/kWh)\n,°,°,[W],\nTotal,1,1,1200,0.4 €\nB,2,2,1400,\nTotal,3,3,2600,\n"
    )
    assert [
        (site.name, site.points(KEYS)[0].power_kw, site.price_per_kwh(KEYS)) for site in listed.sites
    ] == [
        ("Total", 1.2, 0.4),
        ("B", 1.4, 0.5),
    ]
    assert listed.notes == ["row 5: 'Total' is taken for a row of sums, and left out"]


def test_a_station_without_a_name_takes_its_address(read):
    info = {"Title": None, "AddressLine1": "Quay 1", "Latitude": 1, "Longitude": 1}
    assert read([{"AddressInfo": info}]).sites[0].name == "Quay 1"


def test_a_second_sheet_is_named(read):
    listed = read(workbook([["About"]], [["lat", "lon"], [1, 2]], [["lat", "lon"], [3, 4]]))
    assert [site.lat for site in listed.sites] == [1]
    assert listed.notes == [
        "Only the sheet 'Sheet2' is read, not 'Sheet3'; --layer or stations.layer chooses one"
    ]


def packed(size):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * size)
    return file.getvalue()


BAD = {
    "it is empty": "",
    "headings for a position": "name,power\nA,22",
    "row 4: latitude -122.3 and longitude 47.6 seem to be swapped": "Title\n\nlat,lon\n-122.3,47.6",
    "feature 1: .* not WGS84": '{"geometry": {"type": "Point", "coordinates": [686000, 4929000]}}',
    "feature 1: its geometry": '{"geometry": {"coordinates": ["a", "b"]}}',
    "row 2: lat '44.494.144' is not an angle": "lat,lon\n44.494.144,11",
    "row 2: power '1200' may be 1.2 kW or 1200 kW": "lat,lon,power\n1,1,1200",
    "row 2: kW '1,200' may be 1.2 kW or 1200 kW": "lat;lon;kW\n1;1;1,200",
    "row 2: power_kw '22000' is not a power": "lat,lon,power_kw\n1,1,22000",
    "row 2: power '-22' is not a power": "lat,lon,power\n1,1,-22",
    "which of the 3 charge points": "lat,lon,power,points\n1,1,22/50,3",
    "item 1: connectors '2.5' is not a whole number": '[{"lat": 1, "lon": 1, "connectors": 2.5}]',
    "row 2: it has more cells": "lat,lon\n44,49,11,34",
    "row 2: a quotation mark": 'lat,lon,name\n1,1,"A\n2,2,B',
    "line 3 is not UTF-8, unlike the rest": "name,lat,lon\nSüd Ö,1,1\n".encode() + b"\xfc,2,2",
    "two columns": "lat,lon,Lat\n1,1,2",
    "line 2, column 8: it is not valid JSON": '[\n{"lat":',
    "nested too deeply": "[" * 100_000,
    "neither a station nor a list": '{"error": "no key"}',
    "begins with <html>": "<!DOCTYPE html><html></html>",
    "damaged OpenStreetMap": OSM[:300],
    "name that with --net": '<additional><chargingStation id="a" lane="b_0"/></additional>',
    "it is damaged": gzip.compress(b"lat,lon\n1,1")[:20],
    "not an .xlsx workbook": packed(10),
    "it unpacks to 5 MB, over the limit": packed(5_000_000),
    "save it as .xlsx": b"\xd0\xcf\x11\xe0",
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_list_is_refused_with_its_cause(read, message):
    with pytest.raises(ScenarioError, match=f"^the station list .*list: .*{message}"):
        read(BAD[message])


def test_size_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(ScenarioError, match="over the limit of 200 MB"):
        read_station_list(tmp_path / "large")
    monkeypatch.setattr(interpreter, "MOST_RECORDS", 2)
    assert len(read("lat,lon\n1,1\n2,2").sites) == 2
    with pytest.raises(ScenarioError, match="over 2 records"):
        read("lat,lon\n1,1\n2,2\n3,3")


ROWS = st.lists(
    st.tuples(
        st.text("aÖß €,;'\"|", max_size=8).map(lambda text: " ".join(f"Via {text}".split())),
        st.integers(1, 89_000_000).map(lambda millionths: millionths / 1e6),
        st.integers(-179_000, 179_000).map(lambda thousandths: thousandths / 1e3),
        st.integers(1, 12),
        st.sampled_from([3.7, 11, 22, 50, 350]),
    ),
    min_size=1,
    max_size=4,
    unique_by=lambda row: row[1],
)


@settings(max_examples=150)
@given(
    rows=ROWS,
    form=st.sampled_from([",", ";", "\t", "xlsx", "json"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    unit=st.sampled_from(
        [("power", 1, ""), ("power", 1000, ""), ("power (W)", 1000, ""), ("power", 1, " kW")]
    ),
    mark=st.sampled_from(".,"),
    titles=st.lists(st.sampled_from([[], ["Stations, 2026; all"], ["", ""]]), max_size=3),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(5)),
)
def test_resaving_changes_nothing(read, rows, form, encoding, case, unit, mark, titles, line_end, order):
    table = [list(map(case, ["name", "latitude", "längengrad", "connectors", unit[0]]))]
    for name, lat, lon, connectors, kw in rows:
        numbers = lat, lon, connectors, f"{kw * unit[1]:g}{unit[2]}"
        table.append([name, *(str(number).replace(".", mark) for number in numbers)])
    headings, *body = [[row[index] for index in order] for row in table]
    if form == "xlsx":
        content = workbook([*titles, headings, [], *body])
    elif form == "json":
        objects = [dict(zip(headings, row, strict=True)) for row in body]
        content = json.dumps(objects, ensure_ascii=False).encode(encoding)
    else:
        csv.writer(file := io.StringIO(), delimiter=form, lineterminator=line_end).writerows(
            [*titles, headings, [], *body]
        )
        content = file.getvalue().encode(encoding)
    assert list(map(values, read(content, encoding=encoding if encoding == "cp1252" else None).sites)) == [
        (name, lat, lon, {(kw, kw > 44): connectors}) for name, lat, lon, connectors, kw in rows
    ]


@settings(max_examples=300)
@given(
    heading=st.sampled_from(
        ["name", "lat", "gps", "power", "power 1", "points", "amps", "limit", "price_per_kwh"]
    ),
    cell=st.text("019.,-+ex; kW\n\x1b", max_size=8)
    | st.text(max_size=5)
    | st.floats()
    | st.lists(st.floats()),
)
def test_any_value_gives_a_sound_station_or_a_refusal(read, heading, cell):
    try:
        listed = read([{"lat": 1, "lon": 1, "volts": 230, heading: cell}])
    except ScenarioError as error:
        assert "item 1: " in str(error) and str(error).isprintable()
        return
    assert len(listed.sites) + listed.skipped.total() == 1
    for site in listed.sites:
        assert (
            abs(site.lat) <= 90 and "\x1b" not in site.name and 0 <= site.price_per_kwh(KEYS) < float("inf")
        )
        assert site.points(KEYS) and all(1 <= kw <= 2000 for kw, _ in powers(site))
