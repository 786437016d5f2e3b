"""The grid KP of a scenario."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from kps.client import KP
from kps.grid.attachment import Attachment
from kps.grid.builtin_grid import CLUSTERS, builtin_grid
from kps.grid.city_load import CityLoad
from kps.grid.distributed import ControlLaw, DistributedControl
from kps.grid.feeders import Feeders, monitored
from kps.grid.flow import PowerFlow
from kps.grid.ideal import IdealControl
from kps.grid.network_file import read_network
from kps.grid.operator import CongestionControl, GridOperator
from kps.grid.power_network import GridError
from kps.grid.triples import CLEARING
from kps.runtime.main_loop import clearing, keep_stepping
from kps.runtime.stepped_kp import SteppedKP
from kps.store.base import Store
from kps.store.sib import SibStore
from ontology import Station
from simbridge.charging.siting import PlacedSite
from simbridge.errors import ScenarioError
from simbridge.files.text import read_text
from simbridge.iris import station_iri
from simbridge.scenario.schema import Scenario

_log = logging.getLogger("maz")

_MAX_FILE_MB = 50


class GridPlan:
    """A scenario's grid, read and checked against its keys. Every fault is a ScenarioError."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._keys = scenario, scenario.grid
        with _blaming(f"the grid {self._keys.file}"):
            self.flow = PowerFlow(
                read_network(_text(Path(self._keys.file))) if self._keys.file else builtin_grid()
            )
        with _blaming("grid.ieds"):
            self.ieds = monitored(self.flow, self._keys.ieds)
        self._attachment()

    def attach(self, sites: Sequence[PlacedSite]) -> list[int]:
        """The node of each station."""
        attachment = self._attachment()
        stations = [
            Station(id=station_iri(str(number)), name=site.name, lat=site.lat, lon=site.lon)
            for number, site in enumerate(sites, start=1)
        ]
        if unused := attachment.unused(stations):
            raise ScenarioError(f"grid.attach: no station has the number or name {unused[0]!r}")
        with _blaming("grid"):
            return [attachment.node_of(station) for station in stations]

    def operator(self, store: Store) -> GridOperator:
        scenario, keys = self._scenario, self._keys
        hourly = [share * keys.load_scale for share in keys.hourly_load]
        load = CityLoad(
            hourly, keys.load_noise, scenario.start.tzinfo, scenario.random("city load").getrandbits(64)
        )
        law = ControlLaw(keys.period_s, keys.gain, keys.integral_s, keys.settling_s, keys.low_voltage_pu)
        chance = scenario.random("grid link")
        controls: dict[str, Callable[[Feeders], CongestionControl]] = {
            "distributed": lambda feeders: DistributedControl(feeders, law, keys.link_quality, chance),
            "ideal": IdealControl,
        }
        # A limit cannot take effect within a step.
        period_s = max(keys.period_s, scenario.step_s)
        return GridOperator(
            store, self.flow, self.ieds, self._attachment(), load, period_s, controls.get(keys.control)
        )

    def _attachment(self) -> Attachment:
        keys = self._keys
        with _blaming("grid.attach or grid.nodes"):
            return Attachment(
                self.flow, keys.attach, keys.nodes or (() if keys.file else CLUSTERS), keys.max_distance_m
            )


def run_grid(url: str, token: str | None, scenario: Scenario) -> None:
    """Serves until interrupted, and then takes its grid and its limits out of the SIB."""
    plan = GridPlan(scenario)
    # A city with a grid of its own refuses the clearing.
    with KP(url, token) as clock_kp, SteppedKP(url, token) as kp, clearing(clock_kp, CLEARING):
        keep_stepping(
            clock_kp,
            plan.operator(SibStore(kp)).step,
            lambda: _log.info("The grid is feeding %s. Ctrl-C stops it.", url),
        )


def _text(path: Path) -> str:
    if path.is_file() and path.stat().st_size > _MAX_FILE_MB * 10**6:
        raise GridError(f"it is larger than {_MAX_FILE_MB} MB")
    return read_text(path, "grid")


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    try:
        yield
    except GridError as error:
        raise ScenarioError(f"{culprit}: {error}") from None
