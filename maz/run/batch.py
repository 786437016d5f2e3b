"""One unpaced run: the world and its KPs in lock-step, on a broker in this process."""

from typing import TYPE_CHECKING, Self

from kps.strategies.built_in import SERVED
from maz.errors import UsageError
from maz.run.summary import Summary, summarise
from maz.wiring.services import embedded_aggregator, embedded_grid, embedded_service
from sib import LocalSib
from simbridge.build import build_world
from simbridge.records import DecisionRecord, Record, SessionRecord, TripRecord
from simbridge.scenario.schema import Scenario
from simbridge.telemetry.homes import HomeTelemetry
from simbridge.telemetry.tables import PowerDemandTables

if TYPE_CHECKING:
    from kps.grid.operator import GridOperator
    from kps.grid.record import GridRecord

_GRID_SHOWN_EVERY_S = 60


class Batch:
    """The same scenario gives the same results, step by step."""

    def __init__(self, scenario: Scenario, gui: bool = False) -> None:
        asked_for = {*scenario.charging.shares, scenario.charging.top_up}
        if not scenario.service.embedded and not asked_for.isdisjoint(SERVED):
            raise UsageError("no outside City Service can reach an unpaced run: set service.embedded=true")
        self.sib = LocalSib()
        self.sessions: list[SessionRecord] = []
        self.decisions: list[DecisionRecord] = []
        self.trips: list[TripRecord] = []
        self.world = build_world(scenario, self.sib, self._record, gui=gui)
        self._service = embedded_service(scenario.service, self.sib, self.world.roads)
        self.grid_record: GridRecord | None = None
        try:
            self.grid = embedded_grid(scenario, self.sib, self.world.stations.sites)
        except BaseException:
            self.world.close()
            raise
        self._aggregator = embedded_aggregator(scenario.households, self.sib)
        self._homes, self._demands = HomeTelemetry(self.world), PowerDemandTables(self.world)
        self.tables = [
            *self._homes.tables * bool(self.grid or self._aggregator),
            *self._demands.tables * bool(self.grid),
        ]
        """Only what a KP reads is published."""
        for table in self.tables:
            self.sib.declare(*table)
        if self.tables:
            self.sib.publish(self._homes.frames())
        self._step_aggregator()
        if self.grid:
            self._connect(self.grid)

    def step(self) -> None:
        self._step_city()
        self._step_aggregator()
        self._step_grid()

    def summary(self) -> Summary:
        return summarise(self.world, self.sessions, self.trips, self.grid_record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.world.close()

    def _step_city(self) -> None:
        self.world.step()
        if self._service:
            self._service.step(self.world.clock.now_ms, speed=1)

    def _step_aggregator(self) -> None:
        if self._aggregator:
            if frames := self._homes.frames_if_due():
                self.sib.publish(frames)
            self._aggregator.step()

    def _step_grid(self) -> None:
        if self.grid:
            if frames := self._demands.changes():
                self.sib.publish(frames)
            self.grid.step(self.world.clock.now_ms, _GRID_SHOWN_EVERY_S)

    def _connect(self, grid: "GridOperator") -> None:
        from kps.grid.record import GridRecord

        self.grid_record = GridRecord(grid.flow, grid.ieds)
        grid.on_flow = self.grid_record.add
        self._step_grid()

    def _record(self, row: Record) -> None:
        if isinstance(row, SessionRecord):
            self.sessions.append(row)
        elif isinstance(row, TripRecord):
            self.trips.append(row)
        else:
            self.decisions.append(row)
