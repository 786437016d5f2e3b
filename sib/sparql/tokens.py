"""The little of SPARQL's syntax that the broker reads itself. pyoxigraph judges what is valid."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

# Every alternative consumes what it scans, even unterminated, so that matching stays linear.
_STRING = (
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:""")?'
    r"|'''(?:[^'\\]++|\\.|'(?!''))*+(?:''')?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'(?:[^'\\\n]++|\\.)*+'?"
)
_IRI = r'<[^<>"{}|^`\x00-\x20]*+>'
_COMMENT = r"#[^\r\n]*+"
_LETTER = r"\w\u00b7\u0300-\u036f\u203f\u2040"
_NAME = rf"(?:[{_LETTER}:%-]|\\.)++"
_TOKEN = re.compile(
    rf"{_COMMENT}|({_STRING}|{_IRI}|[?$][{_LETTER}]++|@[A-Za-z0-9-]++|\^\^"
    rf"|[+-]?(?:\d*\.)?\d++(?:[eE][+-]?\d+)?|{_NAME}(?:\.++{_NAME})*+|\S)",
    re.DOTALL,
)
_OPAQUE = re.compile(rf"{_STRING}|{_IRI}|{_COMMENT}|\\.", re.DOTALL)
_SELECT_ALL = re.compile(
    rf"(?:\s|{_COMMENT}|{_IRI}|base|prefix\s*+[^\s:]*+:)*+select\s*+(?:distinct|reduced)?\s*+\*",
    re.IGNORECASE,
)
_STRUCTURE = re.compile(rf"{_OPAQUE.pattern}|([{{}};])", re.DOTALL)


def tokens(sparql: str) -> list[str]:
    """The terms, words and punctuation of a text, without its comments."""
    return [token for token in _TOKEN.findall(sparql) if token]


def located_tokens(sparql: str) -> list[tuple[int, str]]:
    """As `tokens`, each with its offset in the text."""
    return [(match.start(), match[1]) for match in _TOKEN.finditer(sparql) if match[1]]


def bare(sparql: str) -> str:
    """The text with a space for each string, IRI and comment."""
    return _OPAQUE.sub(" ", sparql)


def nests_deeper(sparql: str, depth: int) -> bool:
    if sum(map(sparql.count, "({[")) <= depth:
        return False
    steps = (1 if mark in "({[" else -1 for mark in re.findall(r"[][(){}]", bare(sparql)))
    return max(accumulate(steps), default=0) > depth


def spell_out_star(query: str, variables_of: Callable[[str], list[str]]) -> str:
    """Puts the variables in place of `SELECT *` in the order written; pyoxigraph would sort them by name."""
    if not (star := _SELECT_ALL.match(query)):
        return query
    selected = dict.fromkeys(variables_of(query))
    written = (name for name in re.findall(r"[?$](\w+)", bare(query)) if name in selected)
    names = " ".join(f"?{name}" for name in dict.fromkeys([*written, *selected]))
    return f"{query[: star.end() - 1]} {names or '*'} {query[star.end() :]}"


@dataclass(frozen=True)
class Clause:
    """The words before a pair of braces, and the text between them, if any follow."""

    words: list[str]
    body: str | None


@dataclass(frozen=True)
class Operation:
    """One operation of an update, with all the declarations in force for it and where its text starts."""

    prologue: str
    clauses: list[Clause]
    start: int


def operations(update: str) -> list[Operation]:
    """Splits an update at its semicolons. Raises SyntaxError if its braces do not pair up.

    An operation that is empty, as after a last semicolon, has no clauses.
    """
    prologue, depth, start, operation_start = "", 0, 0, 0
    words: list[str] = []
    clauses: list[Clause] = []
    found: list[Operation] = []
    text = update + "\n;"
    for match in _STRUCTURE.finditer(text):
        mark = match[1]
        if mark is None:
            continue
        depth -= mark == "}"
        if depth == 0:
            piece, start = text[start : match.start()], match.end()
            if mark == "}":
                clauses.append(Clause(words, piece))
                continue
            words = tokens(piece)
            while words and (size := _declaration_size(words[0])):
                prologue += " ".join(words[:size]) + " "
                del words[:size]
            if mark == ";":
                if words:
                    clauses.append(Clause(words, None))
                found.append(Operation(prologue, clauses, operation_start))
                clauses, operation_start = [], start
        depth += mark == "{"
    if operation_start != len(text):
        raise SyntaxError("a brace or a quote is left open")
    return found


def _declaration_size(word: str) -> int:
    word = word.upper()
    if word.startswith("PREFIX"):
        return 3 if word == "PREFIX" else 2
    return 2 if word in ("BASE", "VERSION") else 0
