"""The grid KP. It knows the stations only from the City SIB."""

import logging
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from kps.grid.attachment import Attachment
from kps.grid.city_load import CityLoad
from kps.grid.feeders import Feeders
from kps.grid.flow import Floats, Indices, PowerFlow, Solution
from kps.grid.home_load import HomeLoad
from kps.grid.power_network import GridError
from kps.grid.triples import GridTriples
from kps.store.base import Store
from kps.store.lowest_values import LowestValues
from kps.store.value_writer import ValueWriter
from ontology import MAZ, Iri, Station, StationDemand
from ontology.city import StationPower

_log = logging.getLogger("maz")

_MINUTE_MS = 60_000
_PERIODS_TO_CATCH_UP = 100
_PARTS_SHOWN_PER_S = 200
# Anyone can add a station, and its power must not overflow the sums.
_MOST_KW = 1e9


class CongestionControl(Protocol):
    """Powers are by station. `wanted_kw` is what each would draw without this control."""

    def measure(self, now_s: float, wanted_kw: Floats, solution: Solution | None) -> None:
        """Called once in each period."""

    def limits_kw(self, now_s: float, wanted_kw: Floats) -> Floats:
        """Infinite where a station is free."""


class GridOperator:
    """Solves the power flow whenever a load has changed, and writes what `control_of` decides as `maz:gridLimitKw`.

    A station that states no demand, such as a real charger, is taken to draw what it meters, and so is a wallbox.
    `on_flow(solution, length_ms)` hears of each stretch of time.
    """

    def __init__(
        self,
        store: Store,
        flow: PowerFlow,
        ieds: Indices,
        attachment: Attachment,
        city_load: CityLoad,
        period_s: float,
        control_of: Callable[[Feeders], CongestionControl] | None,
    ) -> None:
        self.flow, self.ieds = flow, ieds
        self.nodes_of: dict[Iri, int] = {}
        self.control: CongestionControl | None = None
        self.on_flow: Callable[[Solution | None, int], object] = lambda solution, length_ms: None
        self._store = store
        self._attachment = attachment
        self._city_load = city_load
        self._period_ms = round(period_s * 1000)
        self._control_of = control_of
        self.solution: Solution | None = flow.idle
        self._known: set[Iri] = set()
        self._is_set_up = self._has_news = False
        self._now_ms = self._due_ms = self._shown_ms = 0
        self._minute: int | None = None
        self._nodes: Indices = np.zeros(0, np.intp)
        self._limits_kw: Floats = np.zeros(0)
        self._solved_kw: Floats | None = None
        self._homes = HomeLoad(store, attachment, len(flow.nodes))
        store.watch(Station, self._on_stations)
        self._demands = store.watch(StationDemand, self._on_power)
        self._meters = store.watch(StationPower, self._on_power)
        self._allowed_kw = LowestValues(store, MAZ.allowedPowerKw, on_change=self._on_power)

    def step(self, now_ms: int, speed: float) -> None:
        """Brings the grid up to this time. It is shown once in each `speed` simulated seconds, or less if large."""
        self._store.deliver()
        if not self._is_set_up or now_ms < self._now_ms:
            self._set_up(now_ms)
        elif now_ms == self._now_ms:
            return
        if self._has_news or self._homes.has_news:
            self._read_powers()
        if self.control:
            self._due_ms = max(self._due_ms, now_ms - _PERIODS_TO_CATCH_UP * self._period_ms)
            while self._due_ms + self._period_ms <= now_ms:
                self._advance(max(self._due_ms, self._now_ms))
        self._advance(now_ms)
        self._limits.show(self._limits_kw)
        show_ms = 1000 * speed * max(1, (len(self.flow.nodes) + len(self.flow.branches)) / _PARTS_SHOWN_PER_S)
        if not self._shown_ms or now_ms - self._shown_ms >= show_ms:
            self._shown_ms = now_ms
            self._display.show(now_ms, self.solution)
        try:
            self._store.flush()
        except ConnectionError:
            # What the SIB holds now is unknown, so differences will not do.
            self._is_set_up = False
            raise

    def _advance(self, now_ms: int) -> None:
        node_kw = self.flow.by_node(self._nodes, np.minimum(self._wanted_kw, self._limits_kw))
        if (minute := now_ms // _MINUTE_MS) != self._minute:
            self._minute = minute
            self.flow.set_loads(self._city_load.factors(minute, self.flow.loads))
            self.flow.regulate(node_kw)
            self._solved_kw = None
        if self._solved_kw is None or (node_kw != self._solved_kw).any():
            was_solved, self._solved_kw, self.solution = self.solution, node_kw, self.flow.solve(node_kw)
            if was_solved and not self.solution:
                _log.warning("The power flow does not converge: the grid may be unable to carry this load")
        if now_ms > self._now_ms:
            self.on_flow(self.solution, now_ms - self._now_ms)
        self._now_ms = now_ms
        if self.control:
            if now_ms >= self._due_ms:
                self._due_ms += self._period_ms
                self.control.measure(now_ms / 1000, self._wanted_kw, self.solution)
            self._limits_kw = np.floor(self.control.limits_kw(now_ms / 1000, self._wanted_kw) * 10) / 10

    def _set_up(self, now_ms: int) -> None:
        self._is_set_up = self._has_news = True
        self._now_ms = self._due_ms = now_ms
        self._shown_ms, self._minute = 0, None
        self._solved_kw = None
        self._nodes = np.array(list(self.nodes_of.values()), np.intp)
        self._display = GridTriples(self._store, self.flow, self.ieds, self.nodes_of)
        self._limits = ValueWriter(self._store, list(self.nodes_of), MAZ.gridLimitKw)
        self._limits_kw = np.full(len(self._nodes), np.inf)
        if self._control_of:
            self.control = self._control_of(Feeders(self.flow, self.ieds, self._nodes))

    def _read_powers(self) -> None:
        def column(power_of: Callable[[Iri], float]) -> Floats:
            powers_kw = np.array([power_of(station) for station in self.nodes_of], float)
            return np.where((powers_kw >= 0) & (powers_kw <= _MOST_KW), powers_kw, math.inf)

        self._has_news = False
        demand_kw = column(lambda id: self._demands[id].demand_kw if id in self._demands else math.inf)
        metered_kw = column(lambda id: self._meters[id].power_kw if id in self._meters else math.inf)
        obeys = np.isfinite(demand_kw)
        self._wanted_kw = np.where(obeys, np.minimum(demand_kw, column(self._allowed_kw.of)), 0)
        metered_kw = np.where(obeys | np.isinf(metered_kw), 0, metered_kw)
        uncontrolled_kw = self.flow.by_node(self._nodes, metered_kw) + self._homes.node_kw()
        if (uncontrolled_kw != self.flow.uncontrolled_kw).any():
            self.flow.uncontrolled_kw, self._solved_kw = uncontrolled_kw, None

    def _on_stations(self, changed: list[Station], gone: list[Station]) -> None:
        for station in gone:
            self._known.discard(station.id)
            if self.nodes_of.pop(station.id, None) is not None:
                self._is_set_up = False
        # In the order of their numbers.
        for station in sorted(changed, key=lambda one: (len(one.id), one.id)):
            if station.id not in self._known:
                self._known.add(station.id)
                try:
                    self.nodes_of[station.id] = self._attachment.node_of(station)
                    self._is_set_up = False
                except GridError as error:
                    _log.warning("Left off the grid, as %s", error)

    def _on_power(self, *change: object) -> None:
        self._has_news = True
