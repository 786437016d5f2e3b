"""Where cars go. A car's nth trip depends on the seed alone, whatever else happens in the city."""

import random
from typing import NamedTuple

from simbridge.geometry import Place
from simbridge.roads import Roads
from simbridge.scenario import Scenario

# Routing costs one search for each distinct goal, so goals come from a pool.
_GOALS = 512


class Trip(NamedTuple):
    goal: Place
    park_s: float


class Demand:
    def __init__(self, scenario: Scenario, roads: Roads) -> None:
        self._seed = scenario.seed
        self._park_s = scenario.fleet.park_s
        self._goals = self.random("goals").choices(roads.places, k=_GOALS)
        cars = scenario.fleet.evs + scenario.fleet.background
        self.origins = self.random("origins").choices(roads.places, k=cars)
        self._trips_made = [0] * cars

    def random(self, purpose: str) -> random.Random:
        """A stream of its own for each purpose, so that drawing from one never shifts another."""
        return random.Random(f"{self._seed} {purpose}")

    def next_trip(self, car: int) -> Trip:
        self._trips_made[car] += 1
        draw = self.random(f"car {car} trip {self._trips_made[car]}")
        return Trip(draw.choice(self._goals), draw.uniform(*self._park_s))
