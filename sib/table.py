"""Tables whose cells become triples only when a query or a subscription reads them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sib.footprint import DEFAULT_GRAPH
from sib.quads import Change, Quad

Template = Sequence[tuple[str, str, str]]
"""Triples in N-Triples syntax. `{key}` stands for a row's key, and `{name}` in an object for its cell."""

Frame = Mapping[str, NDArray[Any] | Mapping[int, object]]
"""New values by column: an array with every row, or some rows by number. None or NaN is no triple."""

_CELL = re.compile(r"\{(?!key\})(\w+)\}")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})


class Table:
    def __init__(self, keys: Sequence[str], template: Template) -> None:
        self.keys = keys
        self.template = template
        self.columns: dict[str, NDArray[Any]] = {}

    def publish(self, frame: Frame) -> None:
        """Takes over the frame's arrays: the caller must not change them afterwards."""
        for name, values in frame.items():
            if isinstance(values, Mapping):
                column = np.array(self.columns.get(name, [None] * len(self.keys)), dtype=object)
                column[list(values)] = list(values.values())
                values = column
            self.columns[name] = values

    def skeleton(self, rows: slice) -> Iterator[Quad]:
        """The triples of these rows that hold no cell."""
        for subject, predicate, object_ in self.template:
            if not _CELL.search(object_):
                for key in self.keys[rows]:
                    yield subject.replace("{key}", key), predicate, object_.replace("{key}", key), ""

    def live_columns(self, rows: slice) -> list["LiveColumn"]:
        return [LiveColumn(self, rows, *triple) for triple in self.template if _CELL.search(triple[2])]


class LiveColumn:
    """One template triple over some rows of a table, and the values that a SIB shows for it."""

    def __init__(self, table: Table, rows: slice, subject: str, predicate: str, object_: str) -> None:
        self._table = table
        self._rows = rows
        self._before, self._name, self._after = _CELL.split(object_)
        self._row_subjects = [subject.replace("{key}", key) for key in table.keys[rows]]
        self._source: NDArray[Any] | None = None
        self._shown: list[object] = [None] * len(self._row_subjects)
        self.subjects = frozenset(self._row_subjects)
        self.predicate = predicate

    @property
    def stale(self) -> bool:
        return self._table.columns.get(self._name) is not self._source

    def refresh(self) -> Change:
        """The change that brings the shown triples up to date, which the caller must apply."""
        self._source = self._table.columns[self._name]
        change: Change = {}
        for row, (old, cell) in enumerate(zip(self._shown, self._source[self._rows].tolist(), strict=True)):
            new = cell if cell == cell else None  # NaN is the one value that differs from itself.
            if old != new:
                if old is not None:
                    change[self._quad(row, old)] = False
                if new is not None:
                    change[self._quad(row, new)] = True
                self._shown[row] = new
        return change

    def _quad(self, row: int, cell: object) -> Quad:
        text = f"{self._before}{_lexical_form(cell)}{self._after}"
        return self._row_subjects[row], self.predicate, text, DEFAULT_GRAPH


def _lexical_form(cell: object) -> str:
    if isinstance(cell, int | float):
        # Adding zero turns -0.0 into 0.0, which compares equal to it and so must read the same.
        return str(cell + 0).replace("inf", "INF")
    return str(cell).translate(_ESCAPES)
