"""Choosing some cars of a city, with the counts of all."""

import random
from collections import Counter

import numpy as np
import pytest

from kps.client import KP
from maz.serve.api.bodies import CarChoice
from maz.serve.api.views.cars import SimulatedCars
from sib.store.table import Table
from simbridge.telemetry.fleet import STATES

MODELS = ["Small", "vw-id3", "unused", "Zoé"]
OUTSIDE = """INSERT DATA { [] ioe:hasVehicleIdentifier "%s" ; maz:state maz:%s ;
    ioe:hasBatteryData [ maz:stateOfCharge %s ] ;
    ioe:hasGPSData [ ioe:hasGPSLatitude %s ; ioe:hasGPSLongitude "10.5" ] }"""


def simulated(cars):
    keys, table_of = [car["id"] for car in cars], {"state": STATES, "model": MODELS}
    table = Table(keys, {}, [], {})
    table.publish({name: np.array([car[name] for car in cars]) for name in ("lat", "lon", "soc")})
    for name, texts in table_of.items():
        cells = np.fromiter((car[name] for car in cars), object)
        table.publish({name: cells, f"{name}_number": np.array([*map(texts.index, cells)], np.uint8)})
    return SimulatedCars(table)


@pytest.mark.parametrize("count", [0, 1, 1200])
def test_numpy_chooses_and_counts_as_a_plain_loop_does(count):
    draw = random.Random(count)
    rows = [
        {
            "id": f"ev-{number + 1}",
            "state": draw.choice(STATES),
            "lat": draw.randrange(10),
            "lon": draw.randrange(10),
            "soc": draw.randrange(11) / 10,
            "model": draw.choice([*MODELS[:2], MODELS[3]]),
        }
        for number in range(count)
    ]
    fleet, cars = simulated(rows), [row | {"state": row["state"].split("#")[1].lower()} for row in rows]
    words = ["EV-1", "12", "00", "3", "ev-1200", "ev-12000", "charg", "ZOÉ", "unused", "maz", "-", "\0"]
    for _ in range(100):
        (south, north), (west, east) = (sorted(draw.choices(range(10), k=2)) for _ in "xy")
        search, parked_last = draw.sample(words, draw.randrange(3)), draw.random() < 0.5
        expected = [
            car
            for car in cars
            if south <= car["lat"] <= north
            and west <= car["lon"] <= east
            and all(word.lower() in "{id} {state} {model}".format(**car).lower() for word in search)
        ]
        expected.sort(key=lambda car: parked_last and car["state"] == "parked")
        box = {"south": south, "west": west, "north": north, "east": east}
        choice = CarChoice(search=" ".join(search), parked_last=parked_last, **box)
        chosen, matching = fleet.rows(choice, most := draw.choice([0, 1, 20, 5000]))
        assert (fleet.listed(chosen), matching) == (expected[:most], len(expected))
    counts = fleet.counts([])
    assert +Counter(counts["by_state"]) == Counter(car["state"] for car in cars)
    assert counts["by_soc"] == [sum(min(4, int(car["soc"] * 5)) == band for car in cars) for band in range(5)]
    assert counts["mean_soc"] == (
        pytest.approx(np.mean([car["soc"] for car in cars]), abs=1e-6) if cars else None
    )


def test_the_list_agrees_with_each_car_and_with_sparql(live):
    live.advance(30)
    live.client().ok("PATCH", "cars/ev-2", {"model": "vw-id3", "soc": 0.05})
    [listed] = live.client().ok("GET", "cars?search=VW-ID3+ev-2&max_cars=1")["cars"]
    assert listed.items() < live.client().ok("GET", "cars/ev-2").items()
    with KP(live.url, "full") as kp:
        states = Counter(
            row["state"].split("#")[1].lower() for row in kp.query("SELECT * { ?car maz:state ?state }")
        )
    reply = live.client().ok("GET", "cars?offset=1&max_cars=2")
    assert [car["id"] for car in reply["cars"]] == ["ev-2", "ev-3"]
    assert +Counter(reply["fleet"]["by_state"]) == states
    assert reply["matching"] == reply["fleet"]["cars"] == states.total()


def test_outside_cars_come_first_and_a_stream_has_only_what_has_changed(live):
    app = live.client()
    count = app.ok("GET", "cars")["fleet"]["cars"]
    with app.events("cars=true&max_cars=3&period_s=0.05") as events, KP(live.url, "full") as kp:
        assert [car["id"] for car in events.first("cars")["changed"]] == ["ev-1", "ev-2", "ev-3"]
        faulty = [
            ("ev-1", "Parked", 0.5, 1),
            ("full", "Parked", 7, 1),
            ("far", "Parked", 0.5, 91),
            ("x", "Parked", '"x"', 1),
        ]
        kp.update(";".join(OUTSIDE % car for car in [("van", "Towing", 0.5, 1), *faulty]))
        news = events.first("cars")
        van = {"id": "van", "state": "towing", "lat": 1, "lon": 10.5, "soc": 0.5, "model": None}
        assert (news["changed"], news["removed"], news["fleet"]["cars"]) == ([van], ["ev-3"], count + 1)
        assert app.ok("GET", "cars?south=0&west=10&north=1&east=11&search=tow")["cars"] == [van]
        assert [car["id"] for car in app.ok("GET", "cars?offset=2&max_cars=1")["cars"]] == ["ev-2"]
        live.reset()
        assert events.first("cars")["removed"] == ["van"]


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("cars?south=1", "go together"),
        ("cars?south=2&north=1&west=0&east=0", "inverted"),
        ("cars?max_cars=5001", "max_cars"),
        ("events?clock=true&search=ev", "search needs cars=true"),
    ],
)
def test_a_choice_is_refused_with_its_cause(live, route, cause):
    reply = live.client().call("GET", route)
    assert reply.status == 400
    assert cause in reply.json["error_description"]
