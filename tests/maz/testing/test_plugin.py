"""The fixture and `maz exec`, as users run them on the example app."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.commands import ROOT, maz, maz_here

FAILING = """
def test_that_fails(maz_city):
    maz_city.car("ev-2").arrange(soc=0.3)
    maz_city.advance(5)
    assert maz_city.sim_s == 0


def test_after_it(maz_city):
    assert (maz_city.sim_s, maz_city.car("ev-2").soc > 0.5) == (0, True)


def test_whose_city_dies(maz_city):
    maz_city._process._process.kill()
    maz_city.advance(1e6)
"""


@pytest.mark.new_processes
def test_the_example_s_tests_pass_and_a_failed_test_leaves_its_recording(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "charging_app", tmp_path / "app")
    (folder / "test_failing.py").write_text(FAILING)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "test_my_app.py", "test_failing.py"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert "2 failed, 4 passed, 1 error" in result.stdout, result.stdout
    (recording,) = (folder / "maz-recordings").glob("*that_fails*")
    assert f"maz replay {recording}\n" in result.stdout
    assert maz_here("replay", recording, "--inputs").stdout == "0 s\tArrangeCar\tsoc 0.3\n"


def test_the_example_s_tests_are_found_inside_the_repository():
    # `python -m pytest` would put the folder on the path, which the plain command does not.
    command = [sys.executable, "-P", "-m", "pytest", "--collect-only", "-p", "no:cacheprovider"]
    result = subprocess.run(command, cwd=ROOT / "examples" / "charging_app", capture_output=True, text=True)
    assert "3 tests collected" in result.stdout and result.returncode == 0, result.stdout


def test_the_plugin_imports_nothing_that_other_projects_would_wait_for():
    program = "import pytest, sys; known = set(sys.modules); import maz.pytest_plugin; print(*set(sys.modules) - known)"
    new = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert set(new) - sys.stdlib_module_names == {"maz", "maz.pytest_plugin"}


def test_exec_runs_the_node_tests_and_ends_with_the_command_s_status(program):
    script = f"{program('node')} --test my_app.test.mjs && exit 7"
    result = maz("exec", "sandbox", "--", "sh", "-c", script, cwd=ROOT / "examples" / "charging_app")
    assert (result.returncode, result.stderr) == (7, ""), result.stdout


def test_exec_names_a_missing_command():
    assert maz_here("exec", "sandbox")[::2] == (
        2,
        "maz: give the command after --, as in: maz exec sandbox -- npm test\n",
    )
    assert maz_here("exec", "--", "no-such-program")[::2] == (
        2,
        "maz: there is no program 'no-such-program'\n",
    )
