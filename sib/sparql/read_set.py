"""Which triples a SPARQL text can read, as blocks of triple patterns.

A read set may be too large but never too small: whatever is not understood reads everything.
"""

import itertools
import re
from functools import lru_cache
from typing import NamedTuple

from sib.sparql.tokens import bare, operations, tokens

RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
DEFAULT_GRAPH = ""
ANY_NAMED_GRAPH = "?"
ANY_GRAPH = "*"

# Longer texts would hold up the event loop, which reads footprints.
_MAX_CHARS = 100_000
_ABSOLUTE_IRI = re.compile(r"<[A-Za-z][\w+.-]*:[^\\]*>")
_PLAIN_NAME = re.compile(r"(?:[^\W_][\w.-]*)?:[^\\]*")
_NAMELESS_VALUE = re.compile(r"""["'<]|[+-]?\.?\d|(?:true|false)$|[^:]*:""")
_SIMPLE_TEXT = re.compile(r"""(["'])([^"'\\\n\r\t]+)\1""")
# A long group with many optional parts would otherwise grow with the square of its length.
_MOST_CONTEXT_PATTERNS = 16
_READS_STORE = re.compile(r"where\s*\{|(?<![^;\s])(?:clear|drop|create|copy|move|add)", re.IGNORECASE)


class Pattern(NamedTuple):
    """Terms are IRIs in angle brackets, or variables. Literals count as variables, but see `text_required`."""

    subject: str
    predicate: str
    object: str
    graph: str


Block = tuple[Pattern, ...]
"""Patterns that must all match together, as in a basic graph pattern."""

ReadSet = tuple[Block, ...]

EVERYTHING: ReadSet = ((Pattern("?s", "?p", "?o", ANY_GRAPH),),)


def is_variable(term: str) -> bool:
    return term[0] == "?"


def text_required(variable: str) -> str | None:
    """The literal that a variable stands for, if that is a text without escapes, such as an id."""
    return variable[1:] if variable[1] == '"' else None


@lru_cache(maxsize=256)
def _read(sparql: str, has_dataset: bool) -> ReadSet:
    try:
        return _Parser(tokens(sparql), ANY_GRAPH if has_dataset else DEFAULT_GRAPH).read()
    except (_Unbounded, IndexError, RecursionError):
        return EVERYTHING


def of_query(sparql: str, has_dataset: bool = False) -> ReadSet:
    return EVERYTHING if len(sparql) > _MAX_CHARS else _read(sparql, has_dataset)


def of_update(sparql: str, has_dataset: bool = False) -> ReadSet:
    """What the update's effect depends on; empty if it only inserts and deletes given data."""
    if len(sparql) > _MAX_CHARS:
        return EVERYTHING if _READS_STORE.search(bare(sparql)) else ()
    try:
        found = [operation for operation in operations(sparql) if operation.clauses]
    except SyntaxError:
        return EVERYTHING
    blocks: list[Block] = []
    for operation in found:
        words = [word.upper() for clause in operation.clauses for word in clause.words]
        last = operation.clauses[-1]
        if last.body is None:
            return EVERYTHING
        if not words or not words[-1].endswith("DATA"):
            moved = has_dataset or any(word.startswith(("WITH", "USING")) for word in words)
            blocks += _read(f"{operation.prologue} ASK {{{last.body}}}", moved)
    return tuple(blocks)


class _Unbounded(Exception):
    """The text can read any triple, or we cannot tell."""


class _Parser:
    def __init__(self, words: list[str], graph: str) -> None:
        self._words = words[::-1]
        self._graph = graph
        self._prefixes: dict[str, str] = {}
        self._blocks: list[Block] = []
        self._fresh = (f"?.{number}" for number in itertools.count())

    def read(self) -> ReadSet:
        while self._take("PREFIX"):
            prefix = self._next()
            self._prefixes[prefix] = self._next()
        if self._take("DESCRIBE"):
            # The description goes on through blank nodes, which are in no table. No subscription can ask for one.
            nodes = [self._term(word) for word in self._words]
            if any(map(is_variable, nodes)):
                raise _Unbounded
            return tuple((Pattern(node, "?p", "?o", self._graph),) for node in nodes)
        if self._peek() not in ("SELECT", "ASK", "CONSTRUCT"):
            raise _Unbounded
        self._words.insert(0, "}")
        self._clauses()
        if self._words:
            raise _Unbounded
        return tuple(self._blocks)

    def _next(self) -> str:
        return self._words.pop()

    def _peek(self) -> str:
        return self._words[-1].upper()

    def _take(self, *keywords: str) -> bool:
        return self._peek() in keywords and bool(self._words.pop())

    def _expect(self, keyword: str) -> None:
        if not self._take(keyword):
            raise _Unbounded

    def _clauses(self) -> None:
        """Reads what surrounds the groups of a query or subquery, and the closing brace."""
        while not self._take("}"):
            if self._take("VALUES"):
                self._skip_values()
            elif self._take("{"):
                self._group()
            elif "FROM" in (word := self._next().upper()) and word[0] not in "?$<\"'":
                if self._blocks:
                    # An EXISTS among the selected expressions comes before its dataset.
                    raise _Unbounded
                self._graph = ANY_GRAPH

    def _skip_values(self) -> None:
        while self._next() != "}":
            pass

    def _group(self, context: Block = ()) -> None:
        """A solution of this group counts only if it agrees with one of `context`."""
        if self._peek() == "SELECT":
            self._clauses()
            return
        block: list[Pattern] = []
        while not self._take("}"):
            if self._take("FILTER"):
                self._expression()
            elif self._peek() in ("{", "OPTIONAL", "MINUS", "UNION", "GRAPH", "BIND", "VALUES"):
                self._compound(self._next().upper(), tuple(block[:_MOST_CONTEXT_PATTERNS]))
            elif not self._take("."):
                bracketed = self._peek() == "["
                subject = self._node(block)
                if not (bracketed and self._peek() in (".", "}")):
                    self._properties(subject, block)
        self._blocks.append((*block, *context) if block else ())

    def _compound(self, keyword: str, before: Block) -> None:
        if keyword == "{":
            self._group(before)
        elif keyword == "BIND":
            self._expression()
        elif keyword == "VALUES":
            self._skip_values()
        elif keyword == "GRAPH":
            outer, name = self._graph, self._term(self._next())
            if outer != ANY_GRAPH:
                self._graph = ANY_NAMED_GRAPH if is_variable(name) else name
            self._expect("{")
            self._group()
            self._graph = outer

    def _expression(self) -> None:
        """Skips an expression, but for the groups of its EXISTS tests."""
        depth = 0
        while True:
            word = self._next()
            if word == "{":
                self._group()
            elif word[0] == "<" and re.search("[()'#]", word[1:]) and not _ABSOLUTE_IRI.fullmatch(word):
                # In `?a<1)&&(?b>2` the parser sees comparisons where we see an IRI.
                raise _Unbounded
            depth += (word == "(") - (word == ")")
            if depth == 0 and word in ("{", ")"):
                return

    def _properties(self, subject: str, block: list[Pattern]) -> None:
        while True:
            steps = self._path()
            while True:
                nodes = [subject, *(next(self._fresh) for _ in steps[1:]), self._node(block)]
                for start, predicate, end in zip(nodes, steps, nodes[1:], strict=False):
                    block.append(Pattern(start, predicate, end, self._graph))
                if not self._take(","):
                    break
            if not self._take(";"):
                return
            while self._take(";"):
                pass
            if self._peek() in (".", "}", "]", "{") or (self._peek().isalpha() and self._peek() != "A"):
                return

    def _path(self) -> list[str]:
        """The predicates of a plain sequence. Any other path adds a block per predicate, and gives none."""
        steps, depth, plain = [], 0, True
        while True:
            while self._peek() in ("^", "("):
                depth += self._next() == "("
                plain = False
            steps.append(self._term(self._next()))
            while self._peek() in ("+", ")") and (depth or self._peek() == "+"):
                depth -= self._next() == ")"
                plain = False
            # A path of length zero matches every node; `+1` may be a path and an object.
            if self._peek() in ("*", "?") or self._peek()[0] == "+":
                raise _Unbounded
            if self._take("|"):
                plain = False
            elif not self._take("/"):
                break
        if plain:
            return steps
        self._blocks += [(Pattern("?s", step, "?o", self._graph),) for step in steps]
        return []

    def _node(self, block: list[Pattern]) -> str:
        if not self._take("["):
            term = self._term(word := self._next())
            if self._take("^^") or self._peek()[0] == "@":
                self._next()
            elif text := _SIMPLE_TEXT.fullmatch(word):
                return f'?"{text[2]}"'
            return term
        node = next(self._fresh)
        if not self._take("]"):
            self._properties(node, block)
            self._expect("]")
        return node

    def _term(self, word: str) -> str:
        if word[0] in "?$" and len(word) > 1:
            return "?" + word[1:]
        if word == "a":
            return RDF_TYPE
        if word.startswith("_:"):
            return "?" + word
        if _PLAIN_NAME.fullmatch(word):
            prefix, local = word.split(":", 1)
            if prefix + ":" not in self._prefixes:
                raise _Unbounded
            word = f"{self._prefixes[prefix + ':'][:-1]}{local}>"
        if _ABSOLUTE_IRI.fullmatch(word):
            return word
        if word != "<" and _NAMELESS_VALUE.match(word):
            return next(self._fresh)
        raise _Unbounded
