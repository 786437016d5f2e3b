"""Records from the rows of CSV files and workbooks."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice, pairwise, zip_longest

from simbridge.station_list import cells
from simbridge.station_list.columns import column, columns, fold, gives_position
from simbridge.station_list.records import Cell, ListError, ListRecord

MOST_UNPACKED_MB = 300

_MOST_TITLE_ROWS = 100
_HEAD_CHARACTERS = 100_000
# Real workbooks unpack to about ten times their size.
_MOST_PACKING = 100
_UNIT = re.compile(r"[\[(]?(k?w|kva|(.+/)?kwh|°|deg(rees)?)[\])]?", re.IGNORECASE)
_SUMS = ("total", "totals", "grandtotal", "totale", "sum", "summe", "gesamt")
_NO_HEADINGS = (
    f"none of its first {_MOST_TITLE_ROWS} rows has headings for a position, such as 'lat' and 'lon'"
)

_Rows = Iterator[tuple[int, Sequence[Cell]]]
_END: tuple[int, Sequence[Cell]] = 0, []


def csv_records(text: str, notes: list[str]) -> Iterator[ListRecord]:
    """The separator is the one that makes the most known headings of a row."""
    head = text[:_HEAD_CHARACTERS]
    found = {
        separator: _headings(enumerate(csv.reader(_lines(head), delimiter=separator, skipinitialspace=True)))
        for separator in ",;\t|"
    }
    separator = max(found, key=lambda separator: len(columns(found[separator][1])))
    title_rows, headings = found[separator]
    if not headings:
        raise ListError(f"it does not begin like JSON or XML, and {_NO_HEADINGS}")

    def rows() -> _Rows:
        lines, number = _lines(text), title_rows + 1
        # Titles are free text, so only the rows below them must follow the rules.
        list(islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), number))
        strictly = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for number, row in enumerate(strictly, start=title_rows + 2):
                if any(map(str.strip, row[len(headings) :])):
                    advice = f"put values that contain {separator!r} in quotes"
                    raise ListError(f"row {number}: it has more cells than there are headings; {advice}")
                yield number, row
        except csv.Error as error:
            raise ListError(
                f"row {number + 1}: a quotation mark is out of place or not closed ({error})"
            ) from None

    return _records(headings, rows(), notes)


def workbook_records(data: bytes, notes: list[str]) -> Iterator[ListRecord]:
    """Of the first sheet that has a list. Adds a note for each further one."""
    # Importing it takes as long as reading most lists.
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(MOST_UNPACKED_MB * 1e6, _MOST_PACKING * len(data) + 1e6):
            limit = f"{MOST_UNPACKED_MB} MB or {_MOST_PACKING} times its size"
            raise ListError(
                f"it unpacks to {unpacked / 1e6:.0f} MB, over the limit of {limit}; save it as CSV"
            )
        # openpyxl warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            lists = []
            for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
                # Some programs state a wrong size, which would cut rows off.
                sheet.reset_dimensions()
                rows = enumerate(
                    (list(map(_cell, row)) for row in sheet.iter_rows(values_only=True)), start=1
                )
                if headings := _headings(rows)[1]:
                    lists.append((sheet.title, headings, rows))
            if not lists:
                raise ListError(_NO_HEADINGS)
            notes += [f"Only the sheet {lists[0][0]!r} is read, not {other[0]!r}" for other in lists[1:]]
            yield from _records(*lists[0][1:], notes)
    except ListError:
        raise
    # openpyxl lets through whatever its parsers raise.
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        LookupError,
        SyntaxError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise ListError(f"it is damaged, or not an .xlsx workbook ({cells.text(str(error)):.100})") from None


def _lines(text: str) -> Iterator[str]:
    """One at a time: a StringIO would hold a copy of four times the size."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def _headings(rows: _Rows) -> tuple[int, list[str]]:
    """The number and the cells of the row of headings, which is consumed with the titles above it."""
    for number, row in islice(rows, _MOST_TITLE_ROWS):
        headings = list(map(cells.text, row))
        if gives_position(headings) and len(columns(headings)) > 1:
            return number, headings
    return 0, []


def _records(headings: list[str], rows: _Rows, notes: list[str]) -> Iterator[ListRecord]:
    """A row of units joins the headings. Empty rows and repeated headings are passed over."""
    rows = (numbered for numbered in rows if any(numbered[1]))
    number, first = next(rows, _END)
    below = list(map(cells.text, first))
    if any(map(_UNIT.fullmatch, below)) and not any(map(str.isdigit, "".join(below))):
        headings = [
            f"{a} ({b})" if _UNIT.fullmatch(b) else a for a, b in zip_longest(headings, below, fillvalue="")
        ]
    else:
        rows = chain([(number, first)], rows)
    known = [(heading, index) for index, heading in enumerate(headings) if column(heading)]
    twins = [(a, b) for (a, _), (b, _) in combinations(known, 2) if fold(a) == fold(b)]
    if twins:
        raise ListError(f"two columns have the heading {twins[0][0]!r}; rename or remove one")
    repeated = {heading: heading for heading, _ in known}
    for number, row in _without_sum(rows, notes):
        if len(row) < len(headings):
            row = [*row, *[""] * (len(headings) - len(row))]
        values = {heading: row[index] for heading, index in known}
        if values != repeated and not all(map(cells.is_blank, values.values())):
            yield ListRecord(f"row {number}", values)


def _without_sum(rows: _Rows, notes: list[str]) -> _Rows:
    """Total is also an operator, so only a last row can be a sum."""
    for (number, row), following in pairwise(chain(rows, [_END])):
        label = cells.text(next(filter(None, row), "")) if following is _END else ""
        if fold(label) in _SUMS:
            notes.append(f"row {number}: {label!r} is taken for a row of sums, and left out")
        else:
            yield number, row
