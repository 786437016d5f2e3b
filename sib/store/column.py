"""One triple of a table's template over the table's rows, and how an engine makes triples of it."""

import re
import secrets
from collections.abc import Iterator, Mapping, Sequence, Set
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from sib.store.table import Table

KEY = "{key}"

Keys = Set[str] | None
"""The keys of some rows. None stands for all."""

NO_KEYS: Set[str] = frozenset()

_CELL = re.compile(r"\{(?!key\})(\w+)\}")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
# No client can guess it, so none can store a term that passes for a marker.
_MARKER_START = f"<cell:{secrets.token_hex(8)}:"
_serials = count()

MARKER = re.compile(rf"{_MARKER_START}(\d+):([^>]*)>")
"""What an engine can hold in place of a cell: the column's serial, and the row's key."""


class ColumnRows(NamedTuple):
    """Some rows of a column, as an engine is sent them. With `cells`, the object goes on with a cell and `after`."""

    serial: int
    subject: str
    predicate: str
    object_: str
    keys: Sequence[str]
    cells: Sequence[object] | None = None
    after: str = ""

    def objects(self) -> Iterator[str | None]:
        """Of each key. It is None for an empty cell."""
        if self.cells is None:
            return (self.object_.replace(KEY, key) for key in self.keys)
        return (term_of(self.object_, cell, self.after) for cell in self.cells)


class Column:
    """Without a `cell`, its triples never change."""

    def __init__(
        self, table: Table, only_key: str | None, subject: str, predicate: str, object_: str
    ) -> None:
        self.table = table
        self.serial = next(_serials)
        self.subject, self.predicate, self.object = subject, predicate, object_
        self.before, self.cell, self.after = (*_CELL.split(object_), "", "")[:3]
        self.rows: Mapping[str, int] = table.rows if only_key is None else {only_key: table.rows[only_key]}
        self.keys = table.keys if only_key is None else [only_key]

    @property
    def version(self) -> int:
        return self.table.versions.get(self.cell, 0)

    def keys_where(self, pattern: str, term: str) -> Keys:
        """The rows in which a term of the template reads as this one."""
        before, has_key, after = pattern.partition(KEY)
        if not has_key:
            return None if term == pattern else NO_KEYS
        key = term[len(before) : len(term) - len(after)]
        return {key} if key in self.rows and term == before + key + after else NO_KEYS

    def has_subject(self, subject: str) -> bool:
        return bool(self.keys) and self.keys_where(self.subject, subject) != NO_KEYS

    def has_constant(self, subject: str, object_: str) -> bool:
        keys = both(self.keys_where(self.subject, subject), self.keys_where(self.object, object_))
        return not self.cell and bool(self.keys if keys is None else keys)

    def rows_for_engine(self, keys: Keys, marked: bool) -> ColumnRows:
        """If `marked`, every cell has a marker in its place."""
        head, listed = (
            (self.serial, self.subject, self.predicate),
            self.keys if keys is None else sorted(keys),
        )
        if not self.cell:
            return ColumnRows(*head, self.object, listed)
        if marked:
            return ColumnRows(*head, f"{_MARKER_START}{self.serial}:{KEY}>", listed)
        rows = None if listed is self.table.keys else [self.rows[key] for key in listed]
        return ColumnRows(*head, self.before, listed, self.table.cells(self.cell, rows), self.after)


def both(one: Keys, other: Keys) -> Keys:
    return other if one is None else one if other is None else one & other


def either(one: Keys, other: Keys) -> Keys:
    return None if one is None or other is None else one | other


def term_of(before: str, cell: object, after: str) -> str | None:
    """None for an empty cell. NaN is the one value that differs from itself."""
    return None if cell is None or cell != cell else f"{before}{lexical_form(cell)}{after}"


def lexical_form(cell: object) -> str:
    """Spelt as pyoxigraph would return it, so that a cell reads the same whether or not it has been through one."""
    if isinstance(cell, float):
        # Adding zero turns -0.0 into 0.0, which compares equal to it and so must read the same.
        text = repr(cell + 0)
        if "e" in text:
            return f"{Decimal(text):f}"
        return text.removesuffix(".0").replace("inf", "INF")
    return str(cell).lower() if isinstance(cell, int) else str(cell).translate(_ESCAPES)
