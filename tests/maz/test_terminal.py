"""Text from the broker or from a file cannot command a terminal."""

import json
import os
import pty
import subprocess
import sys
import tty
from contextlib import suppress

import pytest
import rdflib

from kps.client import KP
from maz.terminal import harmless
from tests.commands import MAZ, WAIT_S, maz, started

# It sets the title, clears the screen in two ways, goes back over the line, and turns the text around.
TEXT = "a\x1b]0;title\x07\x1b[2J\x9b2J\x08\u202eè"
SPELT_OUT = r"a\u001b]0;title\u0007\u001b[2J\u009b2J\u0008\u202eè"
NAMES = "SELECT ?name { ?s ioe:hasName ?name }"


def on_terminal(*command, **options):
    """All that a program writes to its terminal."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    shown, environment = b"", os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment, **options) as process:
        os.close(theirs)
        # Linux reports the end as an error.
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
        process.wait(WAIT_S)
    return shown.decode()


@pytest.fixture(scope="module")
def sib():
    with started("sib", "--port=0") as sib, KP(sib.url) as kp:
        kp.update(f'INSERT DATA {{ maz:a ioe:hasName "{SPELT_OUT}" }}')
        yield f"--sib={sib.url}"


def test_only_commands_are_spelt_out():
    assert harmless("Città\t東京 👩\u200d🔧\n") == "Città\t東京 👩\u200d🔧\n"
    assert harmless("\r\0\x7f\udc9b") == r"\u000d\u0000\u007f\udc9b"


def test_csv_is_spelt_out_on_a_terminal_and_exact_in_a_pipe(sib):
    assert on_terminal(MAZ, "query", NAMES, sib, "--format=csv") == f"name\n{SPELT_OUT}\n"
    watched = on_terminal(MAZ, "watch", NAMES, sib, "--format=csv", "--count=1")
    assert watched == f"change,name\nadded,{SPELT_OUT}\n"
    assert maz("query", NAMES, sib, "--format=csv").stdout == f"name\n{TEXT}\n"


def test_json_and_turtle_keep_their_meaning_on_a_terminal(sib):
    rows = on_terminal(MAZ, "query", NAMES, sib, "--format=json")
    graph = on_terminal(MAZ, "query", "CONSTRUCT WHERE { ?s ioe:hasName ?name }", sib)
    assert (rows + graph).replace("\n", "").replace("\t", "").isprintable()
    assert json.loads(rows)["results"]["bindings"][0]["name"]["value"] == TEXT
    assert list(rdflib.Graph().parse(data=graph, format="turtle").objects()) == [rdflib.Literal(TEXT)]


def test_an_error_spells_out_the_text_of_a_file(tmp_path):
    (tmp_path / "scenario.toml").write_text(f'"{SPELT_OUT}" = 1', encoding="utf-8")
    shown = on_terminal(MAZ, "scenario", "check", tmp_path)
    assert f"unknown key {SPELT_OUT}" in shown
    assert "\x1b[2J" not in shown


def test_logs_and_tracebacks_are_spelt_out_but_a_spinner_is_drawn():
    program = f"""
import logging
from maz.terminal import show_messages, waiting
show_messages()
logging.getLogger("sib").warning("%s", {TEXT!a})
with waiting("Waiting"):
    logging.getLogger("maz").info("%s", {TEXT!a})
raise ValueError({TEXT!a})
"""
    shown = on_terminal(sys.executable, "-c", program)
    assert shown.count(SPELT_OUT) == 3
    assert "\x1b[2J" not in shown
    assert "\x1b[?25l" in shown


def test_the_help_keeps_its_styles():
    shown = on_terminal(MAZ, "query", "--help")
    assert "\x1b[1m" in shown
    assert r"\u001b" not in shown
