"""A pyoxigraph store that mirrors a space, and converts between its quads and ours."""

from collections.abc import Iterable

import pyoxigraph as ox

from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store.column import KEY, ColumnRows
from sib.store.quads import Change, Quad, is_graph_marker

_MIN_GARBAGE_QUADS = 200
_QUADS_AT_ONCE = 20_000


def as_text(quad: ox.Quad) -> Quad:
    object_, graph = quad.object, quad.graph_name
    return (
        str(quad.subject),
        str(quad.predicate),
        f"<<( {object_} )>>" if isinstance(object_, ox.Triple) else str(object_),
        DEFAULT_GRAPH if isinstance(graph, ox.DefaultGraph) else str(graph),
    )


def parse(quads: list[Quad]) -> list[ox.Quad]:
    text = "".join([f"{s} {p} {o} {graph}.\n" if graph else f"{s} {p} {o} .\n" for s, p, o, graph in quads])
    return list(ox.parse(text, ox.RdfFormat.N_QUADS, lenient=True))


def node_of(text: str) -> ox.NamedNode | ox.BlankNode:
    return ox.NamedNode(text[1:-1]) if text[0] == "<" else ox.BlankNode(text[2:])


class Replica:
    def __init__(self) -> None:
        self.store = ox.Store()
        # By column, then by key.
        self._objects: dict[int, dict[str, str | None]] = {}
        self._garbage = 0
        self._garbage_allowed = _MIN_GARBAGE_QUADS

    def apply(self, change: Change) -> None:
        if not change:
            return
        removed = [quad for quad, present in change.items() if not present and not is_graph_marker(quad)]
        added = [quad for quad, present in change.items() if present and not is_graph_marker(quad)]
        for quad in parse(removed):
            self.store.remove(quad)
        self.store.extend(parse(added))
        for marker in filter(is_graph_marker, change):
            (self.store.add_graph if change[marker] else self.store.remove_graph)(node_of(marker[3]))
        self._garbage += len(removed)

    def show(self, columns: Iterable[ColumnRows]) -> None:
        """Makes the triples of these rows, in place of those that it had for them."""
        change: Change = {}
        for rows in columns:
            held = self._objects.setdefault(rows.serial, {})
            for key, object_ in zip(rows.keys, rows.objects(), strict=True):
                if object_ == (before := held.get(key)):
                    continue
                subject, held[key] = rows.subject.replace(KEY, key), object_
                if before:
                    change[subject, rows.predicate, before, DEFAULT_GRAPH] = False
                if object_:
                    change[subject, rows.predicate, object_, DEFAULT_GRAPH] = True
                if len(change) >= _QUADS_AT_ONCE:
                    self.apply(change)
                    change.clear()
        self.apply(change)

    def reclaim(self) -> None:
        """Moves to a new store once the deleted quads, which a store never frees, outnumber the live ones."""
        if self._garbage <= self._garbage_allowed:
            return
        self._garbage_allowed = max(_MIN_GARBAGE_QUADS, len(self.store))
        if self._garbage > self._garbage_allowed:
            old, self.store, self._garbage = self.store, ox.Store(), 0
            self.store.extend(reversed(list(old)))
            for graph in old.named_graphs():
                self.store.add_graph(graph)
