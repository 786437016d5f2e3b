"""An index from triple patterns to those who read them, to find whom a change can affect."""

from collections.abc import Iterable, Iterator

from sib.sparql.read_set import (
    ANY_GRAPH,
    ANY_NAMED_GRAPH,
    DEFAULT_GRAPH,
    Block,
    Pattern,
    ReadSet,
    is_variable,
)
from sib.store.links import Links
from sib.store.quads import Change, Quad, is_graph_marker

_Key = tuple[str | None, ...]


class Reader:
    """A subscription, or an update that is being worked out. Stale once what it read may have changed."""

    def __init__(self, read_set: ReadSet) -> None:
        self.read_set = read_set
        self.stale = False

    def notice(self, effect: Change, links: Links) -> None:
        """Hears of a change that can affect it, while `links` holds both the old and the new."""

    def notice_tables(self) -> None:
        """Hears that the tables have other rows."""


class ReadIndex:
    def __init__(self) -> None:
        self._all: dict[Reader, None] = {}
        self._by_key: dict[_Key, dict[Reader, list[tuple[Block, Pattern]]]] = {}

    def __iter__(self) -> Iterator[Reader]:
        return iter(self._all)

    def add(self, reader: Reader) -> None:
        self._all[reader] = None
        for block, pattern in _patterns(reader):
            self._by_key.setdefault(_key(pattern), {}).setdefault(reader, []).append((block, pattern))

    def remove(self, reader: Reader) -> None:
        del self._all[reader]
        for key in {_key(pattern) for _, pattern in _patterns(reader)}:
            del self._by_key[key][reader]
            if not self._by_key[key]:
                del self._by_key[key]

    def affected(self, quads: Iterable[Quad], links: Links) -> list[Reader]:
        """The readers whose result adding or removing these quads can change."""
        found: dict[Reader, None] = {}
        for quad in quads:
            if is_graph_marker(quad) or len(found) == len(self._all):
                return list(self._all)
            s, p, o, graph = quad
            for key in (
                (None, p, None), (s, p, None), (None, p, o), (s, p, o),
                (s, None, None), (None, None, o), (s, None, o), (None, None, None),
            ):  # fmt: skip
                for reader, patterns in self._by_key.get(key, {}).items():
                    if reader not in found and any(
                        reads_graph(pattern, graph) and links.may_be({s}, pattern.subject, block)
                        for block, pattern in patterns
                    ):
                        found[reader] = None
        return list(found)


def reads_graph(pattern: Pattern, graph: str) -> bool:
    return pattern.graph in (graph, ANY_GRAPH) or (
        pattern.graph == ANY_NAMED_GRAPH and graph != DEFAULT_GRAPH
    )


def _patterns(reader: Reader) -> Iterator[tuple[Block, Pattern]]:
    return ((block, pattern) for block in reader.read_set for pattern in block)


def _key(pattern: Pattern) -> _Key:
    return tuple(None if is_variable(term) else term for term in pattern[:3])
