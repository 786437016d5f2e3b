"""Tables of live values, as the broker is told of them."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from simbridge.arrays import Indices

Frame = dict[str, NDArray[Any] | tuple[Indices, NDArray[Any]] | dict[int, object]]
"""By column: every row; some rows and their values; or some rows by number."""

Frames = dict[str, Frame]


class TableSpec(NamedTuple):
    name: str
    keys: list[str]
    template: list[tuple[str, str, str]]
    scope: Literal["root", "own", "every"]
    formulas: dict[str, tuple[Callable[..., object], list[str]]] | None = None


def in_rows(rows: Indices, columns: Mapping[str, NDArray[Any]]) -> Frame:
    return {name: (rows, values) for name, values in columns.items()}
