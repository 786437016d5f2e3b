"""The truth of a SIB: its quads as text, with an index of the links to each node."""

from collections.abc import Container, Iterator, Set

from sib.sparql.read_set import DEFAULT_GRAPH, Block, is_variable

Quad = tuple[str, str, str, str]
"""Subject, predicate, object and graph in N-Quads syntax. The default graph is the empty string."""

Change = dict[Quad, bool]
"""Whether each quad is there afterwards."""

_NOTHING: Set[str] = frozenset()
_MAX_HOPS = 3


def graph_marker(graph: str) -> Quad:
    """The stand-in quad that says a named graph exists, even empty."""
    return ("", "", "", graph)


def is_graph_marker(quad: Quad) -> bool:
    return not quad[0]


class Quads:
    """A set of quads that keeps the order of insertion."""

    def __init__(self) -> None:
        self._quads: dict[Quad, None] = {}
        # By predicate, then by object.
        self._subjects: dict[str, dict[str, set[str]]] = {}

    def __contains__(self, quad: Quad) -> bool:
        return quad in self._quads

    def __iter__(self) -> Iterator[Quad]:
        return iter(self._quads)

    def __len__(self) -> int:
        return len(self._quads)

    def add(self, quad: Quad) -> None:
        self._quads[quad] = None
        subject, predicate, object_, graph = quad
        if graph == DEFAULT_GRAPH and object_[0] != '"':
            self._subjects.setdefault(predicate, {}).setdefault(object_, set()).add(subject)

    def remove(self, quad: Quad) -> None:
        del self._quads[quad]
        subject, predicate, object_, graph = quad
        if graph == DEFAULT_GRAPH and object_[0] != '"':
            links = self._subjects[predicate]
            links[object_].remove(subject)
            if not links[object_]:
                del links[object_]
            if not links:
                del self._subjects[predicate]

    def subjects(self, predicate: str, node: str) -> Set[str]:
        return self._subjects.get(predicate, {}).get(node, _NOTHING)

    def may_be(
        self, nodes: Set[str], term: str, block: Block, ignored: Container[str], hops: int = _MAX_HOPS
    ) -> bool:
        """False if the subject `term` of a block can be none of these nodes.

        It follows links up to the block's constants, but no `ignored` predicate. This is what tells a
        station's latitude from a car's without running the query.
        """
        if not is_variable(term):
            return term in nodes
        link = None
        for subject, predicate, object_, graph in block:
            if graph == DEFAULT_GRAPH and not is_variable(predicate) and predicate not in ignored:
                if subject == term and not is_variable(object_):
                    nodes = self.subjects(predicate, object_) & nodes
                elif object_ == term:
                    link = link or (subject, predicate)
        if not (nodes and link and hops):
            return bool(nodes)
        links = self._subjects.get(link[1], {})
        linked = (
            filter(nodes.__contains__, links)
            if len(links) < len(nodes)
            else filter(links.__contains__, nodes)
        )
        parents = set[str]().union(*map(links.__getitem__, linked))
        return self.may_be(parents, link[0], block, ignored, hops - 1)
