"""The streets that the rerouters of a user's configuration close."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from simbridge.maps.geometry import Route
from simbridge.maps.roads import NoRoute, Roads
from simbridge.sumo.config import SumoConfig, is_true, seconds
from simbridge.sumo.inputs import read_whole
from simbridge.traffic.sumo_process import SumoProcess


class _Closure(NamedTuple):
    begin_s: float
    end_s: float
    edge: int
    is_advice: bool
    """The street stays open, but SUMO sends cars round it."""


class Closures:
    """The files tell when and where to look. What cars may use there is asked of SUMO."""

    def __init__(self, sumo: SumoProcess, roads: Roads) -> None:
        self._sumo = sumo
        self._roads = roads
        self._all = list(_read(sumo.config, roads)) if sumo.config else []
        self._changes_s = sorted({at_s for one in self._all for at_s in one[:2]}, reverse=True)
        self._open_lanes: dict[int, int] = {}
        self._closed_turns: set[tuple[int, int]] = set()
        self.avoided: frozenset[int] = frozenset()
        self.barred: frozenset[int] = frozenset()
        """No car may enter these."""

    def lane(self, edge: int) -> int:
        """The rightmost that cars may use."""
        return self._open_lanes.get(edge, self._roads.edges[edge].lane)

    def is_open(self, edges: list[int]) -> bool:
        """Whether a car on the first edge may drive on along the others."""
        return self.barred.isdisjoint(edges[1:]) and self._closed_turns.isdisjoint(pairwise(edges))

    def opened(self, route: Route) -> Route:
        """The route, or another if it takes a closed turn. Raises NoRoute if only a barred street leads there.

        A closed lane can close a turn. The roads know only of whole streets, so SUMO's router is asked then.
        """
        roads, edges = self._roads, route.edges
        if not self._all or self.is_open(edges):
            return route
        if not self.barred.isdisjoint(edges[1:]):
            raise NoRoute
        # A loop must stay one, so it keeps its first turn.
        kept = edges[:1] if edges[0] == edges[-1] else []
        try:
            ends = roads.ids([edges[len(kept)], edges[-1]])
            ids = self._sumo.api.simulation.findRoute(*ends, self._sumo.car_type).edges
        except self._sumo.refusal:
            raise NoRoute from None
        found = kept + [roads.numbers.get(id, -1) for id in ids]
        if not (ids and roads.is_chain(found) and self.is_open(found)):
            raise NoRoute
        return roads.along(route.start, route.goal, found)

    def change_by(self, at_s: float) -> bool:
        """Whether one begins or ends by this time of SUMO's, and `read` has not seen that yet."""
        return bool(self._changes_s) and self._changes_s[-1] <= at_s

    def read(self, step_began_s: float) -> None:
        while self.change_by(step_began_s):
            self._changes_s.pop()
        edges, roads = {one.edge for one in self._all}, self._roads
        self._open_lanes = {edge: lanes[0] for edge in edges if (lanes := self._lanes_for_cars(edge))}
        self.barred = frozenset(edges - self._open_lanes.keys())
        self._closed_turns = {turn for turn in roads.turns_at(edges) if not self._allows(*turn)}
        self.avoided = frozenset(
            one.edge for one in self._all if one.is_advice and one.begin_s <= step_began_s < one.end_s
        )

    def _lanes_for_cars(self, edge: int) -> list[int]:
        id = self._roads.edges[edge].id
        return [lane for lane in range(self._sumo.api.edge.getLaneNumber(id)) if self._admits(f"{id}_{lane}")]

    def _allows(self, origin: int, target: int) -> bool:
        origin_id, target_id = self._roads.ids([origin, target])
        return any(
            link[0].rpartition("_")[0] == target_id and self._admits(link[0])
            for lane in self._lanes_for_cars(origin)
            for link in self._sumo.api.lane.getLinks(f"{origin_id}_{lane}")
        )

    def _admits(self, lane: str) -> bool:
        return "passenger" not in self._sumo.api.lane.getDisallowed(lane)


def _read(config: SumoConfig, roads: Roads) -> Iterator[_Closure]:
    for rerouter in (one for file in config.additionals for one in read_whole(file).iter("rerouter")):
        is_for_all = not (is_true(rerouter.get("off", "")) or rerouter.get("vTypes"))
        advises = is_for_all and float(rerouter.get("probability", 1)) > 0
        for interval in rerouter.iter("interval"):
            times_s = seconds(interval.get("begin", "-1")), seconds(interval.get("end", "inf"))
            for lane in interval.iter("closingLaneReroute"):
                if (edge := roads.numbers.get(lane.get("id", "").rpartition("_")[0])) is not None:
                    yield _Closure(*times_s, edge, is_advice=False)
            for street in interval.iter("closingReroute"):
                if (edge := roads.numbers.get(street.get("id", ""))) is not None:
                    yield _Closure(
                        *times_s, edge, advises and not street.attrib.keys() & {"allow", "disallow"}
                    )
