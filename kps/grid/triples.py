"""The grid's state as triples in the City SIB."""

import itertools

import numpy as np

from kps.client import KP
from kps.grid.flow import Indices, PowerFlow, Solution
from kps.runtime.value_writer import FACTS_AT_ONCE, ValueWriter
from ontology import Grid, GridBranch, GridNode, Iri, Message
from ontology.message import fields_of

CLEARING = """DELETE WHERE { ?station maz:gridLimitKw ?kw }; DELETE WHERE { ?part a maz:GridNode; ?p ?o };
    DELETE WHERE { ?part a maz:GridBranch; ?p ?o }; DELETE WHERE { ?grid a maz:Grid; ?p ?o }"""
"""The update that takes a grid out of the SIB."""


class GridTriples:
    """Replaces whatever grid the SIB has."""

    def __init__(self, kp: KP, flow: PowerFlow, ieds: Indices, nodes_of: dict[Iri, int]) -> None:
        self._flow = flow
        nodes = [Iri(f"urn:maz:grid-node:{number + 1}") for number in range(len(flow.nodes))]
        branches = [Iri(f"urn:maz:grid-branch:{number + 1}") for number in range(len(flow.branches))]
        fed: list[list[Iri]] = [[] for _ in nodes]
        for station, node in nodes_of.items():
            fed[node].append(station)
        parts: list[Message] = [
            GridNode(id=id, name=name, rated_kv=float(rated_kv), stations=tuple(stations))
            for id, name, rated_kv, stations in zip(nodes, flow.nodes, flow.rated_kv, fed, strict=True)
        ]
        for number, id, name, (start, end) in zip(itertools.count(), branches, flow.branches, flow.ends):
            parts += [
                GridBranch(
                    id=id, name=name, from_node=nodes[start], to_node=nodes[end], monitored=number in ieds
                )
            ]
        kp.update(CLEARING)
        for first in range(0, len(parts), FACTS_AT_ONCE):
            kp.insert(*parts[first : first + FACTS_AT_ONCE])
        self._kp = kp
        self._grid: Grid | None = None

        def column(kind: type[Message], subjects: list[Iri], name: str) -> ValueWriter:
            field = fields_of(kind)[name]
            return ValueWriter(kp, subjects, field.predicate, field.kind)

        self._taps = column(GridBranch, branches, "tap")
        # By the field of a solution, with the decimals to show.
        self._columns = {
            "min_pu": (column(GridNode, nodes, "min_voltage_pu"), 4),
            "max_pu": (column(GridNode, nodes, "max_voltage_pu"), 4),
            "loading": (column(GridBranch, branches, "loading"), 4),
            "current_a": (column(GridBranch, branches, "current_a"), 1),
            "flow_kw": (column(GridBranch, branches, "flow_kw"), 1),
        }

    def show(self, now_ms: int, solution: Solution | None) -> None:
        if self._grid:
            self._kp.remove(self._grid)
        self._grid = Grid(id=Iri("urn:maz:grid"), time_ms=now_ms, converged=solution is not None)
        self._kp.insert(self._grid)
        self._taps.show(self._flow.taps)
        for name, (column, decimals) in self._columns.items():
            values = getattr(solution or self._flow.idle, name)
            column.show(values.round(decimals) if solution else values * np.nan)
