"""Recognising a SELECT that is only a union of triple patterns, each branch with constants bound at its end."""

import re
from typing import NamedTuple

from sib.sparql.tokens import tokens

# The query with a letter for each token: v is a variable, and t any other term.
_PATTERNS = r"[vt\[][vt\[\];,./]*(?:B\(t+Av\)\.?)*"
_BODY = rf"\{{(?:{_PATTERNS}|\{{{_PATTERNS}\}}(?:U\{{{_PATTERNS}\}})*)\}}"
_SHAPE = re.compile(rf"(?:Ptt)*S(D?)(v+|\*)W?{_BODY}")
_KEYWORDS = {
    "PREFIX": "P",
    "SELECT": "S",
    "DISTINCT": "D",
    "WHERE": "W",
    "UNION": "U",
    "BIND": "B",
    "AS": "A",
}
_TERM = re.compile(r"""["'@]|<.+>|\^\^|[+-]?\.?\d|(?:a|true|false)$|[^:]*:""")
_MAX_CHARS = 20_000


class PlainSelect(NamedTuple):
    selected: list[str]
    """The variables in the order written, each with `?`."""
    is_distinct: bool


def plain_select(sparql: str) -> PlainSelect | None:
    words = tokens(sparql) if len(sparql) < _MAX_CHARS else []
    if not (shape := _SHAPE.fullmatch("".join(map(_letter, words)))):
        return None
    written = words if shape[2] == "*" else words[shape.start(2) : shape.end(2)]
    selected = dict.fromkeys(f"?{word[1:]}" for word in written if _letter(word) == "v")
    return PlainSelect(list(selected), bool(shape[1])) if selected else None


def _letter(word: str) -> str:
    if word[0] in "?$" and len(word) > 1:
        return "v"
    return _KEYWORDS.get(word.upper()) or (
        "t" if _TERM.match(word) else word if word in "{}[]();,./*" else "!"
    )
