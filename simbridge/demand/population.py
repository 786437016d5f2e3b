"""Trips to work, to school and for leisure, from a population by SUMO's ActivityGen. Each day is the same."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from simbridge.demand.trips import DAY_S, Demand, Trip, start_of_day_s
from simbridge.errors import ScenarioError
from simbridge.files.cache import cached
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sections.demand import DemandSection
from simbridge.sumo.install import run_program

# Our round figures for a European town with office hours. A statistics file brings its own.
_TOWN = """<city>
<general inhabitants="{inhabitants}" households="{households}" childrenAgeLimit="18" retirementAgeLimit="65"
    carRate="0.6" unemploymentRate="0.05" footDistanceLimit="300" incomingTraffic="0" outgoingTraffic="0"/>
<parameters carPreference="0.8" meanTimePerKmInCity="180" freeTimeActivityRate="0.15" uniformRandomTraffic="0"
    departureVariation="900"/>
<population>
    <bracket beginAge="0" endAge="18" peopleNbr="15"/> <bracket beginAge="18" endAge="65" peopleNbr="62"/>
    <bracket beginAge="65" endAge="90" peopleNbr="23"/>
</population>
<workHours>{hours}</workHours>
<streets>{streets}</streets>
</city>"""
_OPENING_HOURS = {7.5: 0.15, 8.25: 0.3, 8.75: 0.3, 9.5: 0.15, 10.5: 0.1}
_CLOSING_HOURS = {16: 0.1, 17: 0.2, 18: 0.45, 19: 0.15, 20: 0.1}
_HOUSEHOLD_SIZE = 2.2
_FASTEST_HOME_STREET_MPS = 20
_FARTHEST_WORKPLACE_M = 500


class _Leg(NamedTuple):
    time_of_day_s: float
    start: Place
    goal: Place


def population_demand(scenario: Scenario, roads: Roads) -> Demand:
    midnight_s, days = start_of_day_s(scenario), _read_days(_generate(scenario, roads), roads)
    if not days:
        raise ScenarioError("the population makes no trip by car on this map: give it more inhabitants")
    scenario.random("electric").shuffle(days)

    def legs_of(car: int) -> Iterator[tuple[float, _Leg]]:
        legs = (
            (midnight_s + day * DAY_S + leg.time_of_day_s, leg)
            for day in itertools.count()
            for leg in days[car]
        )
        return itertools.dropwhile(lambda timed: timed[0] < 0, legs)

    def trips_of(car: int) -> Iterator[Trip]:
        place = origins[car]
        for leave_s, (_, start, goal) in legs_of(car):
            yield Trip(goal, leave_s=leave_s, start=None if start.edge == place.edge else start)
            place = goal

    origins = [next(legs_of(car))[1].start for car in range(len(days))]
    return Demand(scenario.fleet.evs_among(len(days)), origins, trips_of)


def _generate(scenario: Scenario, roads: Roads) -> Path:
    keys, file = scenario.demand, scenario.demand.statistics_file
    try:
        statistics = Path(file).read_bytes() if file else _statistics(keys, roads).encode()
    except OSError as error:
        raise ScenarioError(f"cannot read the population's statistics {file}: {error.strerror}") from None

    def generate(trips: Path) -> None:
        trips.with_name("city.xml").write_bytes(statistics)
        trips.with_name("net.xml").symlink_to(roads.file.absolute())
        options = "--net-file=net.xml", "--stat-file=city.xml", f"--output-file={trips.name}"
        failure = f"ActivityGen cannot use the population{f' in {file}' if file else ''}"
        run_program("activitygen", [*options, f"--seed={scenario.seed}"], trips.parent, failure)

    return cached(b"%d %b %b" % (scenario.seed, statistics, roads.file.read_bytes()), ".trips.xml", generate)


def _statistics(keys: DemandSection, roads: Roads) -> str:
    """People live evenly along the town's streets, and work there too unless there is a workplace."""
    assert keys.inhabitants
    workplace = None
    if keys.workplace:
        (workplace, _), distance_m = roads.nearest(*keys.workplace)
        if distance_m > _FARTHEST_WORKPLACE_M:
            raise ScenarioError(
                f"demand.workplace is {distance_m:.0f} m from a street; give [latitude, longitude]"
            )
    streets = (
        f'<street edge={quoteattr(roads.edges[edge].id)} population="1" '
        f'workPosition="{int(workplace in (None, edge))}"/>'
        for edge in dict.fromkeys(place.edge for place in roads.places)
        if roads.edges[edge].speed_mps <= _FASTEST_HOME_STREET_MPS or edge == workplace
    )
    hours = (
        f'<{tag} hour="{round(hour * 3600)}" proportion="{share}"/>'
        for tag, shares in (("opening", _OPENING_HOURS), ("closing", _CLOSING_HOURS))
        for hour, share in shares.items()
    )
    households = round(keys.inhabitants / _HOUSEHOLD_SIZE)
    return _TOWN.format(
        inhabitants=keys.inhabitants, households=households, hours="".join(hours), streets="".join(streets)
    )


def _read_days(trips: Path, roads: Roads) -> list[list[_Leg]]:
    """Each car's legs in the order of a day. Buses, and legs on streets that cars cannot leave, are left out."""
    days: dict[str, list[_Leg]] = {}
    for trip in ElementTree.parse(trips).iter("trip"):
        start, goal = (
            roads.place_on(trip.attrib[edge], float(trip.get(along_m, 0)))
            for edge, along_m in (("from", "departPos"), ("to", "arrivalPos"))
        )
        if start and goal and trip.get("type") != "bus":
            car = trip.attrib["id"].partition(":")[0]
            days.setdefault(car, []).append(_Leg(float(trip.attrib["depart"]) % DAY_S, start, goal))
    return [sorted(legs) for _, legs in sorted(days.items())]
