"""Tables whose cells become triples only when a query or a subscription reads them."""

import operator
import re
import secrets
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import compress, count
from typing import TYPE_CHECKING, Any

from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store.quads import Change, Quad

# Each engine and each command loads this module, and NumPy would take a third of their start.
if TYPE_CHECKING:
    from numpy.typing import NDArray

Template = Sequence[tuple[str, str, str]]
"""Triples in N-Triples syntax. `{key}` stands for a row's key, and `{name}` in an object for its cell."""

Frame = Mapping[str, "NDArray[Any] | Mapping[int, object]"]
"""New values by column: an array with every row, or some rows by number. None or NaN is no triple."""

Formulas = Mapping[str, tuple[Callable[..., object], Sequence[str]]]
"""Columns whose cells are worked out only when read: each by a function of the cells of these other columns."""

_CELL = re.compile(r"\{(?!key\})(\w+)\}")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
# No client can guess it, so none can store a term that passes for a marker.
_MARKER_START = f"<cell:{secrets.token_hex(8)}:"
_MARKED = -1
_serials = count()

MARKER = re.compile(rf"{_MARKER_START}(\d+):(\d+)>")
"""What `LiveColumn.mark` shows in place of a cell: the column's serial, and the row."""


@dataclass
class Shown:
    """What one copy of a SIB holds of a column."""

    version: int | None = None
    cells: Sequence[object] = ()
    quads: list[Quad | None] = field(default_factory=list)


class Table:
    def __init__(self, keys: Sequence[str], template: Template, formulas: Formulas) -> None:
        self.keys = keys
        self.template = template
        self._formulas = formulas
        self._columns: dict[str, NDArray[Any]] = {}
        self.versions: Counter[str] = Counter()

    def publish(self, frame: Frame) -> None:
        """Takes over the frame's arrays: the caller must not change them afterwards."""
        changed = {name: values for name, values in frame.items() if len(values)}
        for name, values in changed.items():
            if not isinstance(values, Mapping):
                self._columns[name] = values
                continue
            if name not in self._columns:
                import numpy as np

                self._columns[name] = np.full(len(self.keys), None)
            self._columns[name] = self._columns[name].astype(object, copy=False)
            self._columns[name][list(values)] = list(values.values())
        self.versions.update(changed.keys())
        self.versions.update(name for name, (_, inputs) in self._formulas.items() if changed.keys() & inputs)

    def clear(self) -> None:
        self.versions.update(self.versions.keys())
        self._columns.clear()

    def row(self, key: str) -> dict[str, Any] | None:
        """The cells that have a value, without those of formulas."""
        if (row := self._rows.get(key)) is None:
            return None
        cells = ((name, column[row : row + 1].tolist()[0]) for name, column in self._columns.items())
        return {name: cell for name, cell in cells if cell is not None and cell == cell}

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {key: row for row, key in enumerate(self.keys)}

    def cells(self, name: str, rows: slice) -> list[object]:
        if name not in self._columns and not (name in self._formulas and self.versions[name]):
            return [None] * len(self.keys[rows])
        if name in self._formulas:
            function, inputs = self._formulas[name]
            return list(map(function, *(self.cells(column, rows) for column in inputs)))
        cells: list[object] = self._columns[name][rows].tolist()
        return cells

    def skeleton(self, rows: slice) -> Iterator[Quad]:
        """The triples of these rows that hold no cell."""
        for subject, predicate, object_ in self.template:
            if not _CELL.search(object_):
                for key in self.keys[rows]:
                    yield subject.replace("{key}", key), predicate, object_.replace("{key}", key), ""

    def live_columns(self, rows: slice) -> list["LiveColumn"]:
        return [LiveColumn(self, rows, *triple) for triple in self.template if _CELL.search(triple[2])]


class LiveColumn:
    """One template triple over some rows of a table."""

    def __init__(self, table: Table, rows: slice, subject: str, predicate: str, object_: str) -> None:
        self.table = table
        self._rows = rows
        self._before, self._name, self._after = _CELL.split(object_)
        self._row_subjects = [subject.replace("{key}", key) for key in table.keys[rows]]
        self.subjects = frozenset(self._row_subjects)
        self.predicate = predicate
        self.serial = next(_serials)

    @property
    def version(self) -> int:
        return self.table.versions.get(self._name, 0)

    def refresh(self, shown: Shown, change: Change) -> None:
        """Brings one copy's triples up to date, and adds to `change` what that copy must apply."""
        if shown.version != self.version:
            shown.version = self.version
            self._show(self.table.cells(self._name, self._rows), self._before, self._after, shown, change)

    def mark(self, shown: Shown, change: Change) -> None:
        """Like `refresh`, but gives every row a marker in place of its cell."""
        if shown.version != _MARKED:
            shown.version = _MARKED
            markers = [f"{_MARKER_START}{self.serial}:{row}>" for row in range(len(self._row_subjects))]
            self._show(markers, "", "", shown, change)

    def _show(self, cells: Sequence[object], before: str, after: str, shown: Shown, change: Change) -> None:
        if not shown.cells:
            shown.cells, shown.quads = [None] * len(cells), [None] * len(cells)
        old, shown.cells = shown.cells, cells
        for row in compress(count(), map(operator.ne, old, cells)):
            if quad := shown.quads[row]:
                change[quad] = False
            cell, quad = cells[row], None
            if cell is not None and cell == cell:  # NaN is the one value that differs from itself.
                text = f"{before}{lexical_form(cell)}{after}"
                change[quad := (self._row_subjects[row], self.predicate, text, DEFAULT_GRAPH)] = True
            shown.quads[row] = quad


def lexical_form(cell: object) -> str:
    """Spelt as pyoxigraph would return it, so that a cell reads the same whether or not it has been through one."""
    if isinstance(cell, float):
        # Adding zero turns -0.0 into 0.0, which compares equal to it and so must read the same.
        text = repr(cell + 0)
        if "e" in text:
            return f"{Decimal(text):f}"
        return text.removesuffix(".0").replace("inf", "INF")
    return str(cell).lower() if isinstance(cell, int) else str(cell).translate(_ESCAPES)
