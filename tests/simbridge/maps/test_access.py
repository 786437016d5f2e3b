"""Streets that are closed to cars, barriers, and where cars may not stop."""

import random

import osmium
import pytest

from simbridge.charging.siting import site_stations
from simbridge.maps import conversion
from simbridge.scenario.sections.stations import StationsSection
from tests.simbridge.maps.osm_maps import Drawing, roads_of

EAST, WEST = {"east"}, {"west"}
BOTH, CLOSED = EAST | WEST, set()
STREETS = {
    "": BOTH,
    **{f"{key}=no": CLOSED for key in ("access", "vehicle", "motor_vehicle", "motorcar")},
    **{
        f"access={value}": CLOSED
        for value in ("private", "permit", "delivery", "psv", "agricultural;forestry")
    },
    **{f"access={value}": BOTH for value in ("permissive", "destination", "unknown", "delivery;customers")},
    "access=no motorcar=yes": BOTH,
    "access=private vehicle=no motor_vehicle=designated": BOTH,
    "access=yes motor_vehicle=private": CLOSED,
    "vehicle=no motorcar=unknown": CLOSED,
    "access=no bus=yes bicycle=yes": CLOSED,
    "hgv=no motorcycle=no foot=no": BOTH,
    "motor_vehicle:forward=no lanes=2": WEST,
    "vehicle:backward=private": EAST,
    "vehicle:backward=no motorcar=yes": BOTH,
    "access=no motor_vehicle:forward=yes": EAST,
    "access:lanes:backward=no bus:lanes:backward=designated": EAST,
    "motor_vehicle:lanes:forward=no|no vehicle:lanes:backward=|no": WEST,
    "oneway=yes access:lanes=yes|no": EAST,
    "oneway=yes": EAST,
    "oneway=-1": WEST,
    "oneway=yes motor_vehicle:forward=no": CLOSED,
    "oneway:motor_vehicle=yes": EAST,
    "oneway=yes oneway:motorcar=no": BOTH,
    "oneway=yes oneway:bicycle=no": EAST,
    "motor_vehicle:conditional=no@(Su)": BOTH,
    "impassable=yes": CLOSED,
    "highway=pedestrian": CLOSED,
}
STOPS_CARS = {
    **{
        f"barrier={kind}": True
        for kind in ("bollard", "block", "bus_trap", "chain", "planter", "kerb", "yes")
    },
    **{f"barrier={kind}": False for kind in ("gate", "lift_gate", "toll_booth", "cattle_grid", "entrance")},
    "barrier=bollard bollard=rising": True,
    "barrier=bollard motor_vehicle=destination": True,
    "barrier=bollard access=no motorcar=yes": False,
    "barrier=gate access=private": True,
    "barrier=gate locked=yes": True,
    "barrier=gate access=destination": False,
    "barrier=gate;bollard": True,
    "barrier=kerb kerb=lowered": False,
    "motor_vehicle=no": True,
    "amenity=charging_station access=private": False,
}


def ways_of(roads, name):
    return {
        "east" if one.shape[0, 0] < one.shape[-1, 0] else "west" for one in roads.edges if one.name == name
    }


@pytest.mark.parametrize("is_pbf", [False, True])
def test_the_narrowest_access_tag_decides(tmp_path, is_pbf):
    (file := tmp_path / "a.osm").write_text(Drawing().ladder(STREETS).text())
    if is_pbf:
        with osmium.SimpleWriter(file := tmp_path / "a.pbf") as writer:
            osmium.apply(tmp_path / "a.osm", writer)
    roads = roads_of(file)
    assert {tags: ways_of(roads, str(n)) for n, tags in enumerate(STREETS)} == STREETS


def test_a_barrier_is_reached_from_both_sides_and_not_passed(tmp_path):
    town = Drawing().ladder([""] * len(STOPS_CARS))
    town.node_tags = {(200, 100 * n): tags for n, tags in enumerate(STOPS_CARS)}
    roads = town.roads(tmp_path)
    metres = [town.metres(roads, (170, 100 * n), (230, 100 * n)) for n in range(len(STOPS_CARS))]
    assert dict(zip(STOPS_CARS, (one > 100 for one in metres), strict=True)) == STOPS_CARS
    assert all(roads.nearest(*town.lat_lon(x, 0))[1] < 10 for x in (192, 208))


def test_a_bollard_stops_cars_where_two_ways_meet_and_beside_a_junction(tmp_path):
    town = Drawing().ladder(["highway=footway"] * 2)
    town.street("Left half", [(0, 0), (150, 0)])
    town.street("Right half", [(150, 0), (400, 0)])
    town.street("Mouth", [(0, 100), (3, 100), (400, 100)])
    town.node_tags = dict.fromkeys([(150, 0), (3, 100)], "barrier=bollard")
    roads = town.roads(tmp_path)
    assert town.metres(roads, (100, 0), (200, 0)) > 800
    assert town.metres(roads, (0, 50), (50, 100)) > 1000


def test_a_turn_restriction_holds_beyond_a_bollard(tmp_path):
    town = Drawing().ladder([""])
    town.node_tags = {(200, 0): "barrier=bollard"}
    onward = town.street("Onward", [(400, 0), (700, 0)])
    assert town.metres(town.roads(tmp_path), (350, 0), (450, 0)) < 120
    town.relations.append(
        f'<relation id="1"><member type="way" ref="3" role="from"/><member type="way" ref="{onward}" role="to"/>'
        f'<member type="node" ref="{town.ids[400, 0]}" role="via"/><tag k="type" v="restriction"/>'
        '<tag k="restriction:motorcar" v="no_straight_on"/></relation>'
    )
    assert town.metres(town.roads(tmp_path), (350, 0), (450, 0)) > 250


def test_order_repeats_and_deleted_elements_change_nothing(tmp_path):
    town = Drawing().ladder(["", "access=private", ""])
    town.node_tags = {(200, 0): "barrier=bollard"}
    expected = town.roads(tmp_path).lengths_m
    head, *lines, tail = town.text().replace(' id="', ' id="-').replace(' ref="', ' ref="-').split("\n")
    bare = [line.replace('<tag k="barrier" v="bollard"/>', "") for line in lines if "<node" in line]
    deleted = lines[-1].replace('id="', 'action="delete" id="-9').replace("-9-", "-9").replace('"-1"', '"-3"')
    (tmp_path / "edited.osm").write_text("\n".join([head, deleted, *lines[::-1], *bare, tail]))
    assert sorted(roads_of(tmp_path / "edited.osm").lengths_m) == pytest.approx(sorted(expected), abs=0.1)


def test_what_is_closed_or_assumed_is_counted_also_from_the_cache(tmp_path, caplog):
    caplog.set_level("INFO", "maz")
    town = Drawing().ladder(
        ["vehicle=no", "access=no", "access=destination", "access:conditional=no@wet", ""]
    )
    town.node_tags = {(200, 300): "barrier=gate", (200, 400): "barrier=block"}
    town.roads(tmp_path)
    caplog.clear()
    town.roads(tmp_path)
    assert caplog.messages == [
        "The map has barriers that stop cars: 1; gates without an access tag, taken as open: 1; "
        "streets closed to cars: 2; streets for local traffic only, taken as open to all: 1; "
        "streets whose conditional rules are not used: 1"
    ]


def test_a_street_keeps_the_apostrophe_in_its_name(tmp_path):
    town = Drawing().ladder([])
    town.street("Via de' Poeti", [(0, 0), (400, 0)])
    assert "Via de' Poeti" in {edge.name for edge in town.roads(tmp_path).edges}


def test_a_change_to_the_conversion_makes_a_new_network(tmp_path, monkeypatch):
    (tmp_path / "rules.py").write_text("old")
    monkeypatch.setattr(conversion, "__file__", str(tmp_path / "conversion.py"))
    town = Drawing().ladder([""])
    old = town.roads(tmp_path).file
    (tmp_path / "rules.py").write_text("new")
    assert town.roads(tmp_path).file.name.partition("-")[0] != old.name.partition("-")[0]


MAY_STOP = {
    "highway=motorway maxspeed=80": False,
    "highway=motorway_link maxspeed=40": False,
    "highway=trunk motorroad=yes maxspeed=70": False,
    "highway=trunk maxspeed=110": False,
    "tunnel=yes": False,
    "tunnel=building_passage": False,
    "tunnel=no": True,
    "bridge=yes": True,
    "highway=trunk maxspeed=50": True,
}


def test_nothing_stands_on_a_motorway_or_in_a_tunnel(tmp_path):
    town = Drawing().ladder(MAY_STOP)
    converted = town.roads(tmp_path)
    for roads in converted, roads_of(converted.file, bbox=[11, 44, 12, 45]):
        names = {roads.edges[place.edge].name for place in roads.places}
        assert {tags: str(n) in names for n, tags in enumerate(MAY_STOP)} == MAY_STOP
        lat, lon = town.lat_lon(120, 0)
        (site,) = site_stations(StationsSection(sites=[{"lat": lat, "lon": lon}]), roads, random.Random(1))
        assert roads.edges[site.place.edge].name == "South"
        assert roads.edges[roads.nearest(lat, lon, in_passing=True)[0].edge].name == "0"


def test_a_street_has_places_up_to_the_mouth_of_its_tunnel(tmp_path):
    town = Drawing().ladder(["highway=footway"])
    for start, end, tags in (0, 120, ""), (120, 280, "tunnel=yes"), (280, 400, ""):
        town.street("Underpass", [(start, 0), (end, 0)], tags)
    roads = town.roads(tmp_path)
    distances_m = [roads.nearest(*town.lat_lon(x, 0))[1] for x in (100, 200, 300)]
    assert distances_m == pytest.approx([0, 85, 0], abs=8)
    assert town.metres(roads, (100, 0), (300, 0)) == pytest.approx(200, abs=15)


def test_a_map_of_nothing_but_tunnels_is_used_with_a_warning(tmp_path, caplog):
    town = Drawing()
    town.street("Ring", [(0, 0), (200, 0), (200, 200), (0, 0)], "tunnel=yes")
    town.street("Exit", [(200, 0), (400, 0)], "tunnel=yes")
    assert town.roads(tmp_path).places
    assert "only motorways and tunnels" in caplog.text
