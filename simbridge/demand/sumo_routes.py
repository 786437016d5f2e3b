"""The routes of a user's `.sumocfg`. SUMO drives them as they are, but for those that EVs take over."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from simbridge.demand.trips import Demand, Trip
from simbridge.errors import ScenarioError
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario
from simbridge.sumo.config import SumoConfig, read_sumo_config, seconds
from simbridge.sumo.install import run_program

_CAR_CLASSES = ("passenger", "private", "evehicle")


class _Vehicle(NamedTuple):
    id: str
    leave_s: float
    edges: list[int]


def routes_demand(scenario: Scenario, roads: Roads) -> Demand:
    """An EV makes its one trip, and then stays where that ends."""
    assert scenario.map.file
    cars = _read_cars(read_sumo_config(Path(scenario.map.file)), scenario.seed, roads)
    if not cars:
        raise ScenarioError(
            f"{scenario.map.file} has no passenger car that could become electric; "
            'for random trips on its map, set demand.kind = "constant"'
        )
    scenario.random("electric").shuffle(cars)
    evs = cars[: scenario.fleet.evs_among(len(cars))]
    evs.sort(key=lambda car: (car.leave_s, car.id))

    def trips_of(car: int) -> Iterator[Trip]:
        _, leave_s, edges = evs[car]
        yield Trip(Place(edges[-1], roads.edges[edges[-1]].length_m), leave_s=leave_s, edges=edges)

    return Demand(
        len(evs), [Place(car.edges[0], 0) for car in evs], trips_of, frozenset(car.id for car in evs)
    )


def _read_cars(config: SumoConfig, seed: int, roads: Roads) -> list[_Vehicle]:
    """The passenger cars that make no stop, and that could turn aside to a station and still reach their goal."""
    with tempfile.TemporaryDirectory(prefix="maz-") as scratch:
        # duarouter spells out flows, trips and distributions as single vehicles with their routes.
        options = [*config.stage(Path(scratch)), "--net-file=net.xml"]
        Path(scratch, "net.xml").symlink_to(roads.file.absolute())
        options += ["--output-file=cars.xml", "--alternatives-output=NUL", f"--seed={seed}"]
        options += [
            "--skip-new-routes",
            "--ignore-errors",
            f"--end={config.end_s or config.begin_s + 7 * 86_400}",
        ]
        run_program("duarouter", options, Path(scratch), "SUMO cannot read the configuration's routes")
        cars, other_types = [], set()
        for _, element in ElementTree.iterparse(Path(scratch, "cars.xml")):
            if element.tag == "vType" and element.get("vClass", "passenger") not in _CAR_CLASSES:
                other_types.add(element.attrib["id"])
            elif element.tag == "vehicle":
                route, depart = element.find("route"), element.attrib["depart"]
                is_car = element.get("type") not in other_types and element.find(".//stop") is None
                if is_car and route is not None and depart[0].isdigit():
                    edges = [roads.numbers.get(id, -1) for id in route.attrib["edges"].split()]
                    if (
                        roads.is_way_through_town(edges)
                        and (leave_s := seconds(depart) - config.begin_s) >= 0
                    ):
                        cars.append(_Vehicle(element.attrib["id"], leave_s, edges))
                element.clear()
    return cars
