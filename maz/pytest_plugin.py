"""The fixture `maz_city`. pytest loads this in every project that has MAZ installed, so it imports nothing of MAZ."""

import re
import shlex
from collections.abc import Generator, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from maz.testing import City

_CITIES_KEPT = 3


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("maz_recordings", "the folder for the recordings of failed tests", default="maz-recordings")


def pytest_configure(config: pytest.Config) -> None:
    marker = (
        "maz_city(scenario='sandbox', keys=None): the scenario of the fixture maz_city, and keys to override"
    )
    config.addinivalue_line("markers", marker)


@pytest.fixture(scope="session")
def _maz_cities() -> Iterator[dict[str, "City"]]:
    """Those that were used last, by their scenario and keys."""
    cities: dict[str, City] = {}
    yield cities
    for city in cities.values():
        city.close()


@pytest.fixture
def maz_city(request: pytest.FixtureRequest, _maz_cities: dict[str, "City"]) -> Iterator["City"]:
    """A simulated city, paused at second 0. See `maz.testing.City`."""
    from maz.testing import City

    marker = request.node.get_closest_marker("maz_city")
    scenario, keys = _setting(
        request.path.parent, *(marker.args if marker else ()), **(marker.kwargs if marker else {})
    )
    name = repr((scenario, keys))
    city = _maz_cities.pop(name, None) or City.start(scenario, keys)
    yield city
    try:
        city.start_afresh()
    except BaseException:
        city.close()
        raise
    _maz_cities[name] = city
    if len(_maz_cities) > _CITIES_KEPT:
        _maz_cities.pop(next(iter(_maz_cities))).close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and report.when == "call" and (city := getattr(item, "funcargs", {}).get("maz_city")):
        from maz.errors import UsageError

        name = re.sub(r"[^\w.-]+", "_", item.nodeid)[-200:]
        path = item.config.rootpath / item.config.getini("maz_recordings") / f"{name}.jsonl"
        try:
            city.save_recording(path)
            advice = f"To see the city as this test left it: maz replay {shlex.quote(str(path))}"
        except UsageError as error:
            advice = f"The city's recording is lost: {error}"
        report.sections.append(("MAZ", advice))
    return report


def _setting(
    folder: Path, scenario: str | Path = "sandbox", keys: Mapping[str, object] | None = None
) -> tuple[str, Mapping[str, object]]:
    """A scenario's path counts from the test's folder, if it is there."""
    return str(folder / scenario if _is_scenario(folder / scenario) else scenario), keys or {}


def _is_scenario(path: Path) -> bool:
    return path.is_file() or (path / "scenario.toml").is_file()
