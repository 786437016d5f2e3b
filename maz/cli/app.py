"""The list of commands, and how their errors end the program."""

import atexit
import errno
import gc
import io
import signal
import sys
from typing import Annotated

import typer
from typer import Option

from kps.client import SibError
from kps.strategies.loading import StrategyError
from maz import __version__
from maz.cli import (
    gps,
    kp,
    ocpp_ids,
    phone_app,
    place,
    population,
    replay,
    run,
    scenario,
    serve,
    sparql,
    stations,
    study,
    sweep,
)
from maz.errors import UsageError
from maz.terminal import show_messages
from sib.errors import SetupError
from simbridge.errors import ScenarioError, SumoError

app = typer.Typer(
    help="A living electric city in a box.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"maz {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    show_messages()


app.command()(serve.serve)
app.command(
    "exec", cls=serve.ExecCommand, help="Run the command after -- against a paused city, at $MAZ_SIB."
)(serve.serve)
app.command()(replay.replay)
app.command()(serve.sib)
app.command()(kp.kp)
app.command("ocpp-ids")(ocpp_ids.ocpp_ids)
app.command("app")(phone_app.phone_app)
app.command()(gps.gps)
app.command()(sparql.query)
app.command()(sparql.update)
app.command()(sparql.watch)
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(place.place)
app.command()(study.study)
app.command()(population.population)
app.add_typer(scenario.app, name="scenario")
app.command()(stations.stations)


def run_command() -> None:
    """Exits with 2 for a user's mistake and with 1 if SUMO fails, each with one line that names the cause."""
    # Python would otherwise spend a fifth of a short command on a last search for garbage.
    atexit.register(gc.freeze)
    # So that being terminated cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="maz")
    except (
        UsageError,
        ScenarioError,
        StrategyError,
        SetupError,
        SibError,
        ConnectionError,
        SumoError,
    ) as error:
        print(f"maz: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SumoError) else 2)
    except MemoryError:
        print("maz: out of memory: ask for fewer cars or stations, or a shorter time", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        # Results and the cache report their own failures. This is for temporary files and redirected output.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        print(f"maz: cannot write {error.filename or 'a file'}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
