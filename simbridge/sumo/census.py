"""A program that lists the vehicles of a configuration, by letting SUMO insert each and removing it at once.

Only SUMO knows what its flows, distributions and options come to. This runs in a process of its own, because libsumo
holds one simulation and a city may be using it. It imports nothing of MAZ.

Arguments: the JSON file to write, the latest time to look at, and SUMO's options.
"""

import json
import sys
from pathlib import Path
from typing import Any, TypedDict
from xml.etree import ElementTree

_CAR_CLASSES = ("passenger", "private", "evehicle")
_ELECTRIC_MODELS = ("Energy", "MMPEVEM")
_ROUTES = "routes.xml"


class Vehicle(TypedDict):
    id: str
    is_car: bool
    is_electric: bool
    depart_s: float
    edges: list[str]
    """The whole route, of which it drives those from `first` to `last`."""
    first: int
    last: int
    start_m: float
    arrival: str
    """Its `arrivalPos`, which may be a word."""
    stops: int
    charging_stops: int
    jumps: bool
    capacity_wh: float
    """0 without a battery."""
    charge_wh: float


def is_car(sumo: Any, id: str) -> bool:
    return sumo.vehicle.getVehicleClass(id) in _CAR_CLASSES and not _has(sumo, id, "taxi")


def has_left(sumo: Any, id: str) -> bool:
    """A calibrator removes a vehicle a step before SUMO lists it as gone, and removing it again crashes SUMO."""
    if not _has(sumo, id, "tripinfo"):
        return not sumo.vehicle.getRoadID(id) and sumo.vehicle.getDeparture(id) >= 0
    return not sumo.vehicle.getParameter(id, "device.tripinfo.arrivalTime").startswith("-")


def _describe(sumo: Any, id: str) -> Vehicle:
    vehicles = sumo.vehicle
    edges, class_, stops = (
        vehicles.getRoute(id),
        vehicles.getVehicleClass(id),
        range(len(vehicles.getStops(id))),
    )
    is_electric = vehicles.getEmissionClass(id).startswith(_ELECTRIC_MODELS) or class_ == "evehicle"
    # With this option, the battery of a car that burns fuel stands for its tank.
    is_tank = sumo.simulation.getOption("device.battery.track-fuel") == "true" and not is_electric
    has_battery = _has(sumo, id, "battery") and not is_tank
    return Vehicle(
        id=id,
        is_car=is_car(sumo, id),
        is_electric=is_electric or has_battery,
        depart_s=vehicles.getDeparture(id) - vehicles.getDepartDelay(id),
        edges=edges,
        first=vehicles.getRouteIndex(id),
        last=len(edges) - 1,
        start_m=vehicles.getLanePosition(id) - vehicles.getDistance(id),
        arrival="max",
        stops=len(stops),
        charging_stops=sum(bool(vehicles.getStopParameter(id, n, "chargingStation")) for n in stops),
        jumps=any(not vehicles.getStopParameter(id, n, "jump").startswith("-") for n in stops),
        capacity_wh=float(vehicles.getParameter(id, "device.battery.capacity")) if has_battery else 0,
        charge_wh=float(vehicles.getParameter(id, "device.battery.chargeLevel")) if has_battery else 0,
    )


def _has(sumo: Any, id: str, device: str) -> bool:
    return bool(sumo.vehicle.getParameter(id, f"has.{device}.device") == "true")


def _insert_all(sumo: Any, until_s: float) -> dict[str, Vehicle]:
    simulation, vehicles = sumo.simulation, sumo.vehicle
    has_end = not simulation.getOption("end").startswith("-")
    # What a calibrator adds depends on the traffic.
    calibrators = tuple(f"{id}." for id in sumo.calibrator.getIDList())
    found: dict[str, Vehicle] = {}
    while simulation.getTime() < until_s:
        sumo.simulationStep()
        for id in (id for id in simulation.getDepartedIDList() if not has_left(sumo, id)):
            one = _describe(sumo, id)
            if not (id.startswith(calibrators) and _is_added(id)):
                found[id] = one
            # People may need it to get to their own cars.
            serves = one["stops"] or vehicles.getPersonNumber(id) or _has(sumo, id, "taxi")
            if not (serves and int(simulation.getParameter("", "stats.persons.loaded"))):
                vehicles.remove(id)
        if not simulation.getMinExpectedNumber():
            loaded, inserted = (
                simulation.getParameter("", f"stats.vehicles.{n}") for n in ("loaded", "inserted")
            )
            # SUMO reads one vehicle ahead. If it has discarded that, there may be more.
            if loaded == inserted or not has_end:
                break
    return found


def _is_added(id: str) -> bool:
    """A calibrator names its vehicles with two numbers, and a flow with one."""
    return id.count(".") > 1 and all(map(str.isdigit, id.split(".")[-2:]))


def main(result: str, until_s: str, *options: str) -> None:
    # Imported late: libsumo is slow to load, and others import this module without needing it.
    sumo = __import__("libsumo")
    try:
        sumo.start(["sumo", *options, f"--vehroute-output={_ROUTES}", "--vehroute-output.write-unfinished"])
        found = _insert_all(sumo, float(until_s))
        sumo.close()
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        sys.exit(f"Error: {error}")
    # Only this output tells where a vehicle is to arrive.
    for _, element in ElementTree.iterparse(_ROUTES):
        if element.tag == "vehicle" and (one := found.get(element.attrib["id"])):
            one["arrival"] = element.get("arrivalPos", "max")
            if one["first"] <= (last := int(element.get("arrivalEdge", -1))) <= one["last"]:
                one["last"] = last
            element.clear()
    Path(result).write_text(json.dumps(list(found.values())))


if __name__ == "__main__":
    main(*sys.argv[1:])
