"""GIS formats, archives and projected coordinates."""

import struct
import sys

import numpy as np
import pytest
from pyogrio import raw

from simbridge.errors import ScenarioError
from simbridge.station_list import read_station_list
from tests.simbridge.station_list.lists import stations, workbook, zipped

# On the central meridian of UTM zone 32, 45 degrees north is 0.9996 of the meridian arc of 4,984,944.38 m.
EAST, NORTH, POSITION = 500_000, 4_982_950.4, pytest.approx((45, 9), abs=1e-5)
CSV = "name,lat,lon\nA,45,9"


def positions(listed):
    return [(site.lat, site.lon) for site in listed.sites]


def write_layer(path, layer="chargers", name="Süd"):
    points = np.array([struct.pack("<BIdd", 1, 1, EAST, NORTH), None], dtype=object)
    columns = [
        np.array([name, "Lost"], dtype=object),
        np.array([3, 1]),
        np.array([11, np.nan]),
        np.array([1, 2]),
    ]
    headings = ["name", "points", "kW", "ward"]
    raw.write(path, points, columns, headings, layer=layer, geometry_type="Point", crs="EPSG:32632")
    return path


def test_a_geopackage_and_a_shapefile_also_zipped(read, tmp_path):
    package, shapes = write_layer(tmp_path / "a.gpkg"), write_layer(tmp_path / "b.shp")
    parts = {f"data/{part.name.upper()}": part.read_bytes() for part in tmp_path.glob("b.*")}
    for listed in (
        read(package.read_bytes()),
        read_station_list(shapes),
        read(zipped(parts | {"README.txt": "Hi"})),
    ):
        assert (stations(listed), positions(listed)) == (["Süd: 3 x 11 AC"], [POSITION])
        assert (listed.skipped, listed.unused_columns) == ({"without a position": 1}, ["ward"])
    for part, cause in (".prj", "name their system with --crs"), (".dbf", r"without its \.dbf file"):
        shapes.with_suffix(part).unlink()
        with pytest.raises(ScenarioError, match=cause):
            read_station_list(shapes)


def test_one_of_several_layers_files_or_sheets_is_chosen(read, tmp_path):
    write_layer(tmp_path / "a.gpkg", "stops", "Stop")
    package = write_layer(tmp_path / "a.gpkg", "chargers", "A").read_bytes()
    archive = zipped({"stops.csv": CSV.replace("A", "Stop"), "chargers.csv": CSV, "__MACOSX/._a.csv": "x"})
    for content, layer in (
        (package, "chargers"),
        (archive, "chargers.csv"),
        (zipped({"a.gpkg": package}), "chargers"),
    ):
        with pytest.raises(ScenarioError, match=rf"choose one of 'stops[.csv]*', '{layer}' with --layer"):
            read(content)
        assert [site.name for site in read(content, layer=layer).sites] == ["A"]
    book = workbook([["lat", "lon"], [1, 2]], [["lat", "lon"], [45, 9]])
    assert positions(read(zipped({"a.xlsx": book}), layer="Sheet2")) == [POSITION]


KML = """<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Fast</name><Placemark><name>A</name><ExtendedData><Data name="power"><value>30 kW</value></Data>
<Data name="plug type"><value>CCS</value></Data></ExtendedData>
<Point><coordinates>9,45,0</coordinates></Point></Placemark>
</Folder><Folder><name>Town</name><Placemark><name>Border</name><Polygon><outerBoundaryIs><LinearRing>
<coordinates>9,45 9.1,45 9.1,45.1 9,45</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>
</Document></kml>"""


def test_kml_and_kmz(read):
    for listed in read(KML), read(zipped({"doc.kml": KML, "images/pin.png": "x"})):
        assert (stations(listed), positions(listed)) == (["A: 2 x 30 DC ccs2"], [POSITION])
        assert listed.skipped == {"too large for a station": 1}
    assert not read(KML, layer="Fast").skipped


def test_without_the_extra_the_message_says_how_to_get_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(
        ScenarioError, match=r"a KML file, which needs the gis extra.*pip install '\.\[gis\]'"
    ):
        read(KML)


POINT = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [EAST, NORTH]}}


@pytest.mark.parametrize(
    ("content", "crs"),
    [
        ("X;Y\n500000;4982950,4", "EPSG:32632"),
        ("Easting;Northing\n500.000;4.982.950,4", "32632"),
        ("X;Y;lat;lon\n1;2;45;9", "EPSG:32632"),
        (f'name;geom\nA;"SRID=32632;POINT({EAST} {NORTH})"', None),
        ({"features": [POINT]}, "EPSG:32632"),
        ({"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}, "features": [POINT]}, None),
        ({"spatialReference": {"wkid": 32632}, "features": [{"geometry": {"x": EAST, "y": NORTH}}]}, None),
    ],
)
def test_projected_coordinates(read, content, crs):
    assert positions(read(content, crs=crs)) == [POSITION]


@pytest.mark.parametrize(
    ("content", "crs", "cause"),
    [
        (f"X,Y\n{EAST},{NORTH}", None, "if they are projected, name their system with --crs or stations.crs"),
        (
            f"Y,X\n{EAST},{NORTH}",
            "EPSG:32632",
            "outside the area of WGS 84 / UTM zone 32N; check their order",
        ),
        (CSV, "Mars", "the coordinate system 'Mars' is not known"),
        (KML[:200], None, "a KML file that cannot be read"),
        (zipped({"a.pdf": "x"}), None, "a zip archive with 'a.pdf', but no station list"),
        (zipped({"a.csv": CSV})[:40], None, "is damaged"),
        (zipped({"a": zipped({"a.csv": CSV})}), None, "an archive within an archive"),
        (zipped({"mimetype": "", "content.xml": ""}), None, "an OpenDocument file; save it as"),
        (b"PAR1\xff\0", None, "a Parquet file; export it as CSV"),
    ],
    ids=range(9),
)
def test_a_refusal_gives_the_cause_and_the_way_forward(read, content, crs, cause):
    with pytest.raises(ScenarioError, match=cause):
        read(content, crs=crs)
