"""The truth of a SIB: its quads as text, with an index of the links between nodes."""

from collections.abc import Container, Iterator, Set

from sib.footprint import DEFAULT_GRAPH, Block, is_variable

Quad = tuple[str, str, str, str]
"""Subject, predicate, object and graph in N-Quads syntax. The default graph is the empty string."""

Change = dict[Quad, bool]
"""Whether each quad is there afterwards."""

_Links = dict[tuple[str, str], set[str]]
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
        self._objects: _Links = {}
        self._subjects: _Links = {}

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
            self._objects.setdefault((subject, predicate), set()).add(object_)
            self._subjects.setdefault((object_, predicate), set()).add(subject)

    def remove(self, quad: Quad) -> None:
        del self._quads[quad]
        subject, predicate, object_, graph = quad
        if graph == DEFAULT_GRAPH and object_[0] != '"':
            _unlink(self._objects, (subject, predicate), object_)
            _unlink(self._subjects, (object_, predicate), subject)

    def subjects(self, predicate: str, node: str) -> Set[str]:
        return self._subjects.get((node, predicate), _NOTHING)

    def candidates(
        self, term: str, block: Block, ignored: Container[str], hops: int = _MAX_HOPS
    ) -> Set[str] | None:
        """A superset of the nodes that a subject of the block can be, or None for any node.

        It follows links down from the block's constants, but no `ignored` predicate. This is what
        tells a station's latitude from a car's without running the query.
        """
        if not is_variable(term):
            return {term}
        usable = [
            pattern
            for pattern in block
            if pattern.graph == DEFAULT_GRAPH
            and not is_variable(pattern.predicate)
            and pattern.predicate not in ignored
        ]
        anchored = [
            self.subjects(predicate, object_)
            for subject, predicate, object_, _ in usable
            if subject == term and not is_variable(object_)
        ]
        link = next((pattern for pattern in usable if pattern.object == term), None)
        if link and hops:
            parents = self.candidates(link.subject, block, ignored, hops - 1)
            if parents is not None:
                linked = (self._objects.get((parent, link.predicate), _NOTHING) for parent in parents)
                anchored.append(set().union(*linked))
        return min(anchored, key=len, default=None)


def _unlink(links: _Links, key: tuple[str, str], node: str) -> None:
    links[key].remove(node)
    if not links[key]:
        del links[key]
