"""The manual: its examples run, its links lead somewhere, and it lists every scenario key."""

import os
import re
import shlex
import subprocess
import sys
import typing
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

import pytest
from pydantic import BaseModel

from kps.client import KP
from kps.client.transport.http import DEFAULT_URL
from maz.run.batch import Batch
from ontology import Pause, Resume
from simbridge.scenario.load import load_scenario
from simbridge.scenario.schema import Scenario
from tests.commands import ROOT, eventually, maz_here, started
from tests.manual import API, DRIVER_API, MQTT, PAGES, TUTORIAL, examples
from tests.sweep_runs import runs_here

SERVERS = ("maz serve", "maz sib")
WITHOUT_THE_DEMO = (
    *SERVERS,
    "maz exec",
    "maz place",
    "maz population",
    "maz run",
    "maz scenario",
    "maz study",
    "maz sweep",
)
# These end by themselves and need no shell, so they can run in this process.
PLAIN_COMMAND = re.compile(r"maz (?!watch|kp|app|exec)(?:[\w ./:=,+-]|'[^']*')*(?:#.*)?")


@pytest.fixture(scope="module")
def demo():
    keys = "--set=network.city_period_s=0.2", "--set=step_s=1", "--set=fleet.background=0"
    with started("serve", "--port=0", "--speed=10", *keys) as city:
        yield city.url


@contextmanager
def paused(url):
    """A running demo takes a third of a core."""
    KP(url).insert(Pause())
    try:
        yield
    finally:
        KP(url).insert(Resume())


def run(command, url, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"MAZ_SIB": url, "PATH": path}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"


def run_line(line, url, folder):
    line = line.replace("examples/", f"{ROOT}/examples/").replace(DEFAULT_URL, url)
    words = shlex.split(line, comments=True)
    if line.startswith(SERVERS):
        # The page's own ports may be taken.
        ports = ["--port=0", *["--ssap-port=0"] * ("--ssap-port" in words)]
        with started(*words[1:], *ports, cwd=folder) as server:
            assert server.get("/health")[0] == 200
    elif PLAIN_COMMAND.fullmatch(line):
        runs = runs_here(folder) if words[1] == "place" else nullcontext()
        with runs, mock.patch.dict(os.environ, MAZ_SIB=url):
            result = maz_here(*words[1:], cwd=folder)
        assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"
    elif words[0] == "make":
        run([*words, "--dry-run"], url, ROOT)
    else:
        run(["bash", "-c", line], url, folder)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page not in (API, DRIVER_API, MQTT, TUTORIAL)],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, demo, tmp_path, program, caplog):
    program("make")
    for language, text in examples(page):
        if text.startswith("def test_"):
            continue  # These run in tests/maz/testing.
        if language == "python":
            run([sys.executable, "-c", text.replace(DEFAULT_URL, demo)], demo, tmp_path)
        elif language == "sh":
            for line in text.splitlines():
                with paused(demo) if line.startswith(WITHOUT_THE_DEMO) else nullcontext():
                    run_line(line, demo, tmp_path)
        elif language == "toml":
            (tmp_path / "scenario.toml").write_text(text)
            with paused(demo), Batch(load_scenario(str(tmp_path))) as batch:
                batch.step()
            assert not caplog.records
        elif text.startswith("INSERT"):
            KP(demo).update(text)
        else:
            eventually(lambda text=text: KP(demo).query(text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            assert f"# {heading.replace('-', ' ')}\n" in target.read_text().lower()


def scenario_keys(section, prefix=""):
    for name, field in section.model_fields.items():
        kind = field.annotation
        if typing.get_origin(kind) is dict:
            kind, name = typing.get_args(kind)[1], f"{name}.NAME"
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from scenario_keys(kind, f"{prefix}{name}.")
        else:
            yield prefix + name.removesuffix(".NAME")


def test_the_tables_of_keys_are_complete():
    tables = [
        re.findall(r"^\| Key \| Default .*?(?:\n\n|\Z)", page.read_text(), re.S | re.M) for page in PAGES
    ]
    rows = [row for found in tables for table in found for row in table.strip().splitlines()]
    listed = [key for row in rows for key in re.findall(r"`(.*?)`", row.split("|")[1])]
    assert sorted(listed) == sorted(scenario_keys(Scenario))
