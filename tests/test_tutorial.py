"""docs/tutorial.md, followed from top to bottom. Each command must print what the page shows after it."""

import os
import re
import subprocess
from itertools import groupby
from pathlib import Path

import pytest

from kps.client import KP
from kps.client.transport.http import DEFAULT_URL
from ontology import Clock
from tests.commands import MAZ, eventually, started
from tests.manual import TUTORIAL

BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(), re.S | re.M)
# The page's city, with long steps and a faster drive so that the test is short.
LONG_STEPS = "--set=step_s=1"
FASTER = "SetSpeed(speed=10)", "SetSpeed(speed=200)"
# What depends on the moment at which the reader runs a command.
VARYING = {
    r"(?<= EUR at ).+": "STATION",
    r"\b(Driving|Parked|Discharged|Reserved|Queued|Charging|Stranded)(?= +\d)": "STATE",
    r"\d+(\.\d+)?(e-\d+)?": "NUMBER",
    r" +": " ",
}


def form(output):
    """The lines without what varies. A run of equal lines counts as one, and so may have any length."""
    for pattern, name in VARYING.items():
        output = re.sub(pattern, name, output)
    return [line for line, _ in groupby(line for line in output.splitlines() if line != " ...")]


def shell(command, url, folder):
    variables = {"MAZ_SIB": url, "PATH": f"{Path(MAZ).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(
        ["bash", "-c", command], cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, ""), f"{command}{result.stdout}{result.stderr}"
    return result.stdout


@pytest.mark.new_processes
def test_the_tutorial_prints_what_it_shows(tmp_path):
    start, (_, announcement), activate, *steps = BLOCKS
    # The tests already run in the installation that these two lines make and activate.
    assert [start, activate] == [("sh", "make run\n"), ("sh", "source .venv/bin/activate\n")]
    with started("serve", "--port=0", LONG_STEPS) as server, KP(server.url) as city:
        assert announcement.replace(DEFAULT_URL, server.url) in server.output
        for (language, text), following in zip(steps, [*steps[1:], None], strict=True):
            if language == "python":
                with (tmp_path / re.match(r"# (\w+\.py)", text)[1]).open("a") as program:
                    program.write(text.replace(DEFAULT_URL, server.url).replace(*FASTER))
            elif language == "sh":
                printed = shell(text, server.url, tmp_path)
                assert following[0] == "text", f"the page shows no output of {text}"
                assert form(printed) == form(following[1]), printed

        assert float(re.search(r"Charged (\S+) kWh", printed)[1]) > 0
        assert not city.ask("ASK { ?car maz:controlledBy ?user }")
        eventually(lambda: city.read(Clock)[0].speed == 1)


def test_other_words_or_missing_lines_are_noticed():
    shown = form("Chose ev-1.\n  Reserved 31.0%\n  ...\n  Charging 35.2%\nCharged 3.0 kWh.\n")
    assert form("Chose ev-20.\n  Queued    8.5%\nCharged 2.9 kWh.\n") == shown
    assert form("Chose ev-1.\nCharged 3.0 kWh.\n") != shown
    assert form("Chose ev-1.\n  Reserved 31.0%\nCharged None kWh.\n") != shown
