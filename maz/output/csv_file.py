"""CSV that a spreadsheet can open safely."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

DECIMALS = 6
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def tidy(value: object) -> object:
    """Rounds a number, and replaces the characters of a text that XML or UTF-8 cannot hold."""
    if isinstance(value, float):
        return round(value, DECIMALS)
    return _UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", value) if isinstance(value, str) else value


def open_csv(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with open_csv(path) as file:
        write_rows(file, rows)


def write_rows(file: TextIO, rows: Iterable[Iterable[object]], is_escaped: bool = False) -> None:
    """Escapes each cell, unless the caller has: a large table is quicker if only its users' texts are."""
    csv.writer(file, lineterminator="\n").writerows(
        rows if is_escaped else (map(escape, row) for row in rows)
    )


def escape(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers never do."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return value
