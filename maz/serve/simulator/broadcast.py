"""What the simulator sends to the broker: the city's changes, and its telemetry at each part's own rhythm."""

import time
from collections import deque

from kps.store.changes import Change
from maz.serve.clock_progress import TICK_S
from maz.serve.simulator.orders import News
from maz.serve.simulator.pipe import ServerPipe
from simbridge.pacing import Pacer, PeriodicTimer
from simbridge.telemetry.frames import Frames, TableSpec
from simbridge.telemetry.tables import Telemetry
from simbridge.world import World

_DASH_PERIOD_S = 0.02


class Broadcast:
    def __init__(self, server: ServerPipe, world: World, pacer: Pacer, changes: list[Change]) -> None:
        """It takes what the city writes from `changes`."""
        self._server = server
        self._pacer = pacer
        self._changes = changes
        self._world, self._clock = world, world.clock
        self._delay_s = world.scenario.network.delay_s
        self._dash, self._tick = PeriodicTimer(_DASH_PERIOD_S), PeriodicTimer(TICK_S)
        self._between_steps = PeriodicTimer(_DASH_PERIOD_S)
        self._city = PeriodicTimer(world.scenario.network.city_period_s)
        self._lag_s = 0.0
        self._on_air: deque[tuple[float, Frames]] = deque()
        self._telemetry = Telemetry(world, watched=frozenset())
        self._send_everything(self._telemetry.tables())

    def watch(self, cars: frozenset[int]) -> None:
        """Sends the Dash SIBs of these cars, now and from now on."""
        self._telemetry.watch(cars)
        self._send([self._telemetry.dashboards(self._lag_s)])

    def start_again(self, watched: frozenset[int]) -> None:
        """Sends everything, for a broker that has other values."""
        self._telemetry = Telemetry(self._world, watched)
        self._on_air.clear()
        self._send_everything(self._telemetry.changing_tables())

    def send_everything(self) -> None:
        self._send_everything(self._telemetry.follow_layout())

    def send_after_step(self, lag_s: float) -> None:
        if self._has_sent_new_layout():
            return
        telemetry, clock, self._lag_s = self._telemetry, self._clock, lag_s
        frames: Frames = {}
        if self._dash.is_due():
            frames = telemetry.dashboards(lag_s) | telemetry.power_demands() | telemetry.homes.frames_if_due()
        if self._city.is_due():
            # The apps that watch a car need not wait while the whole fleet is read.
            self._send([frames])
            self._on_air.append((clock.sim_s + self._delay_s, telemetry.fleet()))
            frames = telemetry.stations()
        if self._tick.is_due():
            frames["clock"] = telemetry.clock(lag_s)
        arrived = []
        while self._on_air and self._on_air[0][0] <= clock.sim_s:
            arrived.append(self._on_air.popleft()[1])
        self._send([*arrived, frames])

    def send_between_steps(self) -> None:
        if not self._has_sent_new_layout():
            self._send([self._telemetry.intentions() if self._between_steps.is_due() else {}])

    def send_sign_of_life(self) -> None:
        if self._tick.is_due():
            self._send([{"clock": self._telemetry.clock(0)}])

    def _has_sent_new_layout(self) -> bool:
        if tables := self._telemetry.follow_layout():
            self._send_everything(tables)
        return bool(tables)

    def _send_everything(self, tables: list[TableSpec]) -> None:
        telemetry, on_air = self._telemetry, [frames for _, frames in self._on_air]
        self._on_air.clear()
        self._lag_s = 0
        frames = (
            telemetry.fleet() | telemetry.stations() | telemetry.dashboards(0) | {"clock": telemetry.clock(0)}
        )
        self._send([*on_air, frames], tables)

    def _send(self, frames: list[Frames], tables: list[TableSpec] | None = None) -> None:
        if self._changes or any(frames):
            due_s = time.monotonic() + self._pacer.until_s(self._clock.sim_s)
            self._server.send("news", News(self._changes, tables or [], list(filter(None, frames)), due_s))
            self._changes.clear()
