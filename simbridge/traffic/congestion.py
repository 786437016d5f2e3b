"""How much the traffic delays a car on each edge, as a navigation service would know it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from simbridge.arrays import Floats
from simbridge.scenario.schema import TrafficSection
from simbridge.traffic.base import Traffic
from simbridge.traffic.jams import Jams
from simbridge.traffic.sumo_process import SumoProcess

# What was seen this long ago has 1/e of its weight. So a street does not seem free as soon as cars avoid it.
_MEMORY_S = 120.0
# Each edge is taken to have let this many more cars pass freely, so that one car that stands says little.
_PRIOR_CARS = 3.0
# A wait this short is an ordinary red light, which the next car may not meet.
_ORDINARY_S = 30.0


class Congestion:
    """An edge's delay is the time that cars have lost on it, divided by the cars that have passed (Little's law).

    SUMO's own travel time of an edge is its length over the speeds of one moment, so one car at a red light makes
    it days. It would also cost a call for each edge, and most are empty.
    """

    def __init__(self, keys: TrafficSection, sumo: SumoProcess, traffic: Traffic, jams: Jams) -> None:
        self._keys = keys
        self._sumo = sumo
        self._traffic = traffic
        self._roads = roads = traffic.roads
        self._jams = jams
        self._refreshed_s: float | None = None
        self._lost_s, self._passed = np.zeros((2, len(roads.edges)))

    def step(self, now_s: float) -> None:
        before_s, refresh_s = self._refreshed_s, self._keys.refresh_s
        if not refresh_s or (before_s is not None and now_s // refresh_s == before_s // refresh_s):
            return
        self._refreshed_s = now_s
        self._observe(now_s - (before_s or 0))
        delays_s: Floats = np.maximum(self._lost_s / (self._passed + _PRIOR_CARS) - _ORDINARY_S, 0)
        for edge, delay_s in self._jams.delays_s.items():
            delays_s[edge] = max(delays_s[edge], delay_s)
        self._traffic.heed_delays(delays_s)

    def _observe(self, elapsed_s: float) -> None:
        """The vehicles' speeds now stand for the time that has elapsed."""
        roads, api = self._roads, self._sumo.api.vehicle
        if self._sumo.config:
            # A bus at its stop, or a bicycle, is slow without any traffic.
            cars = (one for one in api.getIDList() if api.getVehicleClass(one) == "passenger")
            vehicles = [one for one in cars if not api.isStopped(one)]
        else:
            # To list them, the mesoscopic model would go through all vehicles that it has ever had.
            vehicles = self._traffic.vehicles()
        ids = list(map(api.getRoadID, vehicles))
        edges = np.array([roads.numbers.get(id, -1) for id in ids], np.intp)
        speeds_mps = np.fromiter(self._speeds_mps(vehicles, ids), float, len(edges))[edges >= 0]
        edges, kept = edges[edges >= 0], math.exp(-elapsed_s / _MEMORY_S)
        weight_s = _MEMORY_S * (1 - kept)
        self._lost_s *= kept
        self._passed *= kept
        np.add.at(self._lost_s, edges, weight_s * np.maximum(1 - speeds_mps / roads.limits_mps[edges], 0))
        np.add.at(self._passed, edges, weight_s * speeds_mps / np.maximum(roads.lengths_m[edges], 1))

    def _speeds_mps(self, vehicles: Sequence[str], edges: list[str]) -> Iterable[float]:
        if self._keys.model == "micro":
            return map(self._sumo.api.vehicle.getSpeed, vehicles)
        # Only the first car of a mesoscopic queue says that it stands. The edge's mean knows of those behind it.
        means_mps = {id: self._sumo.api.edge.getLastStepMeanSpeed(id) for id in dict.fromkeys(edges) if id}
        return (means_mps.get(id, 0.0) for id in edges)
