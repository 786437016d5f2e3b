"""The cells that describe one thing: a record, a group of its charge points, or one of their plugs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from simbridge.station_list import cells
from simbridge.station_list.columns import ListColumn, fold
from simbridge.station_list.records import Cell, ListError

_Value = TypeVar("_Value")


@dataclass
class Remarks:
    """What the user must hear about one record."""

    is_lenient: bool
    """Whether a value that cannot be read is only a doubt."""
    doubts: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    """The same words for every record, so that they can be counted."""


class Fields:
    def __init__(self, remarks: Remarks) -> None:
        self.given: dict[str, list[tuple[ListColumn, Cell]]] = {}
        """The cells that are not blank, the preferred first."""
        self.remarks = remarks

    def read(self, field: str, reader: Callable[[Cell], _Value]) -> _Value | None:
        if field not in self.given:
            return None
        try:
            return reader(self.given[field][0][1])
        except ValueError as error:
            self.reject(field, str(error))
            return None

    def texts(self, field: str, *forms: str) -> list[str]:
        """Of all its columns that have one of these forms, or any."""
        given = self.given.get(field, ())
        return [cells.text(cell) for column, cell in given if not forms or column.form in forms]

    def words(self, field: str, *forms: str) -> set[str]:
        return set(map(fold, self.texts(field, *forms)))

    def powers_kw(self, field: str, most_kw: float = cells.MOST_POINT_KW) -> list[float]:
        if field not in self.given:
            return []
        column, cell = self.given[field][0]
        powers = self.read(field, lambda cell: cells.powers_kw(cell, column.unit, column.form, most_kw)) or []
        if powers and not column.unit and column.form != "w" and cells.is_in_thousands(cell, powers[0]):
            self.remarks.assumed.append("A power without a unit is too high for kW, and is taken for W")
        return powers

    def reject(self, field: str, problem: str) -> None:
        fault = f"{quote(*self.given[field][0])} {problem}"
        if not self.remarks.is_lenient:
            raise ListError(fault)
        self.remarks.doubts.append(f"{fault}, and is ignored")


def quote(column: ListColumn, cell: Cell) -> str:
    return f"{cells.text(column.heading):.60} {cells.text(cell)[:40]!r}"
