"""Says where and why a SPARQL text is invalid.

pyoxigraph's parser reads as many characters as a keyword has before it compares them. So it reports a place up to
14 characters late, and "expects" whichever keyword is longest. Given one word on each line, with room to read
ahead, it names the line of the word that it cannot take.
"""

import re
from collections.abc import Callable, Mapping
from typing import Literal

from sib.sparql.tokens import bare, located_tokens

Kind = Literal["query", "update"]

_MAX_CHARS = 100_000
_QUOTED_CHARS = 40
_MOST_PREFIXES = 10
_READ_AHEAD = " " * 16 + "\n"
_VALID = 0, 0, ""
_PLACE = re.compile(r"error at (\d+):(\d+): (?:expected (?:one of )?)?")
# The parser's own findings are the items of its list that have several words.
_FINDING = re.compile(r"(?:^|, )([A-Za-z]+(?: [\w*()-]+)+)(?=,|$)")
_PREFIX = re.compile(r"-?((?:[^\W\d_][\w.-]*)?):")
_KINDS = {
    **dict.fromkeys(("SELECT", "ASK", "CONSTRUCT", "DESCRIBE"), "query"),
    **dict.fromkeys(("INSERT", "DELETE", "WITH", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY"), "update"),
}


def explain(
    error: SyntaxError, sparql: str, kind: Kind, parse: Callable[[str], object], known: Mapping[str, str]
) -> str:
    """One line of the form `error at LINE:COLUMN: cause`. `parse` raised the error, and `known` has namespaces."""
    tokens = located_tokens(sparql[:_MAX_CHARS])
    missing = _undeclared(tokens)
    start, cause = _fault(error, sparql, _words(tokens), parse)
    # The parser stops at the first undeclared prefix, if it gets that far.
    if missing and (first := min(missing.values())) <= start + len(sparql[start:].partition(" ")[0]):
        start, cause = first, _declare(list(missing)[:_MOST_PREFIXES], known)
    for offset, token in tokens:
        if (found := _KINDS.get(token.upper())) is not None:
            if found != kind and offset == start:
                cause = f"{token.upper()} begins {_a(found)}, but this was sent as {_a(kind)}"
            break
    line, column = sparql.count("\n", 0, start) + 1, start - sparql.rfind("\n", 0, start)
    return f"error at {line}:{column}: {cause}"


def _a(kind: str) -> str:
    return "a query" if kind == "query" else "an update"


def _undeclared(tokens: list[tuple[int, str]]) -> dict[str, int]:
    """The prefixes that are used before any declaration of them, each with the offset of its first use."""
    declared, missing, previous = set(), dict[str, int](), ""
    for offset, token in tokens:
        if name := _PREFIX.match(token):
            if previous.upper() == "PREFIX":
                declared.add(name[1])
            elif name[1] not in declared:
                missing.setdefault(name[1], offset + name.start(1))
        previous = token
    return missing


def _declare(prefixes: list[str], known: Mapping[str, str]) -> str:
    names = [f"{prefix[:_QUOTED_CHARS]}:" for prefix in prefixes]
    listed = f"prefix {names[0]} is" if len(names) == 1 else f"prefixes {' '.join(names)} are"
    declarations = " ".join(
        f"PREFIX {name} <{known.get(prefix, '...')}>" for prefix, name in zip(prefixes, names, strict=True)
    )
    is_iri = not {"http", "https", "urn"}.isdisjoint(prefixes)
    advice = "Put a whole IRI between < and >, or begin" if is_iri else "Begin"
    return f"the {listed} not declared. {advice} the text with {declarations}"


def _words(tokens: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Joins the tokens between which a space might change the meaning, as in `<=`."""
    words: list[tuple[int, list[str]]] = []
    end = -1
    for offset, token in tokens:
        if offset == end and words[-1][1][-1] not in ("(", ",", ";", "}"):
            words[-1][1].append(token)
        else:
            words.append((offset, [token]))
        end = offset + len(token)
    return [(offset, "".join(parts)) for offset, parts in words]


def _fault(
    error: SyntaxError, sparql: str, words: list[tuple[int, str]], parse: Callable[[str], object]
) -> tuple[int, str]:
    """The offset at which the parser gave up, and the cause."""
    spread = "".join(word + _READ_AHEAD for _, word in words)
    line, _, findings = _attempt(parse, spread) if len(sparql) <= _MAX_CHARS else _VALID
    if line:
        for offset, word in words:
            if (line := line - word.count("\n") - 1) <= 0:
                # Of a finished group, the parser says what is wrong only if nothing follows it.
                if not findings and word.endswith("}"):
                    findings = _attempt(parse, sparql[: offset + len(word)])[2]
                return offset, _cause(findings, word)
        return len(sparql.rstrip()), findings or _unfinished(sparql)
    line, column, findings = _read(error)
    offset = sum(len(text) + 1 for text in sparql.split("\n", line)[: line - 1]) + column - 1
    return offset, findings or "the syntax is wrong here or just before"


def _attempt(parse: Callable[[str], object], sparql: str) -> tuple[int, int, str]:
    try:
        parse(sparql)
    except SyntaxError as error:
        return _read(error)
    return _VALID


def _read(error: SyntaxError) -> tuple[int, int, str]:
    """The line, the column, and the parser's findings."""
    if not (place := _PLACE.match(error.msg)):
        return 1, 1, error.msg[:200]
    return int(place[1]), int(place[2]), ". ".join(_FINDING.findall(error.msg[place.end() :]))


def _cause(findings: str, word: str) -> str:
    quoted = repr(word if len(word) <= _QUOTED_CHARS else word[:_QUOTED_CHARS] + "...")
    return f"{findings}, at {quoted}" if findings else f"the syntax is wrong here, at or just before {quoted}"


def _unfinished(sparql: str) -> str:
    marks = bare(sparql)
    if not marks.strip():
        return "the text is empty"
    for opening, closing in "()", "[]", "{}":
        if marks.count(opening) > marks.count(closing):
            return f"the text ends before a {closing} that it needs"
    return "the text ends too early, or its last part is wrong"
