"""Reading SPARQL from the shell, sending it, and printing its results."""

import json
import os
import queue
import sys
from collections.abc import Sequence
from contextlib import closing
from enum import StrEnum
from pathlib import Path

from kps.client.kp import refusals
from kps.client.sparql import with_prefixes
from kps.client.transport.base import Json
from kps.client.transport.http import HttpTransport
from maz.errors import UsageError
from maz.output.csv_file import write_rows
from ontology.terms import Iri, Value, from_json, short
from simbridge.files.text import read_text

_WIDEST_COLUMN = 60


class OutputFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def connect(url: str, token: str | None, dash: str | None) -> HttpTransport:
    try:
        sib = HttpTransport(url, token)
    except ValueError as error:
        raise UsageError(str(error)) from None
    return sib.dash(dash) if dash else sib


def query(sib: HttpTransport, source: str, format: OutputFormat) -> None:
    """Prints rows in the format given, and the graph of a CONSTRUCT or DESCRIBE as Turtle."""
    sparql = _sparql(source)
    with refusals():
        body = sib.post("query", sparql, "application/sparql-results+json, text/turtle").decode()
    if format is OutputFormat.JSON or not body.startswith("{"):
        print(body.rstrip("\n"))
        return
    results = json.loads(body)
    if "boolean" in results:
        print(json.dumps(results["boolean"]))
    else:
        names = results["head"]["vars"]
        _Printer(format).print([names, *_cells(results, names)])


def update(sib: HttpTransport, source: str) -> None:
    with refusals():
        sib.update(_sparql(source))


def watch(sib: HttpTransport, source: str, format: OutputFormat, count: int | None) -> None:
    """Prints the result of a SELECT and then each change to it, `count` times in all or until interrupted."""
    news: queue.SimpleQueue[tuple[Json, Json] | Exception] = queue.SimpleQueue()
    printer, seen, sparql = _Printer(format), 0, _sparql(source)
    heading, gone, new = ("", "-", "+") if format is OutputFormat.TABLE else ("change", "removed", "added")
    with closing(sib), refusals():
        sib.subscribe(sparql, lambda *results: news.put(results), news.put)
        while seen != count:
            if isinstance(change := news.get(), Exception):
                raise change
            added, removed = change
            if format is OutputFormat.JSON:
                print(json.dumps({"addedResults": added, "removedResults": removed}))
            else:
                names = added["head"]["vars"]
                header = [] if seen else [[heading, *names]]
                gone_rows = [[gone, *row] for row in _cells(removed, names)]
                printer.print([*header, *gone_rows, *([new, *row] for row in _cells(added, names))])
            sys.stdout.flush()
            seen += 1


def _sparql(source: str) -> str:
    if source == "-":
        source = sys.stdin.read()
    elif os.path.isfile(source) or not any(mark in source for mark in " \t\n{<"):  # noqa: PTH113
        source = read_text(Path(source), "SPARQL file")
    return with_prefixes(source)


def _cells(results: Json, names: list[str]) -> list[list[Value]]:
    return [
        [from_json(row[name]) if name in row else "" for name in names]
        for row in results["results"]["bindings"]
    ]


class _Printer:
    """A table's columns only ever widen, so rows that are printed later line up."""

    def __init__(self, format: OutputFormat) -> None:
        self._format = format
        self._widths: dict[int, int] = {}

    def print(self, rows: Sequence[Sequence[Value]]) -> None:
        if self._format is OutputFormat.CSV:
            write_rows(sys.stdout, rows)
            return
        lines = [list(map(_readable, row)) for row in rows]
        for line in lines:
            for n, cell in enumerate(line):
                self._widths[n] = max(self._widths.get(n, 0), min(len(cell), _WIDEST_COLUMN))
        for line in lines:
            print("  ".join(cell.ljust(self._widths[n]) for n, cell in enumerate(line)).rstrip())


def _readable(value: Value) -> str:
    """Control characters are spelt out, tabs and new lines too, so that a row stays one line."""
    if isinstance(value, bool):
        return json.dumps(value)
    text = short(value) if isinstance(value, Iri) else str(value)
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
