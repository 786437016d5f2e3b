"""Tables of live values, as the broker is told of them."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

Frame = dict[str, NDArray[Any] | dict[int, object]]
Frames = dict[str, Frame]


class TableSpec(NamedTuple):
    name: str
    keys: list[str]
    template: list[tuple[str, str, str]]
    scope: Literal["root", "own", "every"]
    formulas: dict[str, tuple[Callable[..., object], list[str]]] | None = None
