"""One SIB: its quads, the table rows that it shows, and who reads them. It runs no SPARQL."""

from collections import defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from sib.errors import RequestError
from sib.sparql.read_set import DEFAULT_GRAPH, Block, ReadSet, is_variable
from sib.store.quads import Change, Quad, Quads
from sib.store.read_index import Reader, ReadIndex, reads_graph
from sib.store.table import LiveColumn, Shown, Table

_READ_SETS_KEPT = 1000


@dataclass(frozen=True)
class CatchUp:
    """What an engine's copy of a space lacks. With `from_empty`, it must first forget its copy."""

    space: str
    from_empty: bool
    change: Change


@dataclass
class _Copy:
    """What an engine has. Each gets only the columns that its own work reads, so none pays for another's."""

    backlog: Change
    columns: defaultdict[LiveColumn, Shown] = field(default_factory=lambda: defaultdict(Shown))


class Space:
    def __init__(self, name: str) -> None:
        self.name = name
        self.quads = Quads()
        self.readers = ReadIndex()
        self._columns: dict[str, list[LiveColumn]] = {}
        self._skeleton: set[Quad] = set()
        self._copies: WeakKeyDictionary[object, _Copy] = WeakKeyDictionary()
        self._columns_read: dict[ReadSet, list[LiveColumn]] = {}

    def show(self, table: Table, rows: slice) -> list[Reader]:
        """Adds rows of a table, whose triples no update may change. Returns all the readers."""
        skeleton = dict.fromkeys(table.skeleton(rows), True)
        self.commit(self.effect_of(skeleton))
        self._skeleton.update(skeleton)
        for column in table.live_columns(rows):
            self._columns.setdefault(column.predicate, []).append(column)
        self._columns_read.clear()
        return list(self.readers)

    def hide(self, table: Table) -> None:
        """Takes away a table that is shown whole. `show` must follow, for the readers' sake."""
        skeleton = set(table.skeleton(slice(None)))
        self._skeleton -= skeleton
        self.commit({quad: False for quad in skeleton if quad in self.quads})
        for columns in self._columns.values():
            columns[:] = [column for column in columns if column.table is not table]
        self._copies.clear()

    def loose_quads(self) -> Iterator[Quad]:
        """Those that belong to no table."""
        return (quad for quad in self.quads if quad not in self._skeleton)

    def effect_of(self, change: Change) -> Change:
        """The part of a change that makes a difference. Raises if it touches a table's triples."""
        for quad, present in change.items():
            subject, predicate, _, graph = quad
            in_column = graph == DEFAULT_GRAPH and any(
                subject in column.subjects for column in self._columns.get(predicate, ())
            )
            if in_column or (not present and quad in self._skeleton):
                raise RequestError(403, "read_only", f"{predicate} of {subject} is live data and read-only")
        return {quad: present for quad, present in change.items() if present != (quad in self.quads)}

    def commit(self, effect: Change) -> list[Reader]:
        """Applies a result of `effect_of`, and returns the readers that it can affect."""
        # With the old and the new quads both present, one look covers the states before and after.
        self._apply({quad: True for quad, present in effect.items() if present})
        affected = self.readers.affected(effect, self._may_be)
        for reader in affected:
            reader.notice(effect, self.quads)
        self._apply({quad: False for quad, present in effect.items() if not present})
        return affected

    def columns_read(self, read_set: ReadSet) -> list[LiveColumn]:
        if (columns := self._columns_read.get(read_set)) is None:
            if len(self._columns_read) > _READ_SETS_KEPT:
                self._columns_read.clear()
            columns = self._columns_read[read_set] = list(dict.fromkeys(self._find_columns(read_set)))
        return columns

    def catch_up(self, engine: object, read_set: ReadSet, marked: bool = False) -> CatchUp:
        """What the engine must apply to be current within the read set. It is given out only once.

        If `marked`, the cells within the read set show markers in place of their values.
        """
        if is_new := engine not in self._copies:
            self._copies[engine] = _Copy(dict.fromkeys(self.quads, True))
        copy = self._copies[engine]
        change, copy.backlog = copy.backlog, {}
        for column in self.columns_read(read_set):
            (column.mark if marked else column.refresh)(copy.columns[column], change)
        return CatchUp(self.name, is_new, change)

    def _find_columns(self, read_set: ReadSet) -> Iterator[LiveColumn]:
        for block in read_set if self._columns else ():
            for pattern in block:
                if is_variable(pattern.predicate):
                    columns = [column for columns in self._columns.values() for column in columns]
                else:
                    columns = self._columns.get(pattern.predicate, [])
                if columns and reads_graph(pattern, DEFAULT_GRAPH):
                    yield from (one for one in columns if self._may_be(one.subjects, pattern.subject, block))

    def _may_be(self, nodes: Set[str], term: str, block: Block) -> bool:
        return self.quads.may_be(nodes, term, block, ignored=self._columns)

    def _apply(self, effect: Change) -> None:
        if not effect:
            return
        for quad, present in effect.items():
            if present:
                self.quads.add(quad)
            else:
                self.quads.remove(quad)
        self._columns_read.clear()
        for engine, copy in list(self._copies.items()):
            copy.backlog.update(effect)
            if len(copy.backlog) > 2 * len(self.quads):
                del self._copies[engine]
