"""The vehicles of a user's `.sumocfg`. SUMO inserts and drives them all, and some of the cars are our EVs."""

import json
import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from simbridge.demand.trips import Demand, UsersCar
from simbridge.errors import ScenarioError
from simbridge.files.cache import cached, fingerprint
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sumo_options import options, stage
from simbridge.sumo import census
from simbridge.sumo.census import Vehicle
from simbridge.sumo.config import SumoConfig, read_sumo_config
from simbridge.sumo.install import SUMO_VERSION, check_system_libraries, run_command

_log = logging.getLogger("maz")

_LONGEST_S = 7 * 86_400
# Whether these discard a vehicle depends on the traffic, so the run finds it out.
_LIMITS_ON_INSERTION = ("--max-depart-delay=", "--max-num-vehicles=")
_NO_CAR = "not a passenger car"


def routes_demand(scenario: Scenario, roads: Roads) -> Demand:
    """An EV makes its one trip when SUMO inserts its vehicle, and then stays where that ends."""
    assert scenario.map.file
    config = read_sumo_config(Path(scenario.map.file))
    vehicles = _vehicles(scenario, config, roads)
    obstacles = [_obstacle(one, roads) for one in vehicles]
    cars = [one for one, obstacle in zip(vehicles, obstacles, strict=True) if not obstacle]
    if not cars:
        cause = _tally(Counter(obstacles)) or "SUMO inserts no vehicle between its begin and its end"
        raise ScenarioError(
            f"{scenario.map.file} has no passenger car that could become electric ({cause}); "
            'for random trips on its map, set demand.kind = "constant"'
        )
    cars.sort(key=lambda car: (car["depart_s"], car["id"]))
    scenario.random("electric").shuffle(cars)
    cars.sort(key=lambda car: not car["is_electric"])
    chosen = cars[: max(scenario.fleet.evs_among(len(cars)), sum(car["is_electric"] for car in cars))]
    chosen.sort(key=lambda car: (car["depart_s"], car["id"]))
    evs = [_as_ev(car, config, roads) for car in chosen]
    notes = [*_notes_on_left_out(vehicles, obstacles), *_notes_on_electric(chosen, len(cars))]
    if evs[0].leave_s >= scenario.duration_s:
        notes.append(
            f"The first EV leaves after {evs[0].leave_s:,.0f} s, but a run ends after "
            f"{scenario.duration_s:,.0f} s: raise duration_s, or give the SUMO configuration a later begin"
        )
    return Demand(len(evs), [ev.start for ev in evs], lambda car: iter(()), users_cars=evs, notes=notes)


def _vehicles(scenario: Scenario, config: SumoConfig, roads: Roads) -> list[Vehicle]:
    until_s = min(config.begin_s + _LONGEST_S, config.end_s or float("inf"))
    with tempfile.TemporaryDirectory(prefix="maz-") as scratch:
        Path(scratch, "net.xml").symlink_to(roads.file.absolute())
        given = [str(until_s), "--net-file=net.xml", *options(scenario)]
        given += stage(scenario, config, Path(scratch)).options
        given = [one.replace(f"{scratch}/", "") for one in given if not one.startswith(_LIMITS_ON_INSERTION)]

        def count(result: Path) -> None:
            _log.info("Asking SUMO which cars the configuration has")
            check_system_libraries()
            command = [sys.executable, "-P", census.__file__, str(result), *given]
            run_command(command, Path(scratch), f"SUMO cannot run the configuration {scenario.map.file}")

        key = [SUMO_VERSION, fingerprint(Path(census.__file__)), fingerprint(roads.file), *given]
        vehicles: list[Vehicle] = json.loads(cached(repr(key).encode(), ".cars.json", count).read_bytes())
    return vehicles


def _obstacle(vehicle: Vehicle, roads: Roads) -> str:
    """Why it cannot be an EV, if it cannot."""
    if not vehicle["is_car"]:
        return _NO_CAR
    if vehicle["jumps"] or (vehicle["stops"] and not vehicle["is_electric"]):
        return "with stops"
    edges = [roads.numbers.get(id, -1) for id in vehicle["edges"][vehicle["first"] : vehicle["last"] + 1]]
    return "" if roads.is_way_through_town(edges) else "on a route that gives no way to a station and back"


def _as_ev(car: Vehicle, config: SumoConfig, roads: Roads) -> UsersCar:
    first, last = (roads.numbers[car["edges"][index]] for index in (car["first"], car["last"]))
    length_m = roads.edges[last].length_m
    # A random position is drawn in the run, which ends the trip where SUMO does.
    shares = {"max": 1, "random": 1, "center": 0.5}
    arrival_m = length_m * shares[car["arrival"]] if car["arrival"] in shares else float(car["arrival"])
    capacity_kwh = car["capacity_wh"] / 1000
    return UsersCar(
        vehicle=car["id"],
        leave_s=car["depart_s"] - config.begin_s,
        start=roads.place_at(first, car["start_m"]),
        goal=roads.place_at(last, arrival_m + length_m * (arrival_m < 0)),
        last_index=car["last"] if car["last"] < len(car["edges"]) - 1 else None,
        capacity_kwh=capacity_kwh or None,
        soc=min(max(car["charge_wh"] / car["capacity_wh"], 0), 1) if capacity_kwh else None,
    )


def _notes_on_left_out(vehicles: list[Vehicle], obstacles: list[str]) -> Iterator[str]:
    left_out = [(one["is_electric"], why) for one, why in zip(vehicles, obstacles, strict=True) if why]
    if electric := Counter(why for is_electric, why in left_out if is_electric):
        yield f"Electric vehicles of the SUMO configuration that only add traffic here: {_tally(electric)}"
    if cars := Counter(why for is_electric, why in left_out if not is_electric and why != _NO_CAR):
        yield f"Cars of the SUMO configuration that cannot become electric: {_tally(cars)}"


def _notes_on_electric(evs: list[Vehicle], cars: int) -> Iterator[str]:
    if not (own := [ev for ev in evs if ev["is_electric"]]):
        return
    note = f"{len(own):,} of the SUMO configuration's {cars:,} cars are already electric, and stay so. "
    if sizes_kwh := [ev["capacity_wh"] / 1000 for ev in own if ev["capacity_wh"]]:
        span = " to ".join(dict.fromkeys(f"{kwh:g}" for kwh in (min(sizes_kwh), max(sizes_kwh))))
        note += f"{len(sizes_kwh):,} keep their batteries' size ({span} kWh) and charge. "
    yield (
        f"{note}Their mass, consumption, charging power and station finder are not used: "
        "fleet.mix and charging.strategy take their place"
    )
    if stops := sum(ev["stops"] for ev in own):
        charging = sum(ev["charging_stops"] for ev in own)
        yield (
            f"The {stops:,} stops of those cars count as driving, and are left out by a car that turns aside"
            + f". Their {charging:,} charging stops give no energy, and are not counted as sessions"
            * bool(charging)
        )


def _tally(counts: Counter[str]) -> str:
    return "; ".join(f"{count:,} {why}" for why, count in counts.items())
