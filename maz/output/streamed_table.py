"""A table that is written as CSV and as JSON at once, block by block, so it need never be in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from maz.output.csv_file import DECIMALS, escape, open_csv, tidy, write_rows

Column = NDArray[Any] | Sequence[str]
"""Only an array of objects may hold users' text."""

_ROWS_AT_ONCE = 20_000


class TableWriter:
    def __init__(self, csv_file: TextIO, json_file: TextIO) -> None:
        self._csv, self._json = csv_file, json_file
        self._separator = ""

    def add(self, columns: Mapping[str, Column]) -> None:
        """The first call names the columns, even if they are empty."""
        if not self._json.tell():
            write_rows(self._csv, [columns])
            self._json.write(f'{{"columns": {json.dumps(list(columns))}, "data": [')
        for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
            parts = [column[first : first + _ROWS_AT_ONCE] for column in columns.values()]
            cells = list(map(_cells, parts))
            rows = json.dumps(list(zip(*cells, strict=True)), separators=(",", ":"))
            self._json.write(f"{self._separator}\n{rows[1:-1]}")
            self._separator = ","
            for number, part in enumerate(parts):
                if isinstance(part, np.ndarray) and part.dtype == object:
                    safe = {text: escape(tidy(text)) for text in set(cells[number])}
                    cells[number] = [safe[text] for text in cells[number]]
            write_rows(self._csv, zip(*cells, strict=True), is_escaped=True)


@contextmanager
def table(folder: Path, name: str) -> Iterator[TableWriter]:
    with (
        open_csv(folder / f"{name}.csv") as csv_file,
        (folder / f"{name}.json").open("w", encoding="utf-8") as json_file,
    ):
        yield TableWriter(csv_file, json_file)
        json_file.write("\n]}\n")


def _cells(column: Column) -> Sequence[object]:
    if not isinstance(column, np.ndarray):
        return column
    # Adding zero turns -0.0 into 0.0.
    cells: list[object] = (column.round(DECIMALS) + 0 if column.dtype == float else column).tolist()
    return cells
