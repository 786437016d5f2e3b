"""One SIB: its quads, the table rows that it shows, and who reads them. It runs no SPARQL."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from sib.errors import RequestError
from sib.footprint import DEFAULT_GRAPH, Block, Footprint, is_variable
from sib.quads import Change, Quad, Quads
from sib.readers import Reader, Readers, reads_graph
from sib.table import LiveColumn, Table


@dataclass(frozen=True)
class CatchUp:
    """What an engine's copy of a space lacks. With `from_empty`, it must first forget its copy."""

    space: str
    from_empty: bool
    change: Change


class Space:
    def __init__(self, name: str) -> None:
        self.name = name
        self.quads = Quads()
        self.readers = Readers()
        self._columns: dict[str, list[LiveColumn]] = {}
        self._skeleton: set[Quad] = set()
        self._backlogs: WeakKeyDictionary[object, Change] = WeakKeyDictionary()

    def show(self, table: Table, rows: slice) -> list[Reader]:
        """Adds rows of a table, whose triples no update may change. Returns the readers affected."""
        skeleton = dict.fromkeys(table.skeleton(rows), True)
        affected = self.commit(self.effect_of(skeleton))
        self._skeleton.update(skeleton)
        for column in table.live_columns(rows):
            self._columns.setdefault(column.predicate, []).append(column)
        return affected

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
        affected = self.readers.affected(effect, self._candidates)
        self._apply({quad: False for quad, present in effect.items() if not present})
        return affected

    def stale_columns(self, footprint: Footprint) -> Iterator[LiveColumn]:
        """The columns with unshown values that this footprint can read."""
        for block in footprint:
            for pattern in block:
                if is_variable(pattern.predicate):
                    columns = [column for columns in self._columns.values() for column in columns]
                else:
                    columns = self._columns.get(pattern.predicate, [])
                for column in columns:
                    if column.stale and reads_graph(pattern, DEFAULT_GRAPH):
                        nodes = self._candidates(pattern.subject, block)
                        if nodes is None or not column.subjects.isdisjoint(nodes):
                            yield column

    def catch_up(self, engine: object, footprint: Footprint) -> CatchUp:
        """What the engine must apply to be current within the footprint. It is given out only once."""
        for column in self.stale_columns(footprint):
            self._apply(column.refresh())
        backlog = self._backlogs.get(engine)
        self._backlogs[engine] = {}
        if backlog is None:
            return CatchUp(self.name, True, dict.fromkeys(self.quads, True))
        return CatchUp(self.name, False, backlog)

    def _candidates(self, term: str, block: Block) -> Set[str] | None:
        return self.quads.candidates(term, block, ignored=self._columns)

    def _apply(self, effect: Change) -> None:
        if not effect:
            return
        for quad, present in effect.items():
            if present:
                self.quads.add(quad)
            else:
                self.quads.remove(quad)
        for engine, backlog in list(self._backlogs.items()):
            backlog.update(effect)
            if len(backlog) > 2 * len(self.quads):
                del self._backlogs[engine]
