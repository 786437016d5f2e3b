"""The program of the simulator's process under `maz serve`. libsumo holds the GIL, so it needs its own."""

import gc
import logging
import select
import time
from collections import deque
from contextlib import suppress
from typing import NoReturn

from kps.store.changes import Change
from kps.strategies.loading import StrategyError
from maz.errors import UsageError
from maz.serve.clock_progress import NOTABLE_LAG_S, TICK_S
from maz.serve.prometheus import StepTime
from maz.terminal import show_messages
from maz.wiring.city import City
from sib.child_process import parent
from simbridge.errors import ScenarioError, SumoError
from simbridge.pacing import Pacer, PeriodicTimer
from simbridge.scenario.schema import Scenario
from simbridge.telemetry.frames import Frames
from simbridge.telemetry.streets_geojson import streets_geojson
from simbridge.telemetry.tables import Telemetry
from simbridge.world import World

_log = logging.getLogger("maz")

_DASH_PERIOD_S = 0.02
_LONG_REST_S = 1


class _Server:
    """The other end of the pipe. `changes` collects what the city writes."""

    def __init__(self) -> None:
        self._pipe = parent()
        self.idle_s = 0.0
        self.changes: list[Change] = []
        self.orders: tuple[Scenario, float, bool] = self._pipe.recv()

    def send(self, *message: object) -> None:
        self._pipe.send(message)

    def send_changes(self, wants_round: bool) -> None:
        if self.changes or wants_round:
            self.send("changes", self.changes, wants_round)
            self.changes.clear()

    def next_round(self, wait_s: float) -> list[Change]:
        """The inputs that the server sends within this time, if any. It sends more only when it is asked."""
        start_s = time.monotonic()
        has_come = select.select([self._pipe], [], [], wait_s)[0]
        self.idle_s += time.monotonic() - start_s
        inputs: list[Change] = self._pipe.recv() if has_come else []
        return inputs


class _Broadcast:
    """Sends the world's telemetry, each part at its own rhythm."""

    def __init__(self, server: _Server, world: World, pacer: Pacer) -> None:
        self._server = server
        self._pacer = pacer
        self._world, self._clock = world, world.clock
        self._delay_s = world.scenario.network.delay_s
        self._telemetry = telemetry = Telemetry(world)
        self._dash, self._tick = PeriodicTimer(_DASH_PERIOD_S), PeriodicTimer(TICK_S)
        self._between_steps = PeriodicTimer(_DASH_PERIOD_S)
        self._city = PeriodicTimer(world.scenario.network.city_period_s)
        self._on_air: deque[tuple[float, Frames]] = deque()
        server.send("tables", telemetry.tables())
        first = telemetry.fleet() | telemetry.stations() | telemetry.dashboards(0)
        self._send(first | {"clock": telemetry.clock(0)})

    def send_city(self, lag_s: float, everything: bool = False) -> None:
        telemetry, clock = self._telemetry, self._clock
        frames: Frames = {}
        if self._dash.is_due() or everything:
            frames = (
                telemetry.dashboards(lag_s) | telemetry.demands.changes() | telemetry.homes.frames_if_due()
            )
        if self._city.is_due() or everything:
            self._on_air.append((clock.sim_s + self._delay_s, telemetry.fleet()))
            frames |= telemetry.stations()
        # These go first, so whoever sees the clock held finds the whole city at that time.
        while self._on_air and (self._on_air[0][0] <= clock.sim_s or clock.paused or self._world.is_held):
            self._send(self._on_air.popleft()[1])
        if self._tick.is_due() or everything:
            frames["clock"] = telemetry.clock(lag_s)
        if frames:
            self._send(frames)

    def send_intentions(self) -> None:
        if self._between_steps.is_due():
            self._send(self._telemetry.intentions())

    def send_sign_of_life(self) -> None:
        if self._tick.is_due():
            self._send({"clock": self._telemetry.clock(0)})

    def _send(self, frames: Frames) -> None:
        self._server.send("frames", frames, time.monotonic() + self._pacer.until_s(self._clock.sim_s))


class _Stopwatch:
    """Tells the server what each step has cost."""

    def __init__(self, server: _Server, world: World) -> None:
        self._server = server
        self._world = world
        self._steps: list[StepTime] = []
        self._tick = PeriodicTimer(TICK_S)
        self._busy_s, self._sumo_s = time.monotonic() - server.idle_s, 0.0

    def lap(self, ended_s: float, lag_s: float) -> None:
        busy_s, sumo_s = time.monotonic() - self._server.idle_s, self._world.sumo.busy_s
        self._steps.append(
            StepTime(self._world.clock.sim_s, ended_s, busy_s - self._busy_s, sumo_s - self._sumo_s, lag_s)
        )
        self._busy_s, self._sumo_s = busy_s, sumo_s
        if self._tick.is_due():
            self._server.send("steps", self._steps)
            self._steps.clear()


class _Watchdog:
    """Breaks the holds that keep the clock at one time for too long."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._held_at: tuple[int, float] | None = None

    def check(self) -> bool:
        """Whether it has broken any."""
        world, now_s = self._world, time.monotonic()
        if not world.is_held:
            self._held_at = None
        elif not self._held_at or self._held_at[0] != world.clock.now_ms:
            self._held_at = world.clock.now_ms, now_s
        elif now_s - self._held_at[1] > world.scenario.control.hold_s:
            self._held_at = None
            holders = ", ".join(world.limits.break_holds(world.clock.now_ms))
            _log.warning(
                "The city goes on without %s, which held its clock for longer than control.hold_s", holders
            )
            return True
        return False


def _simulate(server: _Server) -> NoReturn:
    scenario, speed, gui = server.orders
    # What is loaded lasts as long as the process, so the collector need never look at it.
    gc.disable()
    with City(scenario, on_write=server.changes.append, speed=speed, gui=gui) as city:
        world, clock, pacer = city.world, city.world.clock, Pacer(speed)
        broadcast = _Broadcast(server, world, pacer)
        server.send_changes(wants_round=True)
        server.send("ready", streets_geojson(world.roads), len(world.cars), len(world.stations.sites))
        gc.freeze()
        gc.enable()
        pacer.restart()
        watchdog, stopwatch, complaints, unsent = (
            _Watchdog(world),
            _Stopwatch(server, world),
            PeriodicTimer(60),
            False,
        )

        def set_pace() -> None:
            pacer.set_speed(0 if clock.paused or world.is_held else clock.speed, clock.sim_s)

        while True:
            inputs = server.next_round(max(0, min(pacer.until_s(clock.sim_s), TICK_S)))
            for input in inputs:
                city.apply(input)
            server.send_changes(wants_round=bool(inputs))
            had_news = watchdog.check() or bool(inputs)
            set_pace()
            if is_due := pacer.until_s(clock.sim_s) <= 0:
                city.step()
                set_pace()
            server.send_changes(wants_round=False)
            unsent |= is_due or had_news

            rest_s, ended_s = pacer.until_s(clock.sim_s), time.monotonic()
            if -rest_s > NOTABLE_LAG_S and complaints.is_due():
                _log.warning("This machine does not keep up: the city is %.0f s behind its pace", -rest_s)
            if rest_s <= _LONG_REST_S:
                if is_due:
                    broadcast.send_city(lag_s=max(0.0, -rest_s))
                elif had_news:
                    broadcast.send_intentions()
            elif unsent:
                # A paused, held or very slow city has no next step to show what has happened.
                broadcast.send_city(lag_s=0, everything=True)
                unsent = False
            else:
                broadcast.send_sign_of_life()
            if is_due:
                stopwatch.lap(ended_s, max(0.0, -rest_s))


def main() -> None:
    show_messages()
    with suppress(EOFError, ConnectionError):
        server = _Server()
        try:
            _simulate(server)
        except (ScenarioError, StrategyError, SumoError, UsageError) as error:
            server.send("failed", error)


if __name__ == "__main__":
    main()
