"""The map's geometry: projection, fingers, streets and tiles."""

import json
import math
import os

import pytest

from apps.android_kivy.map.line_mesh import meshes
from apps.android_kivy.map.tiles import Tile, Tiles, check_tile_source, tiles_in
from apps.android_kivy.map.viewport import Plane, Viewport
from apps.android_kivy.state.streets import Streets
from tests.apps.android_kivy.tile_server import tile_server
from tests.commands import eventually
from tests.town import lat_lon

PLANE = Plane(*lat_lon(0, 0))


@pytest.fixture
def view():
    view = Viewport()
    view.size_dp = 360, 600
    return view


def test_the_plane_is_in_metres_and_has_an_inverse():
    point = PLANE.point(*lat_lon(3000, -2000))
    assert point == pytest.approx((3000, -2000), rel=0.003)
    assert PLANE.lat_lon(point) == pytest.approx(lat_lon(3000, -2000), abs=1e-9)


def test_a_shaky_tap_is_a_tap_and_a_drag_is_not(view):
    view.press("thumb", (100, 100))
    view.drag("thumb", (104, 97))
    assert (view.lift("thumb"), view.centre, view.follows_car) == ((100, 100), (0, 0), True)
    held = view.to_map((100, 100))
    view.press("thumb", (100, 100))
    view.drag("thumb", (150, 300))
    assert (view.lift("thumb"), view.follows_car) == (None, False)
    assert view.to_screen(held) == pytest.approx((150, 300))


def test_the_map_stays_under_two_fingers_and_the_zoom_has_limits(view):
    starts, ends = [(100, 100), (200, 200)], [(50, 80), (250, 280)]
    held = list(map(view.to_map, starts))
    for move, positions in ((view.press, starts), (view.drag, ends)):
        for finger, position in enumerate(positions):
            move(finger, position)
    assert [view.to_screen(point) for point in held] == list(map(pytest.approx, ends))
    assert view.lift(0) is view.lift(1) is None
    view.zoom(1e9)
    assert view.dp_per_m == 4


def geojson(*streets):
    features = [
        {
            "properties": {"name": name},
            "geometry": {"type": "LineString", "coordinates": [lat_lon(*point)[::-1] for point in line]},
        }
        for name, *line in streets
    ]
    return json.dumps({"features": features}).encode()


def test_streets_are_found_by_place_and_left_out_when_out_of_sight(view):
    streets = Streets(
        geojson(("Near", (0, 0), (400, 0)), ("", (0, 30), (400, 30)), ("Far", (5000, 100), (4900, 0)))
    )
    assert [streets.name_at(point) for point in ((200, 40), (4950, 0), (2000, 0))] == ["Near", "Far", None]
    assert [view.shows(block.box) for block in streets.blocks] == [True, False]
    assert streets.blocks[1].signs[0].angle_deg == pytest.approx(45, abs=1)


@pytest.mark.parametrize("text", [b"<html>", b"[]", geojson(), geojson(("Dot", (0, 0)))])
def test_streets_that_are_none_are_refused(text):
    with pytest.raises(ValueError, match="not GeoJSON lines"):
        Streets(text)


def test_a_long_line_is_split_into_meshes_that_a_phone_can_draw():
    parts = list(meshes([[(0, 0), (0, 0), *((x, x % 2) for x in range(1, 25_001))]]))
    assert sum(len(part.indices) for part in parts) == 25_000 * 6
    assert all(
        len(part.indices) <= 65_535 and max(part.indices) == len(part.vertices) / 7 - 1 for part in parts
    )


def test_tiles_have_their_usual_numbers_and_cover_the_view(view):
    boxes = tiles_in(view, PLANE)
    [tile] = [tile for tile, box in boxes.items() if box[0] <= 0 < box[2] and box[1] <= 0 < box[3]]
    lat = math.radians(44.49)
    y = (1 - math.log(math.tan(lat) + 1 / math.cos(lat)) / math.pi) / 2
    assert tile == (15, int((11.34 + 180) / 360 * 2**15), int(y * 2**15))
    wests, souths, easts, norths = zip(*boxes.values(), strict=True)
    west, south, east, north = view.box
    assert min(wests) <= west < east <= max(easts)
    assert min(souths) <= south < north <= max(norths)


def test_a_tile_is_fetched_once_a_week_by_an_app_that_names_itself(tmp_path):
    def fetch():
        tiles = Tiles(server.url, tmp_path)
        tiles.want([Tile(3, 1, 2)])
        return eventually(lambda: tiles.files.get((3, 1, 2)))

    with tile_server() as server:
        file = fetch()
        assert fetch() == file
        [(path, headers)] = server.requests
        assert (path, headers["User-Agent"][:3], file.read_bytes()) == ("/3/1/2.png", "MAZ", server.body)
        os.utime(file, (0, 0))
        fetch()
        assert len(server.requests) == 2


@pytest.mark.parametrize(("status", "cause"), [(429, "Too Many Requests"), (200, "not a PNG or JPEG")])
def test_a_failed_tile_is_explained_and_not_asked_for_again_at_once(tmp_path, status, cause):
    with tile_server(status, b"<html>") as server:
        tiles = Tiles(server.url, tmp_path)
        tiles.want([Tile(0, 0, 0)])
        assert cause in eventually(lambda: tiles.problem)
        eventually(lambda: tiles.want([Tile(0, 0, 0), Tile(1, 0, 0)]) or len(server.requests) > 1)
        assert [path for path, _ in server.requests] == ["/0/0/0.png", "/1/0/0.png"]


@pytest.mark.parametrize(
    ("url", "credit", "cause"),
    [
        ("https://t/{z}/{x}", "Me", "{y}"),
        ("t/{z}/{x}/{y}", "Me", "https://"),
        ("https://t/{z}/{x}/{y}", " ", "credit"),
    ],
)
def test_tiles_need_a_template_and_a_credit(url, credit, cause):
    with pytest.raises(ValueError, match=cause):
        check_tile_source(url, credit)
