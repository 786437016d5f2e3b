"""Which node of the grid feeds a station or a home."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from kps.grid.flow import PowerFlow
from kps.grid.power_network import GridError, find
from ontology import Station
from ontology.geodesy import distance_m

# No station hangs on the transmission grid directly.
_HIGHEST_KV = 52


class Attachment:
    """A station goes to the node given in `by_station` for its number or name, else to the node of its own name,
    else to the next of `in_turn`, else to the nearest.
    """

    def __init__(
        self, flow: PowerFlow, by_station: Mapping[str, str], in_turn: Sequence[str], max_distance_m: float
    ) -> None:
        self._flow = flow
        self._is_live = ~np.isnan(flow.idle.min_pu)
        self._given = {station: find(node, flow.nodes, "node") for station, node in by_station.items()}
        self._turns = itertools.cycle([find(node, flow.nodes, "node") for node in in_turn])
        self._max_distance_m = max_distance_m
        self._placed = {
            node: at
            for node, at in flow.positions.items()
            if self._is_live[node] and flow.rated_kv[node] <= _HIGHEST_KV
        }
        self._degrees = np.array(list(self._placed.values()))
        self._home_turns = itertools.cycle(node for node in flow.loaded_nodes if self._is_live[node])

    def unused(self, stations: Iterable[Station]) -> list[str]:
        """The keys of `by_station` that mean none of these stations."""
        return sorted(self._given.keys() - {key for station in stations for key in _keys(station)})

    def node_of(self, station: Station) -> int:
        """Call it once for each station. Raises GridError."""
        nodes = self._flow.nodes
        given = [self._given[key] for key in _keys(station) if key in self._given]
        namesakes = [nodes.index(station.name)] if station.name in nodes else []
        node = next(itertools.chain(given, namesakes, self._turns), None)
        if node is None:
            return self._nearest(station)
        if not self._is_live[node]:
            raise GridError(
                f"the node {nodes[node]!r} of the station {station.name!r} is cut off from every source"
            )
        return node

    def node_of_home(self, lat: float, lon: float) -> int | None:
        """The nearest node if it is near enough or, in a grid without positions, the next that has a load."""
        if not self._placed:
            return next(self._home_turns, None)
        node = list(self._placed)[
            np.hypot(*((self._degrees - (lat, lon)) * (1, np.cos(np.radians(lat)))).T).argmin()
        ]
        return node if distance_m(lat, lon, *self._placed[node]) <= self._max_distance_m else None

    def _nearest(self, station: Station) -> int:
        advice = "name its node in grid.attach, or list nodes for all stations in grid.nodes"
        if not self._placed:
            raise GridError(
                f"the grid has no positions in degrees to attach the station {station.name!r} by: {advice}"
            )
        metres, node = min(
            (distance_m(station.lat, station.lon, *at), node) for node, at in self._placed.items()
        )
        if metres > self._max_distance_m:
            raise GridError(
                f"the station {station.name!r} is {metres:,.0f} m from the nearest node, {self._flow.nodes[node]!r}: "
                f"raise grid.max_distance_m, {advice}"
            )
        return node


def _keys(station: Station) -> tuple[str, str]:
    return station.id.rpartition(":")[2], station.name
