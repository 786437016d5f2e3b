"""How long and how often a benchmark measures, and how it states what it has found."""

from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

Figures = Iterator[tuple[str, str]]
"""What was measured, with its target, and the result."""


class Effort(NamedTuple):
    scale: float = 1
    """The share of its full length that a run in real time, or a long one, takes."""
    repeats: int = 5
    long_repeats: int = 3
    """For a run that takes a minute or more at any scale."""


QUICK = Effort(scale=0.1, repeats=3, long_repeats=1)


def spread(values: Iterable[float], form: str = ".2f", unit: str = "") -> str:
    """The median, and the range if there are several values."""
    low, *others = ordered = sorted(values)
    text = f"{median(ordered):{form}} {unit}".rstrip()
    return f"{text} ({low:{form}} to {others[-1]:{form}})" if others else text
