"""A write that the system refuses is named in one line, with status 2, and leaves nothing half written."""

import errno
import os
import resource
import subprocess
from pathlib import Path

import pytest

from tests.commands import MAZ, maz

# Filling a real disk takes privileges. A limit on the size of files fails the same writes, with another errno.
CAUSE = os.strerror(errno.EFBIG)
SHORT = "--set=duration_s=5", "--set=fleet.evs=2"


def with_room(size_bytes, *arguments, **variables):
    result = maz(
        *arguments,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | variables,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes)),
    )
    assert result.returncode == 2 and "Traceback" not in result.stderr, result.stderr
    return result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        (("run", "demo", *SHORT), set()),
        (("population", "--set=fleet.evs=2"), set()),
        (
            ("sweep", "demo", *SHORT, "--vary=step_s=1", "--seeds=1"),
            {"means.csv", "results.csv", "runs", "sweep.json"},
        ),
    ],
    ids=["run", "population", "sweep"],
)
def test_no_room_for_results(command, kept, tmp_path):
    # A report is larger than this, and the map and the cache's spare room are not.
    error = with_room(3_000_000, *command, "--out", tmp_path)
    assert error == f"maz: cannot write results to {tmp_path}: {CAUSE}"
    assert {path.name for path in tmp_path.iterdir()} == kept


def test_no_room_for_netconvert_in_the_cache(town, tmp_path):
    cache = tmp_path / "cache"
    error = with_room(2000, "run", town, *SHORT, "--out", tmp_path / "out", MAZ_CACHE_DIR=str(cache))
    assert error == f"maz: cannot write the cache {cache}: {CAUSE}; set MAZ_CACHE_DIR"
    assert not list(cache.iterdir())


def test_no_room_for_redirected_output():
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([MAZ, "scenario", "schema"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr) == (2, "maz: cannot write a file: No space left on device\n")
