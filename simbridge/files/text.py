"""Reading the text files that users give us."""

import codecs
import re
from pathlib import Path

from simbridge.errors import ScenarioError

_MARKS = (
    ((codecs.BOM_UTF8,), "utf-8"),
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# What spreadsheets save on Windows, DOS and old Macs.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "cp949", "gbk"]


def read_text(path: Path, what: str) -> str:
    """The text of a file in UTF-8, or in UTF-16 with a byte-order mark."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"cannot read the {what} {path}: {error.strerror}") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(
            f"{path}, line {line}: the {what} is not UTF-8; save it in that encoding"
        ) from None
    return _with_plain_line_ends(text)


def decode_any(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and, if its code page had to be guessed, a line that says so. Raises ValueError.

    A byte-order mark comes before `encoding`.
    """
    marked = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text, guess = data.decode(stated or "utf-8"), ""
    except LookupError:
        raise ValueError(f"there is no encoding {stated!r}") from None
    except UnicodeDecodeError as error:
        line = _with_plain_line_ends(data[: error.start].decode(error.encoding, "replace")).count("\n") + 1
        if stated:
            raise ValueError(f"line {line} is not {stated}") from None
        if _is_mostly_utf8(data):
            raise ValueError(f"line {line} is not UTF-8, unlike the rest") from None
        code_page = _code_page(data)
        text = data.decode(code_page, "replace")
        guess = f"line {line} is not UTF-8, so the file is read as {code_page}"
    return _with_plain_line_ends(text.lstrip("\ufeff")), guess


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero for their high byte."""
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if max(even, odd) <= len(data[:1000]) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance."""
    text = data.decode(errors="replace")
    faults = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * faults


def _code_page(data: bytes) -> str:
    """Western, unless another reads more like a language."""
    import charset_normalizer

    telling = b" ".join(
        dict.fromkeys(word for word in re.split(rb"[\0-?]+", data[:1_000_000]) if not word.isascii())
    )
    matches = charset_normalizer.from_bytes(telling, cp_isolation=_CODE_PAGES)
    best = matches.best()
    if not best or any("cp1252" in one.could_be_from_charset and one.chaos <= best.chaos for one in matches):
        return "cp1252"
    return best.encoding
