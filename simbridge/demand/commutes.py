"""The trips of households: from home and back, by their routine. What the map is too small for lies off it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simbridge.demand.day_profile import profile_demand
from simbridge.demand.trips import Commuters, Demand, Trip
from simbridge.households.people import People
from simbridge.households.routine import Routine, first_outing
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario

_GOALS = 256
# A household takes one of this many goals that suit it best, so the long commutes do not all end in one corner.
_SUITABLE = 16
_NEAREST_M = 100


def household_demand(scenario: Scenario, roads: Roads) -> Demand:
    """The EVs belong to households. The other cars drive as under a day's profile."""
    others, start_s = profile_demand(scenario, roads), scenario.start.timestamp()
    people, homes = People(scenario, others.evs), others.origins[: others.evs]
    people.warn_of_reach()
    routine, goals = Routine(scenario, people), scenario.random("workplaces").choices(roads.places, k=_GOALS)
    edges, along_m = np.array([home.edge for home in homes]), np.array([home.along_m for home in homes])
    distances_m = np.array([roads.distances_m(goal)[edges] - along_m for goal in goals], np.float32).T

    def goal_for(car: int, planned_km: float) -> tuple[Place, float]:
        """Always the same for the same distance. With how far away it is, in km."""
        away_m = np.where(distances_m[car] < _NEAREST_M, np.inf, distances_m[car])
        order = away_m.argsort(kind="stable")
        within = max(1, int((away_m <= planned_km * 1000).sum()))
        goal = scenario.random(f"car {car} goal {planned_km}").choice(order[:within][-_SUITABLE:])
        return goals[goal], max(0, float(distances_m[car, goal])) / 1000

    def trips_from_home(car: int) -> Iterator[Trip]:
        """In pairs, out and back."""
        for outing in itertools.count(first_outing(0)):
            leave_s, return_s, planned_km, out_km, back_km, needed_km, _ = routine.absences(outing)[
                :, car
            ].tolist()
            if not math.isnan(leave_s) and return_s > start_s:
                goal, on_map_km = goal_for(car, planned_km)
                yield Trip(goal, leave_s=leave_s - start_s, needed_km=needed_km)
                way_back_s = on_map_km * 1000 / scenario.fleet.expected_speed_mps
                # The first charge of a car that starts at work is what the way there has left.
                legs_km = (out_km, back_km) if leave_s >= start_s else (back_km,)
                off_map_km = max(0, sum(legs_km) - len(legs_km) * on_map_km)
                yield Trip(homes[car], leave_s=return_s - way_back_s - start_s, off_map_km=off_map_km)

    firsts = [next(trips_from_home(car)) for car in range(others.evs)]

    def trips_of(car: int) -> Iterator[Trip]:
        if car >= others.evs:
            return others.trips_of(car)
        return itertools.islice(trips_from_home(car), firsts[car].leave_s < 0, None)

    origins = [first.goal if first.leave_s < 0 else home for first, home in zip(firsts, homes, strict=True)]
    return replace(
        others,
        origins=origins + others.origins[others.evs :],
        trips_of=trips_of,
        households=Commuters(people, routine, homes),
        first_departures_s=None,
    )
