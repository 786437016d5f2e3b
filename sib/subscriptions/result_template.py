"""Results that follow a table's frames without an engine.

A query that only shows cells, and never compares them, has the same rows whatever the cells hold. So an engine
answers it once, with a marker in every cell, and each frame's values then take the markers' places.
"""

from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

from sib.sparql.plain_select import PlainSelect
from sib.sparql.read_set import DEFAULT_GRAPH, ReadSet, is_variable
from sib.store.table import MARKER, LiveColumn, Shown


def only_shows(select: PlainSelect, read_set: ReadSet, columns: Sequence[LiveColumn]) -> bool:
    """Whether every cell that the query can match goes to a selected variable that is joined with nothing."""
    predicates = {column.predicate for column in columns}
    for block in read_set:
        uses = Counter(term for pattern in block for term in pattern[:3])
        for _, predicate, object_, graph in block:
            is_live = is_variable(predicate) or predicate in predicates
            if graph != DEFAULT_GRAPH or (is_live and (uses[object_] > 1 or object_ not in select.selected)):
                return False
    return not select.is_distinct


class ResultTemplate:
    def __init__(self, marked_tsv: bytes, columns: Sequence[LiveColumn]) -> None:
        self.columns = columns
        self._shown = [Shown() for _ in columns]
        # The cells of all the columns are numbered in one row.
        firsts, count = {}, 0
        for column in columns:
            firsts[str(column.serial)] = count
            count += len(column.subjects)
        self._lines = []
        for line in marked_tsv.decode().replace("%", "%%").split("\n")[:-1]:
            cells = [firsts[serial] + int(row) for serial, row in MARKER.findall(line)]
            self._lines.append((MARKER.sub("%s", line), itemgetter(*cells, count, count)))

    def fill(self) -> bytes:
        """The result as TSV, with the cells as they are now. An empty cell takes its rows with it."""
        terms: list[str | None] = []
        for column, shown in zip(self.columns, self._shown, strict=True):
            column.refresh(shown, {})
            terms += [quad and quad[2] for quad in shown.quads]
        # Two more make every getter return a tuple.
        terms.append("")
        filled = (
            line % cells[:-2] for line, cells_of in self._lines if None not in (cells := cells_of(terms))
        )
        return ("\n".join(filled) + "\n").encode()
