"""What the tests of all packages share."""

import gc
import os
import shutil
import signal
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from tests.forked import template
from tests.slow_tests import is_slow
from tests.town import City, write_town

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="fail a test that would be skipped, unless it lacks ../shared"
    )
    parser.addoption("--new-processes", action="store_true", help="give every test the mark new_processes")


def pytest_configure():
    # A worker holds all of MAZ and its libraries, and looking through that often for garbage takes long.
    gc.set_threshold(50_000)
    # A shell's background job ignores Ctrl-C, and so would every command that a test interrupts.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()


def _lacks_data(item):
    return "shared" in item.fixturenames and not SHARED_DATA.is_dir()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow = Counter()
    for item in items:
        if _lacks_data(item):
            item.add_marker(pytest.mark.skip(reason="the real data in ../shared is missing"))
        if is_slow(item):
            item.add_marker("slow")
            slow[item.path] += 1
    # A worker takes a file at a time. With the long files first, the workers end together.
    items.sort(key=lambda item: (-slow[item.path], item.path))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and not _lacks_data(item):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory, worker_id, pytestconfig):
    with pytest.MonkeyPatch.context() as patch, ExitStack() as helpers:
        for name in [name for name in os.environ if name.startswith("MAZ_")]:
            patch.delenv(name)
        # The workers of one run share their converted maps. The next run converts them again, as a test of that.
        own = tmp_path_factory.getbasetemp()
        patch.setenv("MAZ_CACHE_DIR", str((own if worker_id == "master" else own.parent) / "cache"))
        patch.setenv("no_proxy", "*")
        # The tests start hundreds of processes, and each would compile all of MAZ and start a pool of threads.
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        if sys.platform == "linux" and not pytestconfig.getoption("--new-processes"):
            helpers.enter_context(template.forking(patch))
        yield


@pytest.fixture(autouse=True)
def _new_processes(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.node.get_closest_marker("new_processes"):
            patch.delenv(template.ADDRESS, raising=False)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the repository. Without it, the tests that use this fixture are skipped."""
    return SHARED_DATA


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


# Playwright keeps an event loop running in this thread, which the tests of other modules must not meet.
@pytest.fixture(scope="module")
def browser(program):
    from playwright.sync_api import expect

    from tests.chromium import chromium
    from tests.commands import WAIT_S

    expect.set_options(timeout=WAIT_S * 1000)
    with chromium(program) as browser:
        yield browser
