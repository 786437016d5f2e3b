"""Bounds on what several keys make together. Each check raises ScenarioError, and allocates nothing.

They are not rules of the schema, since each holds only where its product is used: a live city has no end, for one.
"""

from simbridge.errors import ScenarioError
from simbridge.scenario.schema import Scenario

_MOST_PLUGS = 200_000
_MOST_RADIO_PAIRS = 10**9
# With the longest step and the latest start, a run of this many still ends before the year 9999.
_MOST_STEPS = 10**10
_MOST_LOAD_VALUES = 5 * 10**10
_MOST_HOUSEHOLD_DAYS = 10**9
_MOST_SERIES_ROWS = 10**10


def check_plugs(plugs: int, source: str) -> None:
    """`source` names the keys that make them."""
    _check(plugs, _MOST_PLUGS, "plugs", source)


def check_radio(cars: int, stations: int) -> None:
    source = f"{cars:,} cars (fleet.evs) and {stations:,} stations under a V2X charging.strategy"
    _check(cars * stations, _MOST_RADIO_PAIRS, "pairs", source)


def check_steps(scenario: Scenario) -> None:
    source = f"duration_s = {scenario.duration_s:g} and step_s = {scenario.step_s:g}"
    _check(scenario.steps, _MOST_STEPS, "steps", source)


def check_load_table(scenario: Scenario, meters: int) -> None:
    source = f"duration_s = {scenario.duration_s:g} and {meters:,} stations and plugs"
    _check(round(scenario.duration_s / 60) * meters, _MOST_LOAD_VALUES, "values in load.csv", source)


def check_population(scenario: Scenario) -> None:
    keys, cars = scenario.households, scenario.fleet.evs
    days = f"households.days = {keys.days:,}"
    _check(cars * keys.days, _MOST_HOUSEHOLD_DAYS, "household days", f"fleet.evs = {cars:,} and {days}")
    if keys.series_cars:
        rows = min(keys.series_cars, cars) * keys.days * 24 * 60 // keys.sample_min
        source = f"households.series_cars = {keys.series_cars:,}, {days} and sample_min = {keys.sample_min}"
        _check(rows, _MOST_SERIES_ROWS, "rows in cars.csv", source)


def _check(count: int, most: int, things: str, source: str) -> None:
    if count > most:
        raise ScenarioError(f"{source} make {count:,} {things}, and the limit is {most:,}")
