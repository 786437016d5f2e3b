"""Where the IEDs measure, and which stations lie downstream of each."""

from collections.abc import Sequence

import numpy as np

from kps.grid.flow import Floats, Indices, PowerFlow, Solution
from kps.grid.power_network import GridError, find

_PROBE_KW = 1
# In a meshed grid, a branch that carries less of a station's power than this does not hold it back.
_LEAST_SHARE = 0.2
_LOW_VOLTAGE_KV = 1


def monitored(flow: PowerFlow, names: Sequence[str]) -> Indices:
    """The named branches, or else all transformers, and the lines that leave one or a source."""
    is_rated = ~np.isnan(flow.idle.loading)
    if names:
        branches = np.unique([find(name, flow.branches, "line or transformer") for name in names])
        if unrated := [flow.branches[branch] for branch in branches if not is_rated[branch]]:
            raise GridError(f"{unrated[0]!r} has no rating, so no IED can tell that it is overloaded")
        return branches
    pairs = flow.ends[flow.is_transformer]
    busbars = [*flow.sources, *pairs[np.arange(len(pairs)), flow.rated_kv[pairs].argmin(axis=1)]]
    return np.flatnonzero(is_rated & (flow.is_transformer | np.isin(flow.ends, busbars).any(axis=1)))


class Feeders:
    """`feeds` has a row for each IED and a column for each station. Making it sets the flow's loads to zero.

    A small load is tried at each node, which finds what carries it in a meshed grid too.
    """

    def __init__(self, flow: PowerFlow, ieds: Indices, nodes: Indices) -> None:
        self.flow, self.ieds, self.nodes = flow, ieds, nodes
        flow.set_loads(np.zeros(flow.loads))
        distinct, places = np.unique(nodes, return_inverse=True)
        shares, sensed = np.zeros((len(ieds), len(distinct))), distinct.copy()
        idle = flow.solve(np.zeros(len(flow.nodes))) or flow.idle
        steps_down = flow.is_transformer & (flow.rated_kv[flow.ends].min(axis=1) <= _LOW_VOLTAGE_KV)
        for column, node in enumerate(distinct):
            probed = flow.solve(flow.by_node(node[None], np.full(1, _PROBE_KW))) or idle
            carried = (probed.flow_kw - idle.flow_kw) / _PROBE_KW
            shares[:, column] = carried[ieds]
            if flow.rated_kv[node] <= _LOW_VOLTAGE_KV and (steps_down & (abs(carried) > _LEAST_SHARE)).any():
                pair = flow.ends[(abs(carried) * steps_down).argmax()]
                sensed[column] = pair[flow.rated_kv[pair].argmax()]
        self.feeds = abs(shares[:, places]) > _LEAST_SHARE
        self.directions: Floats = np.where(shares.sum(axis=1) < 0, -1.0, 1.0)
        self.sensed_nodes: Indices = sensed[places]
        """For each station, the node on the medium-voltage side of its transformer."""

    def solve(self, station_kw: Floats) -> Solution | None:
        return self.flow.solve(self.flow.by_node(self.nodes, station_kw))

    def loading(self, solution: Solution) -> Floats:
        """At each IED. It is 0 while power flows away from the stations, as less charging would not help then."""
        return solution.loading[self.ieds] * (solution.flow_kw[self.ieds] * self.directions > 0)
