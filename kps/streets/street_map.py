"""Ways along the streets that a city serves as `/streets.geojson`. They know of no traffic and no closure."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from kps.streets.ways import OFF_MAP_M, Point, Way, guess
from ontology.geodesy import distance_m

_CELL_M = 100
_POSITIONS_KEPT = 4096
_SEARCHES_KEPT = 8

# For each edge, its neighbours and what the turn to each costs.
_Graph = list[list[tuple[int, float]]]
# An edge, and the share of it that lies behind a point.
_Spot = tuple[int, float]
# A straight piece of an edge: the edge, the shares of it at the piece's ends, and those ends as x + iy.
_Piece = tuple[int, float, float, complex, complex]


class StreetMap:
    """Raises ValueError if the features do not say how the streets join. Any thread may use it."""

    def __init__(self, features: Sequence[Any]) -> None:
        # By whether they lead forward: one graph in metres, and one in seconds.
        self._graphs: dict[bool, list[_Graph]] = {
            forward: [[[] for _ in features], [[] for _ in features]] for forward in (True, False)
        }
        self._wholes: list[Way] = []
        self._cells: dict[tuple[int, int], list[_Piece]] = {}
        try:
            lon, lat, *_ = features[0]["geometry"]["coordinates"][0]
            self._origin = lat, lon
            self._degree_m = distance_m(lat, 0, lat, 0.001) * 1000, distance_m(0, 0, 0.001, 0) * 1000
            for edge, feature in enumerate(features):
                self._add_turns(edge, feature["properties"])
                self._add_line(edge, feature["geometry"]["coordinates"])
        except (ValueError, LookupError, TypeError, ArithmeticError):
            raise ValueError("the streets do not say how they join") from None
        self._spot = lru_cache(_POSITIONS_KEPT)(self._snap)
        self._costs = lru_cache(_SEARCHES_KEPT)(self._search)

    def from_one(self, start: Point, goals: Sequence[Point], with_delays: bool = True) -> list[Way]:
        return [self._way(start, goal, True) or guess(start, goal) for goal in goals]

    def to_one(self, starts: Sequence[Point], goal: Point) -> list[Way]:
        return [self._way(start, goal, False) or guess(start, goal) for start in starts]

    def _way(self, start: Point, goal: Point, forward: bool) -> Way | None:
        """As in the city, the direction does not count within one edge."""
        if not ((here := self._spot(start)) and (there := self._spot(goal))):
            return None
        root, far = (here[0], there[0]) if forward else (there[0], here[0])
        length_m, duration_s = (
            abs(costs[far] + self._wholes[there[0]][unit] * there[1] - self._wholes[here[0]][unit] * here[1])
            for unit, costs in enumerate(self._costs(root, forward))
        )
        return Way(length_m, duration_s) if math.isfinite(length_m + duration_s) else None

    def _add_turns(self, edge: int, properties: Any) -> None:
        length_m = float(properties["length_m"])
        self._wholes.append(Way(length_m, length_m / max(properties["speed_mps"], 1)))
        for target, *costs in properties["turns"]:
            for forward, backward, cost in zip(self._graphs[True], self._graphs[False], costs, strict=True):
                if not (cost >= 0 and target >= 0):
                    raise ValueError
                forward[edge].append((target, cost))
                backward[target].append((edge, cost))

    def _add_line(self, edge: int, coordinates: Any) -> None:
        line = [self._xy((lat, lon)) for lon, lat, *_ in coordinates]
        along_m = [0, *itertools.accumulate(abs(b - a) for a, b in itertools.pairwise(line))]
        shares = [metres / (along_m[-1] or 1) for metres in along_m]
        for (a, b), (a_share, b_share) in zip(
            itertools.pairwise(line), itertools.pairwise(shares), strict=True
        ):
            steps, piece = int(2 * abs(b - a) / _CELL_M) + 1, (edge, a_share, b_share, a, b)
            for cell in {_cell(a + (b - a) * step / steps) for step in range(steps + 1)}:
                self._cells.setdefault(cell, []).append(piece)

    def _xy(self, position: Point) -> complex:
        (lat, lon), (east_m, north_m) = self._origin, self._degree_m
        return complex((position[1] - lon) * east_m, (position[0] - lat) * north_m)

    def _snap(self, position: Point) -> _Spot | None:
        point = self._xy(position)
        for within_m in _CELL_M / 2, OFF_MAP_M:
            gap_m, edge, share = min(self._spots_near(point, within_m), default=(math.inf, 0, 0))
            if gap_m <= within_m:
                return edge, share
        return None

    def _spots_near(self, point: complex, within_m: float) -> Iterator[tuple[float, int, float]]:
        """The nearest point of each piece within this distance, and of some more, with its distance."""
        (column, row), reach = _cell(point), int(within_m // _CELL_M) + 1
        columns, rows = (range(at - reach, at + reach + 1) for at in (column, row))
        for cell in itertools.product(columns, rows):
            for edge, a_share, b_share, a, b in self._cells.get(cell, ()):
                part = max(0, min(1, ((point - a) / (b - a)).real)) if a != b else 0
                yield abs(a + (b - a) * part - point), edge, a_share + (b_share - a_share) * part

    def _search(self, root: int, forward: bool) -> list[list[float]]:
        return [_dijkstra(graph, root) for graph in self._graphs[forward]]


def _cell(point: complex) -> tuple[int, int]:
    return int(point.real // _CELL_M), int(point.imag // _CELL_M)


def _dijkstra(graph: _Graph, root: int) -> list[float]:
    costs, waiting = [math.inf] * len(graph), [(0.0, root)]
    costs[root] = 0
    while waiting:
        cost, edge = heapq.heappop(waiting)
        if cost == costs[edge]:
            for neighbour, step in graph[edge]:
                if (total := cost + step) < costs[neighbour]:
                    costs[neighbour] = total
                    heapq.heappush(waiting, (total, neighbour))
    return costs
