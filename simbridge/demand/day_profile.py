"""Trips to random places, at random times that follow the hours of a day."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simbridge.demand.trips import DAY_S, Demand, Trip, constant_demand, start_of_day_s
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario


def profile_demand(scenario: Scenario, roads: Roads) -> Demand:
    """Each car's departures are a Poisson process, whose rate in each hour is that hour's share of its daily trips."""
    keys, constant, midnight_s = scenario.demand, constant_demand(scenario, roads), start_of_day_s(scenario)
    hours_s = np.arange(25) * 3600.0
    shares_by_then = np.cumsum([0, *keys.hourly_shares]) / sum(keys.hourly_shares)

    def trips_of(car: int) -> Iterator[Trip]:
        # This counts days by their traffic, and so runs faster in the rush hour.
        traffic_days = float(np.interp(-midnight_s, hours_s, shares_by_then))
        for number, trip in enumerate(constant.trips_of(car)):
            traffic_days += scenario.random(f"car {car} departure {number}").expovariate(keys.daily_trips)
            day, share = divmod(traffic_days, 1)
            yield trip._replace(
                leave_s=midnight_s + day * DAY_S + float(np.interp(share, shares_by_then, hours_s))
            )

    return replace(constant, trips_of=trips_of)
