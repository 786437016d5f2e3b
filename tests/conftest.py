"""What the tests of all packages share."""

import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from tests.town import City, write_town

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("MAZ_")]:
            patch.delenv(name)
        patch.setenv("MAZ_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "*")
        # The tests start hundreds of processes, and each would compile all of MAZ and start a pool of threads.
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared is missing")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds a system program, or skips the test."""
    return lambda name: shutil.which(name) or pytest.skip(f"the program {name} is not installed")


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The folder of a small scenario."""
    return write_town(tmp_path_factory.mktemp("town"))


@pytest.fixture
def city(town):
    """Starts the town, unpaced, with overrides."""
    with ExitStack() as cities:
        yield lambda *overrides: cities.enter_context(City(town, overrides))
