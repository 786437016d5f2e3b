"""Tables, whose rows become triples only when a query or a subscription reads them."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

# Each engine and each command loads this module, and NumPy would take a third of their start.
if TYPE_CHECKING:
    from numpy.typing import NDArray

Template = Sequence[tuple[str, str, str]]
"""Triples in N-Triples syntax. `{key}` stands for a row's key, and `{name}` in an object for its cell.

Nodes that two templates spell differently are different nodes, whatever the keys.
"""

Cells: TypeAlias = "NDArray[Any] | tuple[NDArray[Any], NDArray[Any]] | Mapping[int, object]"
"""An array with every row; the numbers of some rows and an array for those; or some rows by number."""

Frame = Mapping[str, Cells]
"""New values by column. None or NaN is no triple."""

Formulas = Mapping[str, tuple[Callable[..., object], Sequence[str]]]
"""Columns whose cells are worked out only when read: each by a function of the cells of these other columns."""


class Table:
    """A column that has never been given whole holds only the rows that it was given."""

    def __init__(
        self, keys: Sequence[str], rows: Mapping[str, int], template: Template, formulas: Formulas
    ) -> None:
        """`rows` has the number of each key."""
        self.keys = keys
        self.rows = rows
        self.template = template
        self._formulas = formulas
        self._arrays: dict[str, NDArray[Any]] = {}
        self._sparse: dict[str, dict[int, object]] = {}
        self.versions: Counter[str] = Counter()

    def publish(self, frame: Frame) -> None:
        """Takes over the frame's arrays: the caller must not change them afterwards."""
        changed = {name for name, cells in frame.items() if self._take(name, cells)}
        self.versions.update(changed)
        self.versions.update(
            name for name, (_, inputs) in self._formulas.items() if not changed.isdisjoint(inputs)
        )

    def _take(self, name: str, cells: Cells) -> bool:
        """Returns whether there were any."""
        if isinstance(cells, tuple):
            rows, values = cells
            if name in self._arrays:
                self._arrays[name][rows] = values
            else:
                self._sparse.setdefault(name, {}).update(zip(rows.tolist(), values.tolist(), strict=True))
            return bool(len(rows))
        if not len(cells):
            return False
        if not isinstance(cells, Mapping):
            self._arrays[name] = cells
            self._sparse.pop(name, None)
        elif name in self._arrays:
            self._arrays[name] = self._arrays[name].astype(object, copy=False)
            self._arrays[name][list(cells)] = list(cells.values())
        else:
            self._sparse.setdefault(name, {}).update(cells)
        return True

    def clear(self) -> None:
        self.versions.update(self.versions.keys())
        self._arrays.clear()
        self._sparse.clear()

    def forget(self, rows: Sequence[int]) -> None:
        """Frees these rows of the columns that have never been given whole."""
        for cells in self._sparse.values():
            for row in rows:
                cells.pop(row, None)

    def row(self, key: str) -> dict[str, Any] | None:
        """The cells that have a value, without those of formulas."""
        if (row := self.rows.get(key)) is None:
            return None
        cells = ((name, self.cells(name, [row])[0]) for name in (*self._arrays, *self._sparse))
        return {name: cell for name, cell in cells if cell is not None and cell == cell}

    def array(self, name: str) -> "NDArray[Any] | None":
        """A column that has been given whole. It is for reading only, and the next frame may change it."""
        return self._arrays.get(name)

    def cells(self, name: str, rows: Sequence[int] | None = None) -> list[object]:
        """Of these rows, or of all."""
        if (array := self._arrays.get(name)) is not None:
            return list(array.tolist() if rows is None else map(array.item, rows))
        if name in self._formulas and self.versions[name]:
            function, inputs = self._formulas[name]
            return list(map(function, *(self.cells(column, rows) for column in inputs)))
        return list(map(self._sparse.get(name, {}).get, range(len(self.keys)) if rows is None else rows))
