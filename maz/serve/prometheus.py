"""How well the simulator keeps its pace, for `/metrics`."""

from collections.abc import Callable
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram


class StepTime(NamedTuple):
    """`busy_s` is all the simulator's work since the step before, and `ended_s` is by `time.monotonic`."""

    sim_s: float
    ended_s: float
    busy_s: float
    sumo_s: float
    lag_s: float
    evs_on_road: int


class CityMetrics:
    def __init__(
        self, registry: CollectorRegistry, lag_s: Callable[[], float], waiting: Callable[[], int]
    ) -> None:
        self._sim_s = Gauge("maz_sim_seconds", "Simulated time since the start", registry=registry)
        Gauge("maz_lag_seconds", "Real time by which the city is behind", registry=registry).set_function(
            lag_s
        )
        Gauge(
            "maz_waiting_inputs", "Outside messages that wait for the city", registry=registry
        ).set_function(waiting)
        self._on_road = Gauge("maz_evs_on_road", "EVs that SUMO is moving", registry=registry)
        self._steps_s = Histogram("maz_step_seconds", "The simulator's work for a step", registry=registry)
        self._sumo_s = Counter("maz_sumo_seconds", "The part of that work done in SUMO", registry=registry)

    def observe(self, steps: list[StepTime]) -> None:
        for step in steps:
            self._steps_s.observe(step.busy_s)
            self._sumo_s.inc(step.sumo_s)
        self._sim_s.set(steps[-1].sim_s)
        self._on_road.set(steps[-1].evs_on_road)
