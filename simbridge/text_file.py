"""Reading the text files that users give us."""

import codecs
from pathlib import Path

from simbridge.errors import ScenarioError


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
    return text.replace("\r\n", "\n").replace("\r", "\n")
