"""One SIB: its quads, the table rows that it shows, and who reads them. It runs no SPARQL."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from sib.errors import RequestError
from sib.sparql.read_set import DEFAULT_GRAPH, RDF_TYPE, ReadSet
from sib.store.column import NO_KEYS, Column, ColumnRows, Keys, either
from sib.store.links import Links
from sib.store.quads import Change, Quads
from sib.store.read_index import Reader, ReadIndex, reads_graph
from sib.store.table import Table

_READ_SETS_KEPT = 1000
_MANY_TRIPLES = 30_000
_MARKED = -1


@dataclass(frozen=True)
class CatchUp:
    """What an engine's copy of a space lacks. With `from_empty`, it must first forget its copy."""

    space: str
    from_empty: bool
    change: Change
    columns: Sequence[ColumnRows] = ()

    @property
    def triples(self) -> int:
        return len(self.change) + sum(len(rows.keys) for rows in self.columns)


@dataclass
class _Copy:
    """What an engine has. Each gets only the rows and columns that its own work reads, so none pays for another's."""

    backlog: Change
    versions: dict[Column, int] = field(default_factory=dict)
    """Of the columns that it has whole."""


class Space:
    """`quads` are the stored ones. Those of its tables are stored nowhere."""

    def __init__(self, name: str, most_table_triples: int, key: str | None = None) -> None:
        self.name = name
        self.key = key
        """Of the row whose SIB this is."""
        self.quads = Quads()
        self.readers = ReadIndex()
        self._most_table_triples = most_table_triples
        self._links = Links(self.quads)
        self._copies: WeakKeyDictionary[object, _Copy] = WeakKeyDictionary()
        self._columns_read: dict[ReadSet, dict[Column, Keys]] = {}

    def show(self, table: Table, only_key: str | None = None) -> list[Reader]:
        """Adds a table or one row of it, whose triples no update may change. Returns all the readers."""
        added = (Column(table, only_key, *triple) for triple in table.template)
        self._links.set_columns([*self._links.columns(), *added])
        self._columns_read.clear()
        for reader in self.readers:
            reader.notice_tables()
        return list(self.readers)

    def hide(self, table: Table) -> None:
        """`show` must follow, for the readers' sake."""
        self._links.set_columns([column for column in self._links.columns() if column.table is not table])
        self._copies.clear()

    def is_table_node(self, node: str) -> bool:
        """Whether a table gives it a class."""
        return any(column.has_subject(node) for column in self._links.columns(RDF_TYPE))

    def effect_of(self, change: Change) -> Change:
        """The part of a change that makes a difference. Raises if it touches a table's triples."""
        effect = {}
        for quad, present in change.items():
            is_in_table = self._links.is_in_table(quad)
            is_refused = not present if is_in_table else self._links.is_table_s_place(quad)
            if is_refused:
                raise RequestError(403, "read_only", f"{quad[1]} of {quad[0]} is live data and read-only")
            if not is_in_table and present != (quad in self.quads):
                effect[quad] = present
        return effect

    def commit(self, effect: Change) -> list[Reader]:
        """Applies a result of `effect_of`, and returns the readers that it can affect."""
        # With the old and the new quads both present, one look covers the states before and after.
        self._apply({quad: True for quad, present in effect.items() if present})
        affected = self.readers.affected(effect, self._links)
        for reader in affected:
            reader.notice(effect, self._links)
        self._apply({quad: False for quad, present in effect.items() if not present})
        return affected

    def columns_read(self, read_set: ReadSet) -> dict[Column, Keys]:
        if (columns := self._columns_read.get(read_set)) is None:
            if len(self._columns_read) > _READ_SETS_KEPT:
                self._columns_read.clear()
            columns = self._columns_read[read_set] = self._find_columns(read_set)
        return columns

    def reads_much(self, read_set: ReadSet) -> bool:
        """Whether loading its part of the tables takes so long that other clients must not wait for that."""
        return triples_in(self.columns_read(read_set)) > _MANY_TRIPLES

    def catch_up(self, engine: object, read_set: ReadSet, marked: bool = False) -> CatchUp:
        """What the engine must apply to be current within the read set. It is given out only once.

        If `marked`, the cells within the read set show markers in place of their values. Raises RequestError if the
        read set holds too much of the tables.
        """
        columns = self.columns_read(read_set)
        if (triples := triples_in(columns)) > self._most_table_triples:
            raise RequestError(
                413,
                "too_much_read",
                f"the request can read {triples:,} triples of live tables, and the limit table_triples is "
                f"{self._most_table_triples:,}: name the subjects or the properties in its patterns",
            )
        if is_new := engine not in self._copies:
            self._copies[engine] = _Copy(dict.fromkeys(self.quads, True))
        copy, lacking = self._copies[engine], []
        change, copy.backlog = copy.backlog, {}
        for column, keys in columns.items():
            version = _MARKED if marked and column.cell else column.version
            if copy.versions.get(column) != version:
                lacking.append(column.rows_for_engine(keys, marked))
                if keys is None:
                    copy.versions[column] = version
                else:
                    copy.versions.pop(column, None)
        return CatchUp(self.name, is_new, change, lacking)

    def _find_columns(self, read_set: ReadSet) -> dict[Column, Keys]:
        found: dict[Column, Keys] = {}
        for block in read_set:
            for pattern in block:
                for column in self._links.columns(pattern.predicate):
                    if reads_graph(pattern, DEFAULT_GRAPH) and found.get(column, NO_KEYS) is not None:
                        keys = either(
                            found.get(column, NO_KEYS), self._links.keys_read(column, pattern, block)
                        )
                        if keys != NO_KEYS:
                            found[column] = None if keys and len(keys) == len(column.keys) else keys
        return found

    def _apply(self, effect: Change) -> None:
        if not effect:
            return
        for quad, present in effect.items():
            if present:
                self.quads.add(quad)
            else:
                self.quads.remove(quad)
        self._columns_read.clear()
        # A quad that is both stored and in a table stays in the engines.
        effect = {
            quad: present for quad, present in effect.items() if present or not self._links.is_in_table(quad)
        }
        for engine, copy in list(self._copies.items()):
            copy.backlog.update(effect)
            if len(copy.backlog) > 2 * len(self.quads):
                del self._copies[engine]


def triples_in(columns: dict[Column, Keys]) -> int:
    return sum(len(column.keys if keys is None else keys) for column, keys in columns.items())
