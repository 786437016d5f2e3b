"""What the tables of the fleet and of the Dash SIBs both say of some cars."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ontology.city import curve_text
from simbridge.arrays import Indices
from simbridge.fleet.car import CarState
from simbridge.world import World

Columns = dict[str, NDArray[Any]]


def moving_columns(world: World, cars: Indices) -> Columns:
    """Those that can change in any step, unless the car is parked and not at a wallbox."""
    batteries = world.batteries
    with world.sumo.failures():
        lon, lat = world.roads.projection.to_lon_lat(world.traffic.points_of(cars))
    return {
        "lat": lat.round(6),
        "lon": lon.round(6),
        "speed_mps": world.traffic.speed_mps[cars].round(2),
        "soc": (batteries.stored_kwh[cars] / batteries.capacity_kwh[cars]).round(6),
        "power_kw": batteries.power_kw[cars].round(2),
    }


def lasting_columns(world: World, cars: Indices) -> Columns:
    """Those that change only together with the car's entry in the activity log. It makes no car of the fleet."""
    batteries, made, numbers = world.batteries, world.cars.made, cars.tolist()
    _, firsts, kinds = np.unique(batteries.kinds[cars], return_index=True, return_inverse=True)

    def by_type(value_of: Callable[[int], object]) -> NDArray[Any]:
        return objects(map(value_of, cars[firsts].tolist()))[kinds]

    parked = CarState.PARKED.value
    return {
        "state": objects(made[car].state.value if car in made else parked for car in numbers),
        "model": objects(map(world.cars.models.__getitem__, numbers)),
        "capacity_kwh": batteries.capacity_kwh[cars],
        "max_charge_kw": batteries.peak_kw[cars],
        "max_ac_kw": batteries.max_ac_kw[cars],
        "mass_kg": batteries.mass_kg[cars],
        "curve_is_of_peak": batteries.curve_is_of_peak[cars],
        "charging_curve": by_type(lambda car: curve_text(batteries.types[car].charging_curve)),
        "voltage_v": by_type(lambda car: batteries.types[car].voltage_v).astype(float),
        "inlets": by_type(lambda car: " ".join(world.stations.plugs.inlets(car)) or None),
    }


def objects(values: Iterable[object]) -> NDArray[Any]:
    return np.fromiter(values, object)


def rows_of(cars: Iterable[int]) -> Indices:
    return np.sort(np.fromiter(cars, np.intp))
