"""The truth of a SIB: its quads as text, with an index of the links to each node."""

from collections.abc import Iterable, Iterator, Set

from sib.sparql.read_set import DEFAULT_GRAPH

Quad = tuple[str, str, str, str]
"""Subject, predicate, object and graph in N-Quads syntax. The default graph is the empty string."""

Change = dict[Quad, bool]
"""Whether each quad is there afterwards."""

_NOTHING: Set[str] = frozenset()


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
        # By predicate, how many objects each subject has.
        self._counts: dict[str, dict[str, int]] = {}

    def __contains__(self, quad: Quad) -> bool:
        return quad in self._quads

    def __iter__(self) -> Iterator[Quad]:
        return iter(self._quads)

    def __len__(self) -> int:
        return len(self._quads)

    def add(self, quad: Quad) -> None:
        """It must be new."""
        self._quads[quad] = None
        subject, predicate, object_, graph = quad
        if graph != DEFAULT_GRAPH:
            return
        counts = self._counts.setdefault(predicate, {})
        counts[subject] = counts.get(subject, 0) + 1
        if object_[0] != '"':
            self._subjects.setdefault(predicate, {}).setdefault(object_, set()).add(subject)

    def remove(self, quad: Quad) -> None:
        del self._quads[quad]
        subject, predicate, object_, graph = quad
        if graph != DEFAULT_GRAPH:
            return
        counts = self._counts[predicate]
        counts[subject] -= 1
        if not counts[subject]:
            del counts[subject]
            if not counts:
                del self._counts[predicate]
        if object_[0] != '"':
            links = self._subjects[predicate]
            links[object_].remove(subject)
            if not links[object_]:
                del links[object_]
            if not links:
                del self._subjects[predicate]

    def subjects(self, predicate: str, node: str) -> Set[str]:
        return self._subjects.get(predicate, {}).get(node, _NOTHING)

    def subjects_with(self, predicate: str) -> Iterable[str]:
        return self._counts.get(predicate, ())

    def objects(self, predicate: str) -> Iterable[str]:
        """Those that are nodes."""
        return self._subjects.get(predicate, ())
