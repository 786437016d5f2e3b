"""Which nodes a pattern can match, judged by the links of a SIB and without running the query.

This is what tells a station's latitude from a car's, and one car's from those of a million others.
"""

from collections.abc import Iterable, Set
from functools import reduce

from sib.sparql.read_set import DEFAULT_GRAPH, Block, Pattern, is_variable, text_required
from sib.store.column import KEY, NO_KEYS, Column, Keys, both, either
from sib.store.quads import Quad, Quads

_MAX_HOPS = 3


class Links:
    """The stored quads and the tables' columns together. Each answer may be too large, but never too small.

    It assumes nothing of what a cell holds, because cells change without notice.
    """

    def __init__(self, quads: Quads) -> None:
        self._quads = quads
        self._columns: dict[str, list[Column]] = {}
        self._with_cells: set[str] = set()

    def set_columns(self, columns: Iterable[Column]) -> None:
        self._columns = {}
        for column in columns:
            self._columns.setdefault(column.predicate, []).append(column)
        self._with_cells = {column.predicate for column in self.columns() if column.cell}

    def columns(self, predicate: str = "?") -> list[Column]:
        if is_variable(predicate):
            return [column for columns in self._columns.values() for column in columns]
        return self._columns.get(predicate, [])

    def is_in_table(self, quad: Quad) -> bool:
        """Whether it is a triple of a table that holds no cell."""
        s, p, o, graph = quad
        return graph == DEFAULT_GRAPH and any(one.has_constant(s, o) for one in self._columns.get(p, ()))

    def is_table_s_place(self, quad: Quad) -> bool:
        """Whether a table gives its subject and predicate a value: a cell, or a text with the row's key."""
        return quad[3] == DEFAULT_GRAPH and any(
            _is_only_value(one) and one.has_subject(quad[0]) for one in self._columns.get(quad[1], ())
        )

    def parents(self, predicate: str, nodes: Iterable[str]) -> set[str] | None:
        """The subjects that link to these nodes. None if those are all rows of a table."""
        parents: set[str] = set()
        for node in nodes:
            parents |= self._quads.subjects(predicate, node)
            for column in self._columns.get(predicate, ()):
                if (keys := NO_KEYS if column.cell else column.keys_where(column.object, node)) is None:
                    return None
                parents.update(column.subject.replace(KEY, key) for key in keys)
        return parents

    def may_be(self, nodes: Set[str], term: str, block: Block, hops: int = _MAX_HOPS) -> bool:
        """False if the subject `term` of a block can be none of these nodes."""
        if not is_variable(term):
            return term in nodes
        link = None
        for s, p, o, graph in block:
            if graph != DEFAULT_GRAPH or is_variable(p) or p in self._with_cells:
                continue
            if s == term and not is_variable(o):
                stored = self._quads.subjects(p, o)
                nodes = {
                    one for one in nodes if one in stored or self.is_in_table((one, p, o, DEFAULT_GRAPH))
                }
            elif o == term:
                link = link or (s, p)
        if not (nodes and link and hops):
            return bool(nodes)
        parents = self.parents(link[1], nodes)
        return parents is None or self.may_be(parents, link[0], block, hops - 1)

    def keys_read(self, column: Column, pattern: Pattern, block: Block) -> Keys:
        """The rows of a column that can match this pattern together with the rest of its block."""
        keys: Keys = None
        if not (column.cell or is_variable(pattern.object)):
            keys = column.keys_where(column.object, pattern.object)
        if keys != NO_KEYS:
            keys = both(keys, self._keys_of(column, pattern.subject, block, _MAX_HOPS))
        return keys and {key for key in keys if key in column.rows}

    def _keys_of(self, column: Column, term: str, block: Block, hops: int) -> Keys:
        """The rows in which the column's subject can be this term of a block."""
        if not is_variable(term):
            return column.keys_where(column.subject, term)
        keys: Keys = None
        for s, p, o, graph in block:
            if graph != DEFAULT_GRAPH or is_variable(p):
                continue
            if s == term:
                keys = both(keys, self._keys_having(column, p, o))
            elif o == term and hops and p not in self._with_cells:
                ways = (
                    self._keys_through(column, link, s, block, hops - 1)
                    for link in self._columns.get(p, ())
                    if link.object == column.subject
                )
                keys = both(keys, reduce(either, ways, _keys_among(column, self._quads.objects(p))))
            if keys == NO_KEYS:
                break
        return keys

    def _keys_through(self, column: Column, link: Column, term: str, block: Block, hops: int) -> Keys:
        keys = self._keys_of(link, term, block, hops)
        # A node without a key is the same for every row.
        return keys if KEY in column.subject or keys == NO_KEYS else None

    def _keys_having(self, column: Column, predicate: str, object_: str) -> Keys:
        """The rows in which the column's subject can have this predicate and object."""
        own = [one for one in self._columns.get(predicate, ()) if one.subject == column.subject]
        if any(one.cell for one in own):
            return None
        if not is_variable(object_):
            keys = _keys_among(column, self._quads.subjects(predicate, object_))
        elif (text := text_required(object_)) and own and all(_covers(one, column) for one in own):
            keys, object_ = NO_KEYS, text
        else:
            return None if own else _keys_among(column, self._quads.subjects_with(predicate))
        found = reduce(either, (one.keys_where(one.object, object_) for one in own), keys)
        return found if KEY in column.subject or found == NO_KEYS else None


def _is_only_value(column: Column) -> bool:
    return bool(column.cell) or (column.object[0] == '"' and KEY in column.object)


def _covers(text: Column, column: Column) -> bool:
    """Whether no stored quad can give a row of `column` another text. Stored texts have no index."""
    return _is_only_value(text) and (text.keys is column.keys or text.keys == column.keys)


def _keys_among(column: Column, nodes: Iterable[str]) -> Keys:
    start, keys = column.subject.partition(KEY)[0], set[str]()
    for node in nodes:
        if node.startswith(start):
            if (found := column.keys_where(column.subject, node)) is None:
                return None
            keys |= found
    return keys
