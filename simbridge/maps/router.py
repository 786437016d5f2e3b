"""Searches of the street graph: by length, by time on empty streets, and by time in the present traffic."""

import math
from collections.abc import Iterator
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from simbridge.arrays import Floats, Indices

# A goal beyond a barred street seems this much further away, so that a driver chooses another.
BARRED_DETOUR = 1e5
# More metres or seconds than any route has.
_CLOSED_COST = 1e8
_BARRED_COST = 1000 * _CLOSED_COST
_TREES_KEPT = 2048
_PRESENT_TREES_KEPT = 1024


class Cost(IntEnum):
    """A plain Enum would be hashed in Python, at each look-up of a tree."""

    METRES = auto()
    EMPTY_S = auto()
    PRESENT_S = auto()


class Tree(NamedTuple):
    costs: Floats
    """Between the start of each edge and the start of the root."""
    following: Indices
    """Each edge's neighbour towards the root."""


class Router:
    """A turn leads from the start of one edge to the start of the next. A tree is kept for as long as it holds."""

    def __init__(
        self, edges: int, origins: Indices, targets: Indices, metres: Floats, seconds: Floats
    ) -> None:
        self._origins, self._targets, self._metres, self._seconds = origins, targets, metres, seconds
        turns, shape = np.arange(len(origins)), (edges, edges)
        # Each holds the number of the turn at each of its entries.
        self._forward = csr_array((turns, (origins, targets)), shape=shape)
        self._backward = csr_array((turns, (targets, origins)), shape=shape)
        self._closure_costs = np.zeros(edges)
        self._has_closures = self.has_delays = False
        self.delays_s: Floats = np.zeros(edges)
        """How much longer than when it is empty each edge takes now."""
        self._graph = lru_cache(None)(self._weigh)
        self._lasting = lru_cache(_TREES_KEPT)(self._search)
        self._present = lru_cache(_PRESENT_TREES_KEPT)(self._search)

    def close(self, edges: frozenset[int], barred: frozenset[int]) -> None:
        self._closure_costs[:], self._has_closures = 0, bool(edges or barred)
        self._closure_costs[list(edges)] = _CLOSED_COST
        self._closure_costs[list(barred)] = _BARRED_COST
        for cache in self._graph, self._lasting, self._present:
            cache.cache_clear()

    def set_delays(self, delays_s: Floats) -> None:
        self.delays_s, self.has_delays = delays_s, bool(delays_s.any())
        self._graph.cache_clear()
        self._present.cache_clear()

    def exits(self, edge: int) -> Indices:
        starts = self._forward.indptr
        return self._forward.indices[starts[edge] : starts[edge + 1]].astype(np.intp)

    def turns(self) -> Iterator[tuple[int, int, float, float]]:
        """The origin and target of each, with its metres and its seconds on empty streets."""
        columns = self._origins, self._targets, self._metres, self._seconds
        return zip(*(column.tolist() for column in columns), strict=True)

    def tree_to(self, goal: int, cost: Cost) -> Tree:
        if cost is Cost.PRESENT_S and self.has_delays:
            return self._present(goal, cost, False)
        return self._lasting(goal, Cost.EMPTY_S if cost is Cost.PRESENT_S else cost, False)

    def present_s_from(self, start: int, within_s: float = math.inf) -> Floats:
        """One search serves any number of goals, whose own trees would all be out of date after each refresh.

        An edge that is further than `within_s` may seem to have no way.
        """
        if self._has_closures or math.isinf(within_s):
            return self._present(start, Cost.PRESENT_S, True).costs
        # Rounded up, so that goals share searches.
        return self._present(start, Cost.PRESENT_S, True, 2 ** math.ceil(math.log2(within_s + 1))).costs

    def _weigh(self, cost: Cost, forward: bool) -> csr_array:
        costs = (self._metres if cost is Cost.METRES else self._seconds) + self._closure_costs[self._targets]
        if cost is Cost.PRESENT_S:
            costs += self.delays_s[self._origins]
        turns = self._forward if forward else self._backward
        return csr_array((costs[turns.data], turns.indices, turns.indptr), shape=turns.shape)

    def _search(self, root: int, cost: Cost, forward: bool, limit: float = math.inf) -> Tree:
        costs, following = dijkstra(
            self._graph(cost, forward), indices=[root], return_predecessors=True, limit=limit
        )
        if self._has_closures:
            is_barred = costs >= _BARRED_COST
            np.fmod(costs, _CLOSED_COST, out=costs, where=np.isfinite(costs))
            costs += BARRED_DETOUR * is_barred
        return Tree(costs[0].astype(np.float32), following[0])
