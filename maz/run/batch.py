"""One unpaced run: a city that gets no inputs, and what it has recorded."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from kps.store.changes import Change
from kps.strategies.built_in import SERVED
from maz.errors import UsageError
from maz.run.summary import Summary, summarise
from maz.wiring.city import City
from simbridge.records import DecisionRecord, Record, SessionRecord, TripRecord
from simbridge.scenario.schema import Scenario

if TYPE_CHECKING:
    from kps.grid.record import GridRecord


class Batch(City):
    """The same scenario gives the same results, step by step."""

    def __init__(
        self, scenario: Scenario, gui: bool = False, on_write: Callable[[Change], object] | None = None
    ) -> None:
        asked_for = {*scenario.charging.shares, scenario.charging.top_up}
        if not (scenario.service.embedded or on_write or asked_for.isdisjoint(SERVED)):
            raise UsageError("no outside City Service can reach an unpaced run: set service.embedded=true")
        self.sessions: list[SessionRecord] = []
        self.decisions: list[DecisionRecord] = []
        self.trips: list[TripRecord] = []
        super().__init__(scenario, self._record, on_write, gui=gui)
        self.grid_record: GridRecord | None = None
        if self.grid:
            from kps.grid import record

            self.grid_record = record.GridRecord(self.grid.flow, self.grid.ieds)
            self.grid.on_flow = self.grid_record.add

    def summary(self) -> Summary:
        return summarise(self.world, self.sessions, self.trips, self.grid_record)

    def _record(self, row: Record) -> None:
        if isinstance(row, SessionRecord):
            self.sessions.append(row)
        elif isinstance(row, TripRecord):
            self.trips.append(row)
        else:
            self.decisions.append(row)
