"""The commands that make a release's stored files, and that later releases repeat on them."""

import contextlib
import logging
from urllib.parse import quote

from typer.testing import CliRunner

from maz.cli.app import app

RESULTS = {
    "run": "run scenario --out run",
    "population": "population scenario --out population --fmu",
    "sweep": "sweep scenario --out sweep --set grid.enabled=false --vary stations.connectors=1,2 --seeds 1",
}
_EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?g ?p ?o"


def maz_in(folder, line):
    """Runs a command in this process, and raises what it raises."""
    log = logging.getLogger("maz")
    with contextlib.chdir(folder), contextlib.ExitStack() as afterwards:
        # A command lowers the level, which other tests would notice.
        afterwards.callback(log.setLevel, log.level)
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def make_results(folder):
    """From the scenario in that folder. A sweep needs no --overwrite, since it resumes."""
    for command, line in RESULTS.items():
        maz_in(folder, line if command == "sweep" else f"{line} --overwrite")


def quads(broker):
    status, answer = broker.get(f"/query?query={quote(_EVERYTHING)}")
    assert status == 200, answer
    return answer["results"]["bindings"]
