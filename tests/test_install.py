"""The package as users install it, beside packages of their own: from a wheel, a git address and the checkout."""

import os
import subprocess
import sys
import sysconfig
import urllib.request
import venv
import zipfile
from pathlib import Path

import pytest
import websocket

from maz import __version__
from tests import commands
from tests.commands import ROOT, WAIT_S, eventually, maz, started

PACKAGES = {"kps", "maz", "ontology", "sib", "simbridge"}

pytestmark = pytest.mark.new_processes


def python(*arguments, program=sys.executable):
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def install(package, lent=None):
    """The Python of a new environment with MAZ alone. It can import from the folder `lent`, but reads no .pth there."""
    venv.create("env", symlinks=True)
    program = Path("env/bin/python").absolute()
    python("-m", "pip", "--python", program, "install", "--no-deps", "--no-compile", package)
    (packages,) = Path("env").glob("lib/*/site-packages")
    (packages / "lent.pth").write_text(str(lent or sysconfig.get_path("purelib")))
    return program


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(autouse=True)
def _users_project(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)


def test_the_wheel_takes_only_the_released_names(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name.partition("/")[0] for name in archive.namelist()}
    assert names == {*PACKAGES, f"maz_sandbox-{__version__}.dist-info"}


@pytest.mark.parametrize("source", ["git", "editable"])
def test_maz_and_a_users_own_apps_folder_both_work(source, town, tmp_path, monkeypatch, program):
    """pip makes a wheel of the repository, and installs that."""
    program("git")
    installed = Path(sys.executable)
    if source != "editable":
        installed = install(f"git+{ROOT.as_uri()}")
        where = f"for name in {PACKAGES}: print(__import__(name).__path__[0])"
        assert all(
            Path(one).is_relative_to(tmp_path) for one in python("-c", where, program=installed).splitlines()
        )
    monkeypatch.setattr(commands, "MAZ", str(installed.with_name("maz")))

    Path("apps").mkdir()
    for file in "shop.py", "__init__.py":
        Path("apps", file).write_text("NAME = 'shop'")
        assert python("-c", "import apps.shop; print(apps.shop.NAME)", program=installed) == "shop\n"

    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with started("serve", town, "--port=0") as city:
        eventually(lambda: city.get("/health")[0] == 200)
        assert city.get("/streets.geojson")[1]["features"]
        for path, text in ("/", b"<title>"), ("/console/map/map.js", b"import"):
            with urllib.request.urlopen(city.url + path) as console:
                assert text in console.read()
    # The app itself says this, so it has been found.
    assert (
        "the phone app cannot open its window"
        in maz("app", env=os.environ | {"SDL_VIDEODRIVER": "none"}).stderr
    )


def test_the_client_needs_only_websocket_client(wheel, tmp_path):
    Path("lent").mkdir()
    Path("lent/websocket").symlink_to(Path(websocket.__file__).parent)
    client = """
import importlib.util, queue, sys
from kps.client import *
from ontology import *
assert not importlib.util.find_spec("numpy")
with KP(sys.argv[1]) as kp:
    news = queue.SimpleQueue()
    kp.insert((Iri("urn:s"), Iri("urn:p"), 7))
    kp.subscribe("SELECT ?o { <urn:s> ?p ?o }", lambda added, removed: news.put(added))
    print(news.get(timeout=float(sys.argv[2])))
"""
    with started("sib", "--port=0") as sib:
        installed = install(wheel, tmp_path / "lent")
        assert python("-c", client, sib.url, WAIT_S, program=installed) == "[{'o': 7}]\n"


@pytest.mark.parametrize(
    "own", ["kps/__init__.py", "ontology.py", "sib/__init__.py", "simbridge/__init__.py"]
)
def test_a_users_package_that_hides_one_of_ours_is_named(own, tmp_path):
    Path(own).parent.mkdir(exist_ok=True)
    Path(own).write_text("raise RuntimeError")
    for result in (
        maz("--version", env=os.environ | {"PYTHONPATH": str(tmp_path)}),
        subprocess.run([sys.executable, "-m", "maz", "--version"], capture_output=True, text=True),
    ):
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert f"{own} hides MAZ's own package" in result.stderr


def test_the_command_ignores_packages_in_the_current_folder(town):
    for name in PACKAGES:
        Path(f"{name}.py").write_text("raise RuntimeError")
    with started("serve", town, "--port=0") as city:
        assert eventually(lambda: city.get("/streets.geojson")[1].get("features"))
