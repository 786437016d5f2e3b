"""Traffic keeps to the side that it does in reality."""

import pytest

from simbridge.errors import ScenarioError
from simbridge.maps.driving_side import side_at
from tests.simbridge.maps.osm_maps import BOLOGNA, Drawing, roads_of

LONDON, NONG_KHAI = (51.5, -0.1), (17.87, 102.74)
TOWNS = {
    "left": """Dover 51.13 1.31, Cork 51.9 -8.47, Jersey 49.19 -2.11, Valletta 35.9 14.51, Nicosia 35.17 33.36,
        Tokyo 35.68 139.7, Naha 26.21 127.68, Kowloon 22.32 114.17, Bangkok 13.75 100.5, Singapore 1.3 103.8,
        Jakarta -6.2 106.8, Perth -31.95 115.86, Auckland -36.85 174.76, Delhi 28.6 77.2, Karachi 24.86 67,
        Dhaka 23.8 90.4, Nairobi -1.29 36.82, Durban -29.86 31.02, Kingston 18 -76.8, Paramaribo 5.85 -55.2,
        Apia -13.83 -171.76, Roseau 15.3 -61.39""",
    "right": """Calais 50.95 1.86, Cherbourg 49.64 -1.62, Gibraltar 36.14 -5.35, Rome 41.9 12.5, Busan 35.18 129.08,
        Taipei 25.03 121.56, Guangzhou 23.13 113.26, Hanoi 21.03 105.85, Yangon 16.84 96.17, Manila 14.6 121,
        Kabul 34.53 69.17, Luanda -8.84 13.23, Antananarivo -18.9 47.5, Cayenne 4.93 -52.33, Miami 25.76 -80.19,
        Noumea -22.27 166.45, Pago -14.28 -170.7, Martinique 14.6 -61.07""",
}


@pytest.mark.parametrize("side", TOWNS)
def test_the_side_of_a_town_is_known_from_its_position(side):
    found = {
        name: side_at(float(lat), float(lon)) for name, lat, lon in map(str.split, TOWNS[side].split(","))
    }
    assert found == dict.fromkeys(found, (side, True))


def side_of(roads):
    """Where the lane that goes east lies, beside the one that goes west."""
    lanes = {edge.shape[0, 0] < edge.shape[-1, 0]: edge.shape for edge in roads.edges if edge.name == "0"}
    return "left" if lanes[True][:, 1].mean() > lanes[False][:, 1].mean() else "right"


@pytest.mark.parametrize(
    ("origin", "key", "side"),
    [(LONDON, None, "left"), (LONDON, "right", "right"), (BOLOGNA, None, "right"), (BOLOGNA, "left", "left")],
)
def test_the_key_or_else_the_position_gives_the_side(tmp_path, caplog, origin, key, side):
    caplog.set_level("INFO", "maz")
    assert side_of(Drawing(origin).ladder([""] * 2).roads(tmp_path, driving_side=key)) == side
    assert ("Traffic keeps left" in caplog.text) == (side == "left" and not key)


@pytest.mark.parametrize(("order", "side"), [(1, "left"), (-1, "right")])
def test_near_a_border_the_roundabouts_decide(tmp_path, order, side):
    town = Drawing(NONG_KHAI).ladder([""] * 2)
    clockwise = [(0, 200), (-30, 230), (0, 260), (30, 230), (0, 200)]
    town.street("Circus", clockwise[::order], "junction=roundabout")
    assert side_of(town.roads(tmp_path)) == side


def test_near_a_border_without_roundabouts_it_warns(tmp_path, caplog):
    Drawing(NONG_KHAI).ladder([""]).roads(tmp_path)
    assert "that is a guess" in caplog.text


def test_a_network_keeps_its_own_side(tmp_path, caplog):
    town = Drawing(LONDON).ladder([""] * 2)
    left, right = (town.roads(tmp_path, driving_side=side).file for side in ("left", "right"))
    assert side_of(roads_of(left, bbox=[-1, 51, 1, 52])) == "left"
    assert side_of(roads_of(right, driving_side="right")) == "right"
    assert "keeps" not in caplog.text
    assert side_of(roads_of(right)) == "right"
    assert "where it lies traffic keeps left" in caplog.text
    with pytest.raises(ScenarioError, match="with netconvert's --lefthand"):
        roads_of(right, driving_side="left")
