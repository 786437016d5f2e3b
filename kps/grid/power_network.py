"""A power grid that has been read and checked."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, NamedTuple

MAX_NODES = 5000

Tables = dict[Any, Any]
"""A dataset of power-grid-model: a structured array for each kind of component, in W, V and ohms."""

Rating = tuple[float, ...]
"""The current at each end of a branch, in A, at which the loading is 1."""


class RatedSwitch(NamedTuple):
    branch_id: int
    rating: Rating


class GridError(ValueError):
    """The user's grid, or a key that refers to it, is at fault. The text is one line."""


@dataclass(frozen=True)
class PowerNetwork:
    """`names` and `positions`, as latitude and longitude, are by the components' ids, and may have gaps.

    A branch without one of the `ratings` has power-grid-model's loading, which for a transformer is by power.
    """

    tables: Tables
    names: dict[int, str]
    positions: dict[int, tuple[float, float]] = field(default_factory=dict)
    unbalanced: bool = False
    ratings: dict[int, Rating] = field(default_factory=dict)
    switches: dict[int, RatedSwitch] = field(default_factory=dict)


def find(name: str, names: Sequence[str], what: str) -> int:
    """The place of the one node or branch with this name."""
    if (count := names.count(name)) == 1:
        return names.index(name)
    close = "".join(f"; did you mean {one!r}?" for one in get_close_matches(name, names, 1))
    raise GridError(
        f"the grid has no {what} {name!r}{close}" if not count else f"{name!r} names {count} parts"
    )


def names_of(network: PowerNetwork, parts: Iterable[tuple[str, int]]) -> list[str]:
    """A different name for each kind and id."""
    named = [(network.names.get(id) or f"{kind} {id}", id) for kind, id in parts]
    counts = Counter(name for name, _ in named)
    return [name if counts[name] == 1 else f"{name} #{id}" for name, id in named]


def is_place(lat: float, lon: float) -> bool:
    return abs(lat) <= 90 and abs(lon) <= 180


def first_lines(error: Exception) -> str:
    """Without the library's advice to validate, which has been taken."""
    return " ".join(str(error).partition("Try validate_")[0].split())
