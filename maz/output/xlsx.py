"""Excel workbooks that hold no formula, and whose bytes depend on their cells alone."""

import errno
import io
import itertools
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from maz.output.csv_file import Sheet, tidy

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
_NO_DATE = datetime(1980, 1, 1)
_WIDEST = 40
_XML_BYTES_PER_CELL, _SPARE_BYTES = 60, 2**16


def write_workbook(path: Path, sheets: dict[str, Sheet], key_columns: int) -> None:
    """A sheet beyond Excel's limits goes on in `NAME 2` and so on, each with the header and the key columns."""
    # openpyxl keeps the sheets in temporary files, and meets a full disk with tracebacks that cannot be caught.
    cells, temporary = sum(len(one.header) * len(one.rows) for one in sheets.values()), tempfile.gettempdir()
    if shutil.disk_usage(temporary).free < cells * _XML_BYTES_PER_CELL + _SPARE_BYTES:
        raise OSError(errno.ENOSPC, f"No space left on device for temporary files in {temporary}")
    book = Workbook(write_only=True)
    book.properties.creator = "MAZ"
    book.properties.created = book.properties.modified = _NO_DATE
    for name, sheet in sheets.items():
        for count, part in enumerate(_parts(sheet, key_columns), start=1):
            _add(book, name if count == 1 else f"{name} {count}", part, key_columns)
    # Workbook.save would stamp the time on the document, and ZipFile stamps it on each member.
    ExcelWriter(book, ZipFile(stamped := io.BytesIO(), "w")).save()
    with ZipFile(stamped) as source, ZipFile(path, "w") as target:
        for member in source.infolist():
            entry = ZipInfo(member.filename)
            entry.compress_type, entry.file_size = ZIP_DEFLATED, member.file_size
            with source.open(member) as reader, target.open(entry, "w") as writer:
                shutil.copyfileobj(reader, writer)


def _parts(sheet: Sheet, keys: int) -> Iterator[Sheet]:
    height, width = MOST_ROWS - 1, MOST_COLUMNS - keys
    for left, top in itertools.product(
        range(keys, len(sheet.header), width), range(0, len(sheet.rows), height)
    ):
        header = [*sheet.header[:keys], *sheet.header[left : left + width]]
        yield Sheet(
            header, [[*row[:keys], *row[left : left + width]] for row in sheet.rows[top : top + height]]
        )


def _add(book: Workbook, name: str, sheet: Sheet, key_columns: int) -> None:
    page = book.create_sheet(name)
    page.freeze_panes = f"{get_column_letter(key_columns + 1)}2"
    for column, sample in enumerate(zip(sheet.header, sheet.rows[0], strict=True), start=1):
        width = max(len(str(tidy(value))) for value in sample) + 3
        page.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST)

    def cells(row: Iterable[object]) -> Iterator[object]:
        for value in map(tidy, row):
            if isinstance(value, str):
                cell = WriteOnlyCell(page, value)
                # openpyxl takes text that starts with "=" for a formula.
                cell.data_type = "s"
                yield cell
            else:
                yield value

    for row in sheet.header, *sheet.rows:
        page.append(cells(row))
