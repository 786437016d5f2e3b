"""Routes and estimates in the present traffic."""

import random

import numpy as np
import pytest

from kps.client import Reservations
from maz import testing
from simbridge.build import roads_of
from simbridge.maps.ways import RoadWays
from simbridge.scenario.load import load_scenario
from tests.town import ALICE, City, charge_request, lat_lon

both_models = pytest.mark.parametrize("model", ["traffic.model=micro", "traffic.model=meso"])
JAMMED = {"step_s": 1, "fleet.evs": 12, "fleet.background": 12, "jams.count": 4, "jams.speed_mps": 1}
JAMMED |= {"jams.range_m": 120, "jams.period_s": 100, "traffic.refresh_s": 20}


def place(roads, east_m, north_m):
    return roads.nearest(*lat_lon(east_m, north_m))[0]


def delays(roads, edges, delay_s):
    delays_s = np.zeros(len(roads.edges))
    delays_s[edges] = delay_s
    return delays_s


def crossing(city, shortest=False):
    """Sends the car along the southern row, and returns the edge that it would take in the middle."""
    world = city.world
    city.take()
    world.traffic.halt(0, place(world.roads, 20, -3))
    world.traffic.drive(0, place(world.roads, 603, 100), shortest)
    return place(world.roads, 300, -3).edge


@both_models
@pytest.mark.parametrize(("delay_s", "avoids"), [(20, False), (300, True)])
def test_a_car_on_its_way_goes_round_a_delay_if_that_is_worth_it(city, model, delay_s, avoids):
    city = city(model, "traffic.refresh_s=0")
    traffic = city.world.traffic
    crossing(city)
    goal = place(traffic.roads, 603, 300)
    traffic.drive(0, goal)
    city.run(3)
    middle, driven = traffic.routes[0].edges[2], set()
    traffic.heed_delays(delays(traffic.roads, [middle], delay_s))
    city.on_step = lambda: driven.add(traffic.place(0).edge)
    city.until(lambda: traffic.place(0) == goal)
    assert (middle not in driven) == avoids


@both_models
def test_the_vehicles_that_are_measured_are_those_that_sumo_lists(city, model):
    city = city(model, "step_s=1", "fleet.evs=10", "fleet.background=10", "traffic.teleport_s=3")
    api, seen = city.world.sumo.api.vehicle, set()
    for _ in range(200):
        city.step()
        ours = list(filter(api.getRoadID, city.world.traffic.vehicles()))
        assert ours == list(api.getIDList())
        seen.update(ours)
    assert len(seen) > 40


@pytest.mark.parametrize(("soc", "avoids"), [(0.6, True), (0.005, False)])
def test_a_detour_to_a_station_must_be_well_within_range(city, soc, avoids):
    city = city("traffic.refresh_s=0", f"fleet.initial_soc=[{soc}, {soc}]")
    roads = city.world.roads
    roads.set_delays(delays(roads, [place(roads, 300, -3).edge], 600))
    assert (crossing(city, shortest=True) not in city.world.traffic.routes[0].edges) == avoids


@both_models
def test_cars_learn_of_a_blocked_street_from_those_that_stand_in_it(town, model):
    def driven_m(refresh_s):
        keys = "step_s=1", "fleet.evs=40", "traffic.teleport_s=9999", f"traffic.refresh_s={refresh_s}"
        with City(town, [model, *keys]) as city:
            roads = city.world.roads
            blocked = sorted(roads.both_directions(place(roads, 300, 200).edge))
            for id in roads.ids(blocked):
                city.world.sumo.api.edge.setMaxSpeed(id, 0.2)
            city.run(600)
            assert (roads.delays_s.argmax() in blocked and roads.delays_s.max() > 60) == bool(refresh_s)
            return city.world.batteries.odometer_m.sum()

    assert driven_m(30) > 1.1 * driven_m(0)


def test_a_detour_saves_what_it_promises_and_takes_no_closed_street(town):
    roads, draw, detours = roads_of(load_scenario(str(town))), random.Random(1), 0
    for _ in range(200):
        closed, *slow = draw.sample(range(len(roads.edges)), 8)
        roads.close(frozenset([closed]))
        roads.set_delays(delays(roads, slow, draw.uniform(0, 300)))
        usual = roads.route(start := draw.choice(roads.places), goal := draw.choice(roads.places))
        (delay_s,), usual_s = roads.delays_from_s(start, [goal]), roads.delays_s[usual.edges[:-1]].sum()
        assert roads.delays_to_s([start], goal) == pytest.approx([delay_s], abs=0.11)
        assert delay_s <= usual_s + 0.1
        if detour := roads.detour(usual, 30):
            detours += 1
            assert roads.is_chain(detour.edges)
            assert delay_s <= usual_s - 29.9
            assert closed not in detour.edges[1:] or closed in usual.edges[1:]
    assert detours > 20


def test_the_delay_to_one_goal_is_that_of_the_whole_search(town):
    roads, draw, delayed = roads_of(load_scenario(str(town))), random.Random(2), 0
    for turn in range(100):
        closed, *slow = draw.sample(range(len(roads.edges)), 12)
        roads.close(frozenset([closed] if turn % 4 == 0 else []))
        roads.set_delays(delays(roads, slow, draw.uniform(0, 300)))
        start, *goals = draw.sample(roads.places, 6)
        alone_s = [delay_s for goal in goals for delay_s in roads.delays_from_s(start, [goal])]
        assert alone_s == roads.delays_from_s(start, goals)
        delayed += sum(map(bool, alone_s))
    assert 50 < delayed < 450


def test_drivers_and_the_service_expect_the_delay(city):
    city = city("traffic.refresh_s=0")
    world, station = city.world, city.world.stations.sites[0]
    city.take()
    world.traffic.halt(0, start := place(world.roads, 300, 300))
    ways, here = RoadWays(world.roads), lat_lon(300, 300)
    (before,) = ways.from_one(here, [(station.lat, station.lon)])
    world.roads.set_delays(delays(world.roads, [start.edge], 200))
    (after,) = ways.from_one(here, [(station.lat, station.lon)])
    assert after[:3] == pytest.approx((before.length_m, before.duration_s + 200, 200))

    now_ms = world.clock.now_ms
    option = city.result(Reservations(city.kp, ALICE).request(charge_request(now_ms)))[0]
    assert (option.from_ms - now_ms) / 1000 == pytest.approx(1.5 * after.duration_s, abs=1)
    assert option.distance_m == pytest.approx(after.length_m, abs=0.1)
    city.car.strategy = "polling"
    assert world.drivers._search.views.view(city.car, 0).stations[0].delay_s == 200


def test_a_jammed_city_repeats_itself_and_is_the_same_live(town):
    def odometers_m(**changed):
        with City(town, [f"{key}={value}" for key, value in (JAMMED | changed).items()]) as city:
            city.run(300)
            return city.world.batteries.odometer_m.tolist()

    unpaced = odometers_m()
    assert unpaced == odometers_m() != odometers_m(**{"traffic.refresh_s": 0})
    with testing.City.start(town, JAMMED) as live:
        live.advance(300, every_s=300)
        assert [live.car(f"ev-{n}").odometer_m for n in range(1, 13)] == pytest.approx(unpaced, abs=1)
