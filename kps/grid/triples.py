"""The grid's state as triples in the City SIB."""

import itertools
from typing import Any

import numpy as np

from kps.grid.flow import Indices, PowerFlow, Solution
from kps.store.base import Store
from kps.store.changes import Delete, Put, Set
from kps.store.value_writer import FACTS_AT_ONCE, ValueWriter
from ontology import MAZ, Grid, GridBranch, GridNode, Iri, Message
from ontology.message import fields_of

_GRID = Iri("urn:maz:grid")

CLEARING = """DELETE WHERE { ?station maz:gridLimitKw ?kw }; DELETE WHERE { ?part a maz:GridNode; ?p ?o };
    DELETE WHERE { ?part a maz:GridBranch; ?p ?o }; DELETE WHERE { ?grid a maz:Grid; ?p ?o }"""
"""The update that takes a grid out of the SIB."""


class GridTriples:
    """Replaces the grid that it has shown before."""

    def __init__(self, store: Store, flow: PowerFlow, ieds: Indices, nodes_of: dict[Iri, int]) -> None:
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
        store.clear_facts(MAZ.gridLimitKw)
        for first in range(0, len(parts), FACTS_AT_ONCE):
            some = parts[first : first + FACTS_AT_ONCE]
            store.write(*(Delete(type(part), part.id) for part in some))
            store.write(*map(Put, some))
        self._store = store
        store.write(Delete(Grid, _GRID))
        self._is_shown = False

        def column(kind: type[Message], subjects: list[Iri], name: str) -> ValueWriter:
            field = fields_of(kind)[name]
            return ValueWriter(store, subjects, field.predicate, field.kind)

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
        values: dict[str, Any] = {"time_ms": now_ms, "converged": solution is not None}
        self._store.write(Set(Grid, _GRID, values) if self._is_shown else Put(Grid(id=_GRID, **values)))
        self._is_shown = True
        self._taps.show(self._flow.taps)
        for name, (column, decimals) in self._columns.items():
            cells = getattr(solution or self._flow.idle, name)
            column.show(cells.round(decimals) if solution else cells * np.nan)
