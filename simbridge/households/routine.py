"""When each household's car is away, and how far it goes: Figure 6 of the paper, with days off added."""

import typing
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simbridge.arrays import Floats
from simbridge.errors import ScenarioError
from simbridge.households.people import MOST_DEVIATIONS, People, needed_km
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sections.households import GroupSection, Weekday

_DAYS_KEPT = 10
_YEARS = range(1900, 3000)
_DRAWS = 11
_SHORTEST_ABSENCE_H = 0.5
_TRAFFIC_SIGNS = {"adverse": 1, "favourable": -1, "none": 0}
_HOURS = np.arange(-24, 73)


def first_outing(day: int) -> int:
    """A night shift of the day before may reach into a day."""
    return 2 * (day - 1)


class Absences(NamedTuple):
    """A value for each car. Times are Unix times, and NaN for a car that stays at home.

    `needed_km` is the range to leave with, and `public_kwh` the most that a charge at the far end gives.
    """

    leave_s: Floats
    return_s: Floats
    planned_km: Floats
    out_km: Floats
    back_km: Floats
    needed_km: Floats
    public_kwh: Floats


class Routine:
    """Day 0 is that of the scenario's start. Day n has the outings 2n and, for those who lunch at home, 2n + 1.

    A day depends on the seed and its date alone.
    """

    def __init__(self, scenario: Scenario, people: People) -> None:
        if scenario.start.year not in _YEARS:
            raise ScenarioError(f"households need a start in the years {_YEARS[0]} to {_YEARS[-1]}")
        self._people = people
        self._seed = scenario.random("routine").getrandbits(64)
        self._hourly_kw = np.array(scenario.households.hourly_load_kw)
        self.zone = scenario.home_zone
        start = scenario.start.astimezone(self.zone)
        self._midnight = start.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        self._day = lru_cache(_DAYS_KEPT)(self._draw_day)

    def absences(self, outing: int) -> Floats:
        """A row for each field of `Absences`."""
        rows: Floats = self._day(outing // 2)[outing % 2]
        return rows

    def midnight_s(self, day: int) -> float:
        return (self._midnight + timedelta(days=day)).timestamp()

    def other_load_kw(self, unix_s: float) -> float:
        """What all the homes draw besides their wallboxes."""
        now = datetime.fromtimestamp(unix_s, self.zone)
        hour, part = now.hour, now.minute / 60
        return float(
            self._people.count * ((1 - part) * self._hourly_kw[hour] + part * self._hourly_kw[hour - 23])
        )

    def _draw_day(self, day: int) -> Floats:
        people, midnight = self._people, self._midnight + timedelta(days=day)
        draws = np.random.default_rng([self._seed, midnight.toordinal()]).random((people.count, _DRAWS))
        outings = np.empty((2, len(Absences._fields), people.count))
        weekday = typing.get_args(Weekday)[midnight.weekday()]
        for group, rows in people.members:
            outings[:, :, rows] = _in_hours(
                group, weekday in group.work_days, people.commute_km[rows], draws[rows].T
            )
        # Adding hours moves the wall clock, so the day of a change to summer time has 23.
        hours_s = [(midnight + timedelta(hours=hour)).timestamp() for hour in _HOURS.tolist()]
        outings[:, :2] = np.interp(outings[:, :2], _HOURS, np.maximum.accumulate(hours_s))
        return outings


def _in_hours(
    group: GroupSection, works: bool, commute_km: Floats, draws: Floats
) -> tuple[Absences, Absences]:
    # The server loads this module, and SciPy would delay its start.
    from scipy.special import ndtri

    leave, lunch, back, *traffic = ndtri(draws[:7]).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    goes_out, lunches, charges, public = draws[7:11]
    leaving, returning = (
        (group.morning_h, group.evening_h) if works else (group.outing_leave_h, group.outing_return_h)
    )
    leave_h = leaving[0] + leaving[1] * leave
    return_h = returning[0] + 24 * (returning[0] <= leaving[0]) + returning[1] * back
    return_h = np.maximum(return_h, leave_h + _SHORTEST_ABSENCE_H)
    lunch_h = group.lunch_h[0] + group.lunch_h[1] * lunch
    after_lunch_h = lunch_h + group.lunch_stay_h
    has_lunch = (
        (works & (commute_km <= group.lunch_within_km) & (lunches < group.lunch_share))
        & (leave_h + _SHORTEST_ABSENCE_H <= lunch_h)
        & (after_lunch_h + _SHORTEST_ABSENCE_H <= return_h)
    )
    leave_h = np.where(works | (goes_out < group.outing_share), leave_h, np.nan)

    planned_km = commute_km if works else np.full(len(commute_km), group.outing_km)
    # Equations 1 and 2.
    sign = np.sign(traffic) if group.traffic == "mixed" else _TRAFFIC_SIGNS[group.traffic]
    legs_km = np.maximum(planned_km + group.traffic_km * np.abs(traffic) * sign, 0)
    need_km, (low_h, high_h) = needed_km(group, planned_km), group.public_h
    public_kwh = (
        (works & (charges < group.public_share)) * group.public_kw * (low_h + (high_h - low_h) * public)
    )
    return (
        # Nobody counts on the charge at lunch, so the morning's need covers the whole day.
        Absences(
            leave_h,
            np.where(has_lunch, lunch_h, return_h),
            planned_km,
            legs_km[0],
            legs_km[1],
            need_km * (1 + has_lunch),
            public_kwh * ~has_lunch,
        ),
        Absences(
            np.where(has_lunch, after_lunch_h, np.nan),
            return_h,
            planned_km,
            legs_km[2],
            legs_km[3],
            need_km,
            public_kwh,
        ),
    )
