"""SPARQL from the shell: `maz query`, `maz update` and `maz watch`."""

import json
import os
import queue
import sys
from collections.abc import Sequence
from contextlib import closing
from enum import StrEnum
from pathlib import Path

from kps.client.kp import refusals
from kps.client.network import Network
from kps.client.sparql import with_prefixes
from kps.client.transport import Json
from maz.errors import UsageError
from maz.spreadsheet import write_rows
from ontology.terms import Iri, Value, from_json, short
from simbridge.text_file import read_text


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def connect(url: str, token: str | None, dash: str | None) -> Network:
    try:
        sib = Network(url, token)
    except ValueError as error:
        raise UsageError(str(error)) from None
    return sib.dash(dash) if dash else sib


def query(sib: Network, source: str, format: Format) -> None:
    """Prints rows in the format given, and the graph of a CONSTRUCT or DESCRIBE as Turtle."""
    with refusals():
        body = sib.post("query", _sparql(source), "application/sparql-results+json, text/turtle").decode()
    if format is Format.JSON or not body.startswith("{"):
        print(body.rstrip("\n"))
        return
    results = json.loads(body)
    if "boolean" in results:
        print(json.dumps(results["boolean"]))
    else:
        _Printer(format).print([results["head"]["vars"], *_cells(results)])


def update(sib: Network, source: str) -> None:
    with refusals():
        sib.update(_sparql(source))


def watch(sib: Network, source: str, format: Format, count: int | None) -> None:
    """Prints the result of a SELECT and then each change to it, `count` times in all or until interrupted."""
    news: queue.SimpleQueue[tuple[Json, Json] | Exception] = queue.SimpleQueue()
    printer, seen = _Printer(format), 0
    with closing(sib), refusals():
        sib.subscribe(_sparql(source), lambda *results: news.put(results), news.put)
        while seen != count:
            if isinstance(change := news.get(), Exception):
                raise change
            added, removed = change
            if format is Format.JSON:
                print(json.dumps({"addedResults": added, "removedResults": removed}))
            else:
                gone, new = ("-", "+") if format is Format.TABLE else ("removed", "added")
                header = (
                    [] if seen else [["" if format is Format.TABLE else "change", *added["head"]["vars"]]]
                )
                rows = [
                    [mark, *row]
                    for mark, results in ((gone, removed), (new, added))
                    for row in _cells(results)
                ]
                printer.print([*header, *rows])
            sys.stdout.flush()
            seen += 1


def _sparql(source: str) -> str:
    if source == "-":
        source = sys.stdin.read()
    elif os.path.isfile(source) or not any(mark in source for mark in " \t\n{<"):  # noqa: PTH113
        source = read_text(Path(source), "SPARQL file")
    return with_prefixes(source)


def _cells(results: Json) -> list[list[Value]]:
    names = results["head"]["vars"]
    return [
        [from_json(row[name]) if name in row else "" for name in names]
        for row in results["results"]["bindings"]
    ]


class _Printer:
    """A table's columns only ever widen, so rows that are printed later line up."""

    def __init__(self, format: Format) -> None:
        self._format = format
        self._widths: dict[int, int] = {}

    def print(self, rows: Sequence[Sequence[Value]]) -> None:
        if self._format is Format.CSV:
            write_rows(sys.stdout, rows)
            return
        lines = [list(map(_readable, row)) for row in rows]
        for line in lines:
            self._widths |= {n: max(len(cell), self._widths.get(n, 0)) for n, cell in enumerate(line)}
        for line in lines:
            print("  ".join(cell.ljust(self._widths[n]) for n, cell in enumerate(line)).rstrip())


def _readable(value: Value) -> str:
    """Control characters are spelt out, so that a literal cannot command the terminal."""
    text = (
        short(value)
        if isinstance(value, Iri)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
