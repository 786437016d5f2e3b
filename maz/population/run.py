"""A population under its bundled controller, and the figures of that run."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from kps.aggregator.controllers import CONTROLLERS
from maz.output.metric import Metric
from simbridge.arrays import Floats
from simbridge.households.standalone import PlugEvents, StandaloneHouseholds
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sizes import check_population

FORMAT = 1

_BUFFER = "of a car's charge less its minimum when it is unplugged, as a share of its battery."
METRICS = {
    "cars": Metric("Cars", "", "One for each household."),
    "samples": Metric("Samples", "", "The steps of the run."),
    "out_of_reach": Metric(
        "Commutes out of reach", "", "Households that can afford no car that makes their commute."
    ),
    "peak_kw": Metric("Peak of the wallboxes", "kW", "The highest power of all wallboxes together."),
    "peak_with_homes_kw": Metric("Peak with the homes", "kW", "The same with the homes' other load."),
    "departures": Metric("Departures", "", "How often a car was unplugged."),
    "ready_share": Metric("Ready", "", "The share of departures with at least the minimum charge."),
    "mean_buffer": Metric("Mean buffer", "", f"The mean {_BUFFER}"),
    "median_buffer": Metric("Median buffer", "", f"The median {_BUFFER}"),
    "least_buffer": Metric("Least buffer", "", f"The lowest value {_BUFFER}"),
    "most_buffer": Metric("Greatest buffer", "", f"The highest value {_BUFFER}"),
    "distance_km": Metric("Distance", "km", "The length of all trips."),
    "energy_at_start_kwh": Metric("Energy at the start", "kWh", "What the batteries held at the start."),
    "energy_drawn_kwh": Metric("Energy drawn", "kWh", "What the wallboxes took from the grid."),
    "energy_public_kwh": Metric("Public charging", "kWh", "What the batteries gained away from home."),
    "energy_fed_back_kwh": Metric("Energy fed back", "kWh", "What the wallboxes gave to the grid."),
    "energy_lost_kwh": Metric("Losses", "kWh", "What was lost between grid and battery at home."),
    "energy_used_kwh": Metric("Energy used", "kWh", "What the batteries gave for driving."),
    "energy_at_end_kwh": Metric("Energy at the end", "kWh", "What the batteries hold at the end."),
    "energy_missing_kwh": Metric("Energy missing", "kWh", "What trips needed after a battery had run empty."),
}


class Sample(NamedTuple):
    """A value for each car: the power and energy during a sample, and the rest at its start."""

    plugged: Floats
    power_kw: Floats
    energy_kwh: Floats
    soc_kwh: Floats
    min_soc_kwh: Floats
    flexibility_up_kwh: Floats
    flexibility_down_kwh: Floats


class Run:
    """`totals` has a row for each sample: the sums of `Sample`, then the homes' other load."""

    def __init__(self, scenario: Scenario) -> None:
        check_population(scenario)
        self.scenario = scenario
        self._control = CONTROLLERS[scenario.households.controller]
        self._events: list[PlugEvents] = []
        self._buffers = [np.zeros(0)]
        self.engine = StandaloneHouseholds(scenario, self._events.append)
        self.totals: Floats = np.zeros((self.engine.samples, len(Sample._fields) + 1))

    def step(self, *listeners: Callable[[PlugEvents], object]) -> Sample:
        """Reports the events at the sample's start and, in the last sample, those at its end too."""
        engine, cap_kw, number = self.engine, self.scenario.households.cap_kw, self.engine.sample
        state = engine.state()
        self._report(listeners)
        engine.step(self._control(state, math.inf if cap_kw is None else cap_kw))
        if engine.sample == engine.samples:
            self._report(listeners)
        power_kw = engine.wallboxes.power_kw
        sample = Sample(
            state.is_plugged.astype(int),
            power_kw,
            power_kw * (engine.step_s / 3600),
            state.soc * state.capacity_kwh,
            state.min_soc * state.capacity_kwh,
            state.flexibility_up_kwh,
            state.flexibility_down_kwh,
        )
        self.totals[number] = *(column.sum() for column in sample), state.other_load_kw
        return sample

    def time(self, sample: int) -> datetime:
        return datetime.fromtimestamp(self.engine.time_s(sample), self.engine.routine.zone)

    def summary(self) -> dict[str, Any]:
        """A figure about departures is None if there was none."""
        engine, batteries, wallboxes = self.engine, self.engine.batteries, self.engine.wallboxes
        power_kw, buffers = self.totals[:, Sample._fields.index("power_kw")], np.concatenate(self._buffers)
        statistics: dict[str, Callable[[Floats], Any]] = {
            "ready_share": lambda buffers: 1 - wallboxes.left_short.sum() / len(buffers),
            "mean_buffer": np.mean,
            "median_buffer": np.median,
            "least_buffer": np.min,
            "most_buffer": np.max,
        }
        figures = {
            "cars": engine.people.count,
            "samples": engine.samples,
            "out_of_reach": int((~engine.people.within_reach).sum()),
            "peak_kw": float(power_kw.max()),
            "peak_with_homes_kw": float((power_kw + self.totals[:, -1]).max()),
            "departures": len(buffers),
            **{name: float(of(buffers)) if len(buffers) else None for name, of in statistics.items()},
            **{name: float(column.sum()) for name, column in self.accounts().items()},
            "energy_lost_kwh": float((wallboxes.drawn_kwh - wallboxes.fed_kwh - batteries.home_kwh).sum()),
        }
        return {"format": FORMAT, **{name: figures[name] for name in METRICS}}

    def accounts(self) -> dict[str, Floats]:
        """Each car's part of the figures that are sums."""
        engine, batteries = self.engine, self.engine.batteries
        return {
            "distance_km": engine.distance_km,
            "energy_at_start_kwh": batteries.initial_kwh,
            "energy_drawn_kwh": engine.wallboxes.drawn_kwh,
            "energy_public_kwh": batteries.charged_kwh,
            "energy_fed_back_kwh": engine.wallboxes.fed_kwh,
            "energy_used_kwh": batteries.off_map_kwh,
            "energy_at_end_kwh": batteries.stored_kwh,
            "energy_missing_kwh": engine.missing_kwh,
        }

    def _report(self, listeners: Sequence[Callable[[PlugEvents], object]]) -> None:
        for events in self._events:
            if not events.is_plug_in:
                self._buffers.append(events.soc - events.min_soc)
            for listener in listeners:
                listener(events)
        self._events.clear()
