"""Queries whose rows can be worked out one root at a time, so that a change costs the same in any size of result.

Such a query is a union of plain patterns that all hang from its first variable, the root: `?x` in
`SELECT ?x ?lat { ?x a :Car ; :place/:lat ?lat }`. A triple can then change only the rows of the roots above it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import pyoxigraph as ox

from sib.engine.jobs import Query, QueryResult
from sib.engine.replica import Replica, node_of
from sib.limits import Limits
from sib.sparql.plain_select import PlainSelect
from sib.sparql.read_set import DEFAULT_GRAPH, ReadSet, is_variable
from sib.store.links import Links
from sib.store.quads import Quad


@dataclass(frozen=True)
class Tree:
    ways_up: dict[str, set[tuple[str, ...]]]
    """For each predicate, the chains of predicates that lead from its subject back to the root."""

    @classmethod
    def of(cls, select: PlainSelect, read_set: ReadSet) -> "Tree | None":
        root, ways_up = select.selected[0], dict[str, set[tuple[str, ...]]]()
        for block in read_set:
            chains: dict[str, tuple[str, ...]] = {root: ()}
            for _ in block:
                for subject, predicate, object_, _ in block:
                    if subject in chains and is_variable(object_):
                        chains.setdefault(object_, (predicate, *chains[subject]))
            for subject, predicate, _, graph in block:
                if subject not in chains or is_variable(predicate) or graph != DEFAULT_GRAPH:
                    return None
                ways_up.setdefault(predicate, set()).add(chains[subject])
        return cls(ways_up)

    def roots_above(self, changed: Iterable[Quad], links: Links) -> set[str] | None:
        """`links` must hold what was there before the change and what is there after it. None stands for all."""
        roots: set[str] = set()
        for subject, predicate, _, _ in changed:
            for chain in self.ways_up.get(predicate, ()):
                nodes = {subject}
                for link in chain:
                    if (parents := links.parents(link, nodes)) is None:
                        return None
                    nodes = parents
                roots |= nodes
        return roots

    def query_for(self, query: Query, roots: Iterable[str]) -> "_RootsQuery":
        chains = {chain for chains in self.ways_up.values() for chain in chains}
        return _RootsQuery(
            query,
            tuple(roots),
            frozenset(link[1:-1] for chain in chains for link in chain),
            max(map(len, chains)),
        )


@dataclass(frozen=True)
class _RootsQuery:
    """Runs a query on only the triples below some roots. The rows of those roots are exact, and others not."""

    query: Query
    roots: tuple[str, ...]
    links: frozenset[str]
    depth: int

    def reads(self) -> ReadSet:
        return self.query.reads()

    def run(self, replica: Replica, limits: Limits) -> QueryResult:
        part, nodes = Replica(), set(map(node_of, self.roots))
        for _ in range(self.depth + 1):
            quads = [
                quad
                for node in nodes
                for quad in replica.store.quads_for_pattern(node, None, None, ox.DefaultGraph())
            ]
            part.store.extend(quads)
            linked = (quad.object for quad in quads if quad.predicate.value in self.links)
            nodes = {node for node in linked if isinstance(node, ox.NamedNode | ox.BlankNode)}
        return self.query.run(part, limits)
