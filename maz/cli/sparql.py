"""`maz query`, `maz update` and `maz watch`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kps.client.transport.http import DEFAULT_URL
from maz.cli import sparql_shell
from maz.cli.options import (
    Sib,
    Token,
)

if TYPE_CHECKING:
    pass

Sparql = Annotated[
    str, Argument(help="The text, a file, or - for standard input. Known prefixes are declared.")
]
Dash = Annotated[str | None, Option(metavar="VEHICLE", help="Use this vehicle's Dash SIB, such as ev-1.")]
Format = Annotated[sparql_shell.OutputFormat, Option(help="How rows are printed.")]


def query(
    sparql: Sparql,
    sib: Sib = DEFAULT_URL,
    dash: Dash = None,
    token: Token = None,
    format: Format = sparql_shell.OutputFormat.TABLE,
) -> None:
    """Print the result of a SPARQL query."""
    sparql_shell.query(sparql_shell.connect(sib, token, dash), sparql, format)


def update(
    sparql: Sparql,
    sib: Sib = DEFAULT_URL,
    dash: Dash = None,
    token: Token = None,
    format: Annotated[
        sparql_shell.OutputFormat, Option(help="No effect: an update prints nothing.")
    ] = sparql_shell.OutputFormat.TABLE,
) -> None:
    """Apply a SPARQL update."""
    sparql_shell.update(sparql_shell.connect(sib, token, dash), sparql)


def watch(
    sparql: Sparql,
    sib: Sib = DEFAULT_URL,
    dash: Dash = None,
    token: Token = None,
    format: Format = sparql_shell.OutputFormat.TABLE,
    count: Annotated[
        int | None, Option(min=1, max=10**12, help="Stop after this many notifications.")
    ] = None,
) -> None:
    """Print the result of a SELECT, and then the rows that come and go."""
    sparql_shell.watch(sparql_shell.connect(sib, token, dash), sparql, format, count)
