"""Results that follow a table's frames without an engine.

A query that only shows cells, and never compares them, has the same rows whatever the cells hold. So an engine
answers it once, with a marker in every cell, and each frame's values then take the markers' places.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import compress, count
from operator import itemgetter, ne

from sib.sparql.plain_select import PlainSelect
from sib.sparql.read_set import DEFAULT_GRAPH, ReadSet, is_variable
from sib.store.column import MARKER, Column, term_of


def only_shows(select: PlainSelect, read_set: ReadSet, columns: Iterable[Column]) -> bool:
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
    def __init__(self, marked_tsv: bytes, columns: Iterable[Column]) -> None:
        text, by_serial = marked_tsv.decode(), {str(column.serial): column for column in columns}
        # Only the cells that the result shows are read. They are numbered in one row, column after column.
        markers = {marker: number for number, marker in enumerate(sorted(set(MARKER.findall(text))))}
        self._column_of = [by_serial[serial] for serial, _ in markers]
        self._rows: dict[Column, list[int]] = {}
        for column, (_, key) in zip(self._column_of, markers, strict=True):
            self._rows.setdefault(column, []).append(column.rows[key])
        self._cells: list[object] | None = None
        self._terms: list[str | None] = [*[None] * len(markers), ""]
        # Two more make every getter return a tuple.
        self._lines = [
            (
                MARKER.sub("%s", line.replace("%", "%%")),
                itemgetter(*map(markers.__getitem__, MARKER.findall(line)), -1, -1),
            )
            for line in text.split("\n")[:-1]
        ]

    def fill(self) -> bytes | None:
        """The result as TSV, or None if no cell has changed since the last. An empty cell takes its rows with it."""
        before, terms = self._cells, self._terms
        self._cells = now = [
            cell for column, rows in self._rows.items() for cell in column.table.cells(column.cell, rows)
        ]
        if now == before:
            return None
        for number in range(len(now)) if before is None else compress(count(), map(ne, now, before)):
            column = self._column_of[number]
            terms[number] = term_of(column.before, now[number], column.after)
        filled = [
            line % cells[:-2] for line, cells_of in self._lines if None not in (cells := cells_of(terms))
        ]
        return ("\n".join(filled) + "\n").encode()
