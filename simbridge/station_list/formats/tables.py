"""Records from the rows of CSV files and workbooks."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice, pairwise, zip_longest

from simbridge.station_list import cells
from simbridge.station_list.columns import fold
from simbridge.station_list.formats.archives import MOST_UNPACKED_MB, UNREADABLE_ZIP
from simbridge.station_list.formats.reading import Reading, choose_layer
from simbridge.station_list.headings import Headings
from simbridge.station_list.records import Cell, ListError, ListRecord

_MOST_TITLE_ROWS = 100
_HEAD_CHARACTERS = 100_000
# Real workbooks unpack to about ten times their size.
_MOST_PACKING = 100
_UNIT = re.compile(r"[\[(]?(k?w|kva|(.+/)?kwh|°|deg(rees)?)[\])]?", re.IGNORECASE)
# Exports have "id" and "@id", or prices in two currencies.
_MAY_REPEAT = ("station_id", "price_per_kwh")
_SUMS = ("total", "totals", "grandtotal", "totale", "sum", "summe", "gesamt")

_Rows = Iterator[tuple[int, Sequence[Cell] | ListError]]
"""Numbered rows, with an error in place of a row that cannot be split."""
_END: tuple[int, Sequence[Cell]] = 0, []


def csv_records(text: str, reading: Reading) -> Iterator[ListRecord]:
    """The separator is the one that makes the most known headings of a row."""
    head = text[:_HEAD_CHARACTERS]
    found = {
        separator: _headings(
            csv.reader(_lines(head), delimiter=separator, skipinitialspace=True), reading.headings
        )
        for separator in ",;\t|"
    }
    separator = max(found, key=lambda separator: _merit(found[separator][1], reading.headings))
    titles_and_headings, headings = found[separator]
    if len(headings) < 2 and not _are_headings(headings, reading.headings):
        raise ListError(
            "it does not begin like JSON or XML, and is no table with commas, semicolons, tabs or bars; "
            "remove any text before the list, or save it as CSV"
        )
    _require_position(headings, reading.headings)

    def rows() -> _Rows:
        lines, number = _lines(text), titles_and_headings
        # Titles are free text, so only the rows below them must follow the rules.
        list(islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), number))
        strictly = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        while True:
            number, lines_before = number + 1, strictly.line_num
            try:
                row = next(strictly)
            except StopIteration:
                return
            except csv.Error as error:
                fault = f"a quotation mark is out of place or not closed ({error})"
                # It has swallowed other rows, and there is no telling how many.
                if strictly.line_num > lines_before + 1:
                    raise ListError(f"row {number}: {fault}; correct that row") from None
                yield number, ListError("a cell is too long" if "field limit" in fault else fault)
                continue
            if any(map(str.strip, row[len(headings) :])):
                advice = f"put values that contain {separator!r} in quotes"
                yield number, ListError(f"it has more cells than there are headings; {advice}")
            else:
                yield number, row

    return _records(headings, rows(), reading)


def workbook_records(data: bytes, reading: Reading) -> Iterator[ListRecord]:
    """Of the sheet that is named, or the first that has a list. Adds a note for each further one."""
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
            sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            if reading.layer:
                sheets = [book[choose_layer([sheet.title for sheet in sheets], reading.layer, "sheet")]]
            tables = []
            for sheet in sheets:
                # Some programs state a wrong size, which would cut rows off.
                sheet.reset_dimensions()
                rows = (list(map(cells.from_value, row)) for row in sheet.iter_rows(values_only=True))
                number, headings = _headings(rows, reading.headings)
                tables.append((sheet.title, headings, enumerate(rows, start=number + 1)))
            lists = [table for table in tables if _are_headings(table[1], reading.headings)]
            title, headings, body = lists[0] if lists else max(tables, key=lambda table: len(table[1]))
            _require_position(headings, reading.headings)
            for other, *_ in lists[1:]:
                reading.notes.append(
                    f"Only the sheet {title!r} is read, not {other!r}; --layer or stations.layer chooses one"
                )
            yield from _records(headings, body, reading)
    except ListError:
        raise
    # openpyxl lets through whatever its parsers raise.
    except (*UNREADABLE_ZIP, LookupError, SyntaxError, TypeError) as error:
        raise ListError(f"it is damaged, or not an .xlsx workbook ({cells.text(str(error)):.100})") from None


def _lines(text: str) -> Iterator[str]:
    """One at a time: a StringIO would hold a copy of four times the size."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _headings(rows: Iterator[Sequence[Cell]], known: Headings) -> tuple[int, list[str]]:
    """The number and the cells of the row of headings, which is consumed with the titles above it.

    If no row gives a position, it is the first of the fullest rows.
    """
    fullest: list[str] = []
    for number, row in enumerate(islice(rows, _MOST_TITLE_ROWS), start=1):
        headings = list(map(cells.text, row))
        if _are_headings(headings, known):
            return number, headings
        fullest = max(fullest, [heading for heading in headings if heading], key=_width)
    return 0, fullest


def _width(row: list[str]) -> int:
    """Decimal commas split a row of values, but do not make it a row of headings."""
    return sum(any(map(str.isalpha, cell)) for cell in row)


def _are_headings(row: list[str], known: Headings) -> bool:
    # A title may be the one word "Position".
    return known.give_position(row) and (len(known.known(row)) > 1 or known.names_position)


def _merit(row: list[str], known: Headings) -> tuple[bool, int, int]:
    return _are_headings(row, known), len(known.known(row)), len(row)


def _require_position(row: list[str], known: Headings) -> None:
    if not _are_headings(row, known):
        for heading in row:
            known.meet(heading)
        known.check(has_position=False)
        raise ListError(
            f"none of its first {_MOST_TITLE_ROWS} rows has headings for a position, such as 'lat' and 'lon'"
        )


def _records(headings: list[str], rows: _Rows, reading: Reading) -> Iterator[ListRecord]:
    """A row of units joins the headings. Empty rows and repeated headings are passed over."""
    rows = ((number, row) for number, row in rows if isinstance(row, ListError) or any(row))
    number, first = next(rows, _END)
    below = [] if isinstance(first, ListError) else list(map(cells.text, first))
    if any(map(_UNIT.fullmatch, below)) and not any(map(str.isdigit, "".join(below))):
        headings = [
            f"{a} ({b})" if _UNIT.fullmatch(b) else a for a, b in zip_longest(headings, below, fillvalue="")
        ]
    else:
        rows = chain([(number, first)], rows)
    known = [(heading, index) for index, heading in enumerate(headings) if reading.headings.meet(heading)]
    for (a, _), (b, _) in combinations(known, 2):
        one = reading.headings.meet(a)
        if fold(a) == fold(b) and one and one.field not in _MAY_REPEAT and one.form != "hint":
            raise ListError(f"two columns have the heading {a!r}; rename or remove one")
    repeated = {heading: heading for heading, _ in known}
    for number, row in _without_sum(rows, reading.notes):
        if isinstance(row, ListError):
            yield ListRecord(f"row {number}", {}, fault=str(row))
            continue
        if len(row) < len(headings):
            row = [*row, *[""] * (len(headings) - len(row))]
        values = {heading: row[index] for heading, index in known}
        if values != repeated and not all(map(cells.is_blank, values.values())):
            yield ListRecord(f"row {number}", values)


def _without_sum(rows: _Rows, notes: list[str]) -> _Rows:
    """Total is also an operator, so only a last row can be a sum."""
    for (number, row), following in pairwise(chain(rows, [_END])):
        is_last = following is _END
        label = cells.text(next(filter(None, row), "")) if is_last and not isinstance(row, ListError) else ""
        if fold(label) in _SUMS:
            notes.append(f"row {number}: {label!r} is taken for a row of sums, and left out")
        else:
            yield number, row
