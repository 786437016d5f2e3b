"""Generated configurations: MAZ has plain SUMO's cars, and its EVs go where SUMO drives them."""

import re
from collections import defaultdict

import numpy as np
import pytest

from maz.run.batch import Batch
from simbridge.demand import demand_of
from simbridge.fleet.car import MOVING, CarState
from simbridge.records import Tally
from simbridge.scenario.load import load_scenario
from tests.sumo_configs import BLOCK_M, generate, plain_sumo, write_network

SEEDS = 24, 72
MODELS = "micro", "meso"
TOP_SPEED_MPS = 25


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("grid") / "grid.net.xml")


def steps(batch, most_s):
    """Until the streets are empty for good."""
    world = batch.world
    while (
        world.clock.sim_s < 120
        or world.sumo.api.simulation.getMinExpectedNumber()
        or any(car.state in (*MOVING, CarState.CHARGING) for car in world.cars)
    ):
        assert world.clock.sim_s < most_s, [(car.key, car.state, car.decision) for car in world.cars]
        batch.step()
        yield


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", SEEDS)
def test_evs_that_need_no_charge_make_the_trips_of_plain_sumo(network, tmp_path, seed, model):
    keys = [*generate(tmp_path, network, seed), f"traffic.model={model}"]
    plain, scenario = plain_sumo(tmp_path, keys), load_scenario(str(tmp_path), keys)
    with Batch(scenario) as batch:
        world, seen = batch.world, {}
        vehicles, begin_s = world.sumo.api.vehicle, world.sumo.config.begin_s
        for _ in steps(batch, 1500):
            if not world.sumo.is_past_end:
                seen |= {id: vehicles.getTypeID(id) for id in world.sumo.api.simulation.getDepartedIDList()}
        assert seen == {id: trip["vType"] for id, trip in plain.items()}

        trips = {trip.ev: trip for trip in batch.trips}
        for car, users in zip(world.cars, demand_of(scenario, world.roads).users_cars, strict=True):
            theirs, driven_m = plain.get(users.vehicle), world.batteries.odometer_m[car.number]
            assert (car.key in trips) + world.activity.tallies[car, Tally.LOST_TRIPS] == 1
            if not theirs:
                assert car.key not in trips and driven_m == 0
                continue
            assert theirs["vType"] != "lorry"
            if float(theirs["arrival"]) < 0:
                # Plain SUMO has stopped at the configuration's end.
                continue
            place, edge = world.traffic.place(car.number), theirs["arrivalLane"].rpartition("_")[0]
            length_m = float(theirs["routeLength"])
            if model == "micro":
                assert driven_m == pytest.approx(length_m, abs=5 if theirs["vaporized"] else 0.1)
            elif users.last_index is None:
                # The model leaves out part of each junction. After an arrivalEdge, it reports too long a route.
                assert driven_m == pytest.approx(length_m, rel=0.12, abs=50)
            if not theirs["vaporized"]:
                assert world.roads.edges[place.edge].id == edge
                assert place.along_m == pytest.approx(
                    float(theirs["arrivalPos"]), abs=0.1 if model == "micro" else 50
                )
                trip = trips[car.key]
                assert trip.leave_s == pytest.approx(float(theirs["depart"]) - begin_s + scenario.step_s)
                lag_s = trip.arrive_s - trip.leave_s - float(theirs["duration"])
                assert lag_s == pytest.approx(0, abs=0.01 if model == "micro" else 25)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_odometer_position_and_energy_of_evs_that_charge_agree_with_what_sumo_drove(
    network, tmp_path, seed, model
):
    keys = [*generate(tmp_path, network, seed), f"traffic.model={model}", "fleet.initial_soc=[0.195, 0.205]"]
    keys += ["battery.preset=rated", "battery.recuperation=0"]
    plain, scenario = plain_sumo(tmp_path, keys), load_scenario(str(tmp_path), keys)
    with Batch(scenario) as batch:
        world = batch.world
        vehicles, batteries, roads = world.sumo.api.vehicle, world.batteries, world.roads
        users = demand_of(scenario, roads).users_cars
        numbers = {one.vehicle: number for number, one in enumerate(users)}
        sumo_m, passed, types = defaultdict(dict), defaultdict(set), {}
        points, odometers_m = world.traffic.points().copy(), batteries.odometer_m.copy()
        for _ in steps(batch, 2500):
            for id in [*vehicles.getIDList(), *world.sumo.api.simulation.getArrivedIDList()]:
                ours = re.fullmatch(r"ev-(\d+)\.\d+@maz", id)
                car = int(ours[1]) - 1 if ours else numbers.get(id)
                if not ours:
                    types[id] = vehicles.getTypeID(id)
                if car is not None:
                    passed[car].update(vehicles.getRoute(id)[: vehicles.getRouteIndex(id) + 1])
                    if model == "micro" and vehicles.getRoadID(id):
                        assert world.traffic.points()[car, :2] == pytest.approx(vehicles.getPosition(id))
                    sumo_m[car][id] = max(vehicles.getDistance(id), sumo_m[car].get(id, 0))
            moved_m = np.hypot(*(world.traffic.points() - points)[:, :2].T)
            counted_m = batteries.odometer_m - odometers_m
            assert counted_m.min() > -1e-6
            for car in np.flatnonzero(odometers_m).tolist():
                # A car stands in the rightmost lane, and at a junction's edge.
                assert moved_m[car] < counted_m[car] + 25
                assert world.traffic.teleports or counted_m[car] < TOP_SPEED_MPS * scenario.step_s
                if model == "meso" and not world.traffic.teleports:
                    assert roads.edges[world.traffic.place(car).edge].id in passed[car]
            points, odometers_m = world.traffic.points().copy(), batteries.odometer_m.copy()
            for car in world.cars:
                if car.state is CarState.CHARGING:
                    station = world.stations.sites[car.station_goal.station].place
                    assert world.traffic.place(car.number) == station
                    assert roads.edges[station.edge].id in passed[car.number]

        assert batch.sessions
        if model == "micro":
            for car, each_m in sumo_m.items():
                if world.traffic.teleports:
                    # SUMO leaves out the last edge of a teleport that ends a trip.
                    assert -5 * len(each_m) < odometers_m[car] - sum(each_m.values()) < BLOCK_M * len(each_m)
                    continue
                assert odometers_m[car] == pytest.approx(sum(each_m.values()), abs=5 * len(each_m))
        used_kwh = batteries.initial_kwh + batteries.charged_kwh - batteries.stored_kwh
        assert used_kwh == pytest.approx(batteries.rated_kwh_per_km * odometers_m / 1000, rel=0.02, abs=0.01)
        # Cars that turn aside change the traffic, and so which cars find room. They do not change the demand.
        options = world.sumo.config.options.keys()
        if "random-depart-offset" not in options:
            assert all(plain[id]["vType"] == type_ for id, type_ in types.items() if id in plain)
            assert (
                options & {"max-depart-delay", "max-num-vehicles"}
                or world.sumo.config.end_s
                or types.keys() == plain.keys()
            )
