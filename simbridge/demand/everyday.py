"""The days of a town's drivers: work, errands, evenings and days out, with the rests between them.

Only the mean distance of a day comes from a survey. All chances, times and proportions here are our assumptions.
"""

import itertools
import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from simbridge.demand.day_profile import profile_demand
from simbridge.demand.trips import DAY_S, Commuters, Demand, Trip
from simbridge.households.people import People
from simbridge.households.routine import Routine
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario


class _Outing(NamedTuple):
    chances: tuple[float, float, float]
    """On a day with a drive to work, on another day from Monday to Friday, and at the weekend."""
    leave_h: tuple[float, float]
    """The mean and the standard deviation."""
    stay_h: tuple[float, float]
    """The median, and the standard deviation of the logarithm."""
    mean_km: float
    """One way. All are scaled together to give `demand.daily_km`."""


_WORK = _Outing((1, 0, 0), (7.75, 1), (8.25, 0.2), 20)
# It has no time of its own, and adds only one leg.
_ON_THE_WAY_HOME = _Outing((0.3, 0, 0), (0, 0), (0.6, 0.6), 4)
_OUTINGS = (
    _WORK,
    _Outing((0, 0.4, 0.4), (10, 1.25), (0.9, 0.6), 9),
    _Outing((0, 0.05, 0.25), (11, 1.5), (4.5, 0.4), 65),
    _Outing((0, 0.35, 0.2), (15.5, 1.5), (1.1, 0.6), 9),
    _Outing((0.2, 0.15, 0.2), (19.25, 0.9), (2.25, 0.4), 13),
)
_AT_WORK, _FREE, _WEEKEND = range(3)
_WEEKDAYS = 5
_WEEKDAYS_AT_WORK = 0.85
# The standard deviation of a distance's logarithm.
_DISTANCE_SPREAD = 0.85
_MOST_DEVIATIONS = 3
_LEAST_AT_HOME_S = 900
# How much longer streets are than the straight line.
_DETOUR = 1.35
_CANDIDATES = 16
_CELL_M = 500
_FASTEST_HOME_STREET_MPS = 20


class _Spot(NamedTuple):
    place: Place
    point: complex


class _Driver(NamedTuple):
    home: _Spot
    work: tuple[_Spot, float] | None
    """With its distance in km."""


def everyday_demand(scenario: Scenario, roads: Roads) -> Demand:
    """The first EVs have a wallbox. The other cars drive as under a day's profile."""
    others = profile_demand(scenario, roads)
    evs, people = others.evs, People(scenario, others.evs)
    people.wallbox_kw[round(scenario.demand.home_charging_share * evs) :] = 0
    routine = Routine(scenario, people)
    days = _Days(scenario, roads, routine, evs)

    def is_over(trip: Trip) -> bool:
        return days.arrival_s(trip) <= 0

    def trips_of(car: int) -> Iterator[Trip]:
        if car >= evs:
            return others.trips_of(car)
        return itertools.dropwhile(is_over, days.trips(car, -1))

    def past_trips_of(car: int, past_days: int) -> Iterator[Trip]:
        return itertools.takewhile(is_over, days.trips(car, -past_days))

    homes = [driver.home.place for driver in days.drivers]
    origins = [[homes[car], *(trip.goal for trip in past_trips_of(car, 1))][-1] for car in range(evs)]
    return replace(
        others,
        first_departures_s=None,
        origins=origins + others.origins[evs:],
        trips_of=trips_of,
        past_trips_of=past_trips_of,
        households=Commuters(people, routine, homes),
    )


class _Days:
    """A day begins and ends at home, and depends only on the seed, the car and the date."""

    def __init__(self, scenario: Scenario, roads: Roads, routine: Routine, cars: int) -> None:
        self._scenario, self._routine = scenario, routine
        self._calendar = cache(self._look_up)
        self._spots = _spots(roads, scenario.random("spots"))
        self._scale = scenario.demand.daily_km / _unscaled_daily_km(scenario.demand.commuter_share)
        self.drivers = [self._driver(scenario.random(f"car {car} home")) for car in range(cars)]

    def trips(self, car: int, first_day: int) -> Iterator[Trip]:
        """Without end. Day 0 is that of the scenario's start."""
        return itertools.chain.from_iterable(self._day(car, day) for day in itertools.count(first_day))

    def arrival_s(self, trip: Trip) -> float:
        return trip.leave_s + trip.on_map_km * 1000 / self._scenario.fleet.expected_speed_mps

    def _driver(self, draw: random.Random) -> _Driver:
        home, commutes = draw.choice(self._spots), draw.random() < self._scenario.demand.commuter_share
        return _Driver(home, self._goal(home, _WORK, draw) if commutes else None)

    def _look_up(self, day: int) -> tuple[float, datetime]:
        """When the day's hours count from, and its date. Clocks change at night, so they count back from its end."""
        begin_s = self._routine.midnight_s(day + 1) - DAY_S
        noon = datetime.fromtimestamp(begin_s + DAY_S / 2, self._routine.zone)
        return begin_s - self._scenario.start.timestamp(), noon

    def _day(self, car: int, day: int) -> Iterator[Trip]:
        (begin_s, date), (home, work) = self._calendar(day), self.drivers[car]
        draw = self._scenario.random(f"car {car} day {date.toordinal()}")
        kind = _WEEKEND if date.weekday() >= _WEEKDAYS else _FREE
        if kind == _FREE and work and draw.random() < _WEEKDAYS_AT_WORK:
            kind = _AT_WORK
        free_s = -math.inf
        for outing in _OUTINGS:
            if draw.random() >= outing.chances[kind]:
                continue
            goal, km = work if work and outing is _WORK else self._goal(home, outing, draw)
            legs = [(goal, km, _stay_s(outing, draw))]
            if outing is _WORK and draw.random() < _ON_THE_WAY_HOME.chances[kind]:
                shop, shop_km = self._goal(home, _ON_THE_WAY_HOME, draw)
                legs += [(shop, km, _stay_s(_ON_THE_WAY_HOME, draw)), (home, shop_km, _LEAST_AT_HOME_S)]
            else:
                legs += [(home, km, _LEAST_AT_HOME_S)]
            leave_s = begin_s + 3600 * (outing.leave_h[0] + outing.leave_h[1] * _deviations(draw))
            for trip in self._tour(home, legs, max(leave_s, free_s)):
                free_s = self.arrival_s(trip) + _LEAST_AT_HOME_S
                yield trip

    def _tour(self, start: _Spot, legs: list[tuple[_Spot, float, float]], leave_s: float) -> Iterable[Trip]:
        """A leg is a goal, the km to it and the stay there. A driver who is late cuts a stay by up to half."""
        needed_km = sum(km for _, km, _ in legs)
        for goal, km, stay_s in legs:
            on_map_km = _street_km(start, goal)
            trip = Trip(
                goal.place,
                park_s=stay_s / 2,
                leave_s=leave_s,
                off_map_km=max(0, km - on_map_km),
                needed_km=needed_km,
                on_map_km=on_map_km,
            )
            yield trip
            start, leave_s = goal, self.arrival_s(trip) + stay_s

    def _goal(self, home: _Spot, outing: _Outing, draw: random.Random) -> tuple[_Spot, float]:
        """A place and its distance in km. Any place can stand for one that lies beyond the map."""
        logarithm = _DISTANCE_SPREAD * _deviations(draw) - _DISTANCE_SPREAD**2 / 2
        km = self._scale * outing.mean_km * math.exp(logarithm)
        spots = [one for one in draw.choices(self._spots, k=_CANDIDATES) if one.place != home.place] or [home]
        misses_m = [abs(one.point - home.point) - km * 1000 / _DETOUR for one in spots]
        if max(misses_m) < 0:
            return spots[0], km
        return spots[min(range(len(spots)), key=lambda index: abs(misses_m[index]))], km


def _spots(roads: Roads, draw: random.Random) -> list[_Spot]:
    """Where people live and go. A place is as likely as the streets around it are dense, so towns outweigh fields."""
    places = [one for one in roads.places if roads.edges[one.edge].speed_mps <= _FASTEST_HOME_STREET_MPS]
    places = places or roads.places
    points = roads.geometry.points_of(places)[:, :2] @ np.array([1, 1j])
    cells = points.real // _CELL_M + 1j * (points.imag // _CELL_M)
    _, cell_of, counts = np.unique(cells, return_inverse=True, return_counts=True)
    spots = list(map(_Spot, places, points.tolist()))
    return draw.choices(spots, counts[cell_of].tolist(), k=len(spots))


def _unscaled_daily_km(commuter_share: float) -> float:
    at_work = commuter_share * _WEEKDAYS_AT_WORK * _WEEKDAYS
    days = np.array([at_work, _WEEKDAYS - at_work, 7 - _WEEKDAYS]) / 7
    both_ways_km = sum(2 * one.mean_km * (days @ one.chances) for one in _OUTINGS)
    return float(both_ways_km + _ON_THE_WAY_HOME.mean_km * (days @ _ON_THE_WAY_HOME.chances))


def _street_km(start: _Spot, goal: _Spot) -> float:
    return abs(goal.point - start.point) * _DETOUR / 1000


def _stay_s(outing: _Outing, draw: random.Random) -> float:
    return 3600 * outing.stay_h[0] * math.exp(outing.stay_h[1] * _deviations(draw))


def _deviations(draw: random.Random) -> float:
    return min(max(draw.gauss(), -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
