"""Trips to random places, at random times that follow the hours of a day."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simbridge.arrays import Floats
from simbridge.demand.trips import DAY_S, Demand, Trip, constant_demand, start_of_day_s
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario


def profile_demand(scenario: Scenario, roads: Roads) -> Demand:
    """Each car's departures are a Poisson process, whose rate in each hour is that hour's share of its daily trips."""
    keys, constant, midnight_s = scenario.demand, constant_demand(scenario, roads), start_of_day_s(scenario)
    hours_s = np.arange(25) * 3600.0
    shares_by_then = np.cumsum([0, *keys.hourly_shares]) / sum(keys.hourly_shares)
    # Days are counted by their traffic, and so run faster in the rush hour.
    start_days = float(np.interp(-midnight_s, hours_s, shares_by_then))

    def days_to(car: int, number: int) -> float:
        return scenario.random(f"car {car} departure {number}").expovariate(keys.daily_trips)

    def seconds(traffic_days: Floats | float) -> Floats:
        day, share = np.divmod(traffic_days, 1)
        return np.asarray(midnight_s + day * DAY_S + np.interp(share, shares_by_then, hours_s))

    def trips_of(car: int) -> Iterator[Trip]:
        traffic_days = start_days
        for number, trip in enumerate(constant.trips_of(car)):
            traffic_days += days_to(car, number)
            yield trip._replace(leave_s=float(seconds(traffic_days)))

    def first_departures_s() -> Floats:
        return seconds(start_days + np.array([days_to(car, 0) for car in range(constant.evs)]))

    return replace(constant, trips_of=trips_of, first_departures_s=first_departures_s)
