"""Reading the records that have the same headings."""

import re
from collections.abc import Callable
from typing import TypeVar

from simbridge.station_list import cells
from simbridge.station_list.columns import ListColumn
from simbridge.station_list.equipment import Equipment, read_equipment
from simbridge.station_list.fields import quote
from simbridge.station_list.headings import Headings
from simbridge.station_list.positions import Locator, Position
from simbridge.station_list.records import Cell, ListError, ListRecord

_IDENTITY = ("lat", "lon", "position", "name", "street", "house_number", "operator", "station_id", "point_id")
_LONGEST_NAME = 200
_SRID = re.compile(r"srid=(\d+);", re.IGNORECASE)

_Value = TypeVar("_Value")


class Layout:
    def __init__(self, names: tuple[str, ...], headings: Headings, locator: Locator) -> None:
        columns = sorted(filter(None, map(headings.meet, names)), key=lambda one: one.rank)
        self._identity = {
            name: [one for one in columns if one.field == name and not one.group] for name in _IDENTITY
        }
        self._rest = [one for one in columns if one.field not in _IDENTITY or one.group]
        self._locator, self._prefers_columns = locator, headings.names_position
        # OpenStreetMap's tags are free text that the user did not write.
        self._is_lenient = "amenity" in names
        # The rows of a register differ in position, but seldom in equipment.
        self._equipment: dict[tuple[Cell, ...], tuple[Equipment, str]] = {}

    def equipment(self, record: ListRecord) -> tuple[Equipment, str]:
        """With the fault that keeps it from being read, if any."""
        given = tuple([_telling(one, record.cells[one.heading]) for one in self._rest])
        if given not in self._equipment:
            try:
                self._equipment[given] = (
                    read_equipment(zip(self._rest, given, strict=True), self._is_lenient),
                    "",
                )
            except ListError as error:
                self._equipment[given] = Equipment(), str(error)
        return self._equipment[given]

    def positions(self, record: ListRecord) -> list[Position]:
        """Of its corners, or else the one in its columns, or none. Raises ListError."""
        if record.corners and not self._prefers_columns:
            return self._locator.positions(record.corners, record.crs)
        number = cells.metres if self._locator.is_projected else cells.degrees
        y, x = (self._read(record, field, lambda _, cell: number(cell)) for field in ("lat", "lon"))
        if x is not None and y is not None:
            return self._locator.positions([(x, y)], record.crs)
        corner = self._read(record, "position", lambda one, cell: cells.position(cell, one.form, number))
        srid = _SRID.match(self.text(record, "position"))
        return self._locator.positions([corner] if corner else [], f"EPSG:{srid[1]}" if srid else record.crs)

    def name(self, record: ListRecord) -> str:
        name = self.text(record, "name")
        if not name and (street := self.text(record, "street")):
            name = f"{street} {self.text(record, 'house_number')}".rstrip()
        return (name or self.text(record, "operator"))[:_LONGEST_NAME]

    def point_id(self, record: ListRecord) -> str:
        """Empty unless the record is about one point."""
        point_id = self.text(record, "point_id")
        return "" if any(mark in point_id for mark in ";,|") else point_id

    def text(self, record: ListRecord, field: str) -> str:
        return self._read(record, field, lambda _, cell: cells.text(cell)) or ""

    def _read(
        self, record: ListRecord, field: str, reader: Callable[[ListColumn, Cell], _Value]
    ) -> _Value | None:
        for one in self._identity[field]:
            if not cells.is_blank(cell := record.cells[one.heading]):
                try:
                    return reader(one, cell)
                except ValueError as error:
                    raise ListError(f"{quote(one, cell)} {error}") from None
        return None


def _telling(column: ListColumn, cell: Cell) -> Cell:
    """A point's identifier tells only that it is there, so records that differ in it are still alike."""
    return "there" if column.field == "point_id" and not cells.is_blank(cell) else cell
