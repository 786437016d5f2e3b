"""The program of the simulator's process under `maz serve`. libsumo holds the GIL, so it needs its own."""

import gc
import itertools
import json
import logging
import select
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from kps.client.transport.base import Json, OnError, OnNews, SibError
from kps.strategies.loading import StrategyError
from maz.errors import UsageError
from maz.serve.prometheus import LAG_WORTH_A_WORD_S, StepTime
from maz.terminal import show_messages
from maz.wiring.services import embedded_aggregator, embedded_grid, embedded_service
from sib.child_process import parent
from simbridge.build import build_world
from simbridge.errors import ScenarioError, SumoError
from simbridge.pacing import Pacer, PeriodicTimer
from simbridge.scenario.schema import Scenario
from simbridge.telemetry.frames import Frames
from simbridge.telemetry.streets_geojson import streets_geojson
from simbridge.telemetry.tables import Telemetry
from simbridge.world import World

_log = logging.getLogger("maz")

_DASH_PERIOD_S = 0.02
_MAX_UPDATES_UNDER_WAY = 16
_TICK_S = 0.1
_LONG_REST_S = 1


class _Server:
    """The transport to the City SIB. It waits for the broker only if that falls far behind."""

    def __init__(self) -> None:
        self._pipe = parent()
        self._numbers = itertools.count()
        self._subscribers: dict[int, tuple[OnNews, OnError]] = {}
        self._updates_under_way = 0
        self.idle_s = 0.0
        self.orders: tuple[Scenario, float, bool] = self._pipe.recv()

    def send(self, *message: object) -> None:
        self._pipe.send(message)

    def listen(self, wait_s: float) -> None:
        """Takes in what the server has sent, waiting at most this long for the first of it."""
        start_s = time.monotonic()
        select.select([self._pipe], [], [], wait_s)
        self.idle_s += time.monotonic() - start_s
        while select.select([self._pipe], [], [], 0)[0]:
            match self._pipe.recv():
                case "updated":
                    self._updates_under_way -= 1
                case ("news", number, added, removed):
                    self._subscribers[number][0](json.loads(added), json.loads(removed))
                case ("ended", number, reason):
                    self._subscribers[number][1](SibError(reason))

    def update(self, sparql: str) -> None:
        self.send("update", sparql)
        self._updates_under_way += 1
        while self._updates_under_way > _MAX_UPDATES_UNDER_WAY:
            self.listen(1)

    def subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        number = next(self._numbers)
        self._subscribers[number] = on_news, on_error
        self.send("subscribe", number, sparql)
        return lambda: None

    def query(self, sparql: str) -> Json:
        raise TypeError("the simulator must not wait for a query; it subscribes")

    def dash(self, key: str) -> NoReturn:
        raise TypeError("the simulator reaches Dash SIBs through frames")

    def close(self) -> None:
        self._pipe.close()


class _Broadcast:
    """Sends the world's telemetry, each part at its own rhythm."""

    def __init__(self, server: _Server, world: World) -> None:
        self._server = server
        self._world, self._clock = world, world.clock
        self._delay_s = world.scenario.network.delay_s
        self._telemetry = telemetry = Telemetry(world)
        self._dash, self._tick = PeriodicTimer(_DASH_PERIOD_S), PeriodicTimer(_TICK_S)
        self._between_steps = PeriodicTimer(_DASH_PERIOD_S)
        self._city = PeriodicTimer(world.scenario.network.city_period_s)
        self._on_air: deque[tuple[float, Frames]] = deque()
        server.send("tables", [tuple(table) for table in telemetry.tables()])
        first = telemetry.fleet() | telemetry.stations() | telemetry.dashboards(0)
        server.send("frames", first | {"clock": telemetry.clock(0)})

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
            self._server.send("frames", self._on_air.popleft()[1])
        if self._tick.is_due() or everything:
            frames["clock"] = telemetry.clock(lag_s)
        if frames:
            self._server.send("frames", frames)

    def send_intentions(self) -> None:
        if self._between_steps.is_due():
            self._server.send("frames", self._telemetry.intentions())

    def send_sign_of_life(self) -> None:
        if self._tick.is_due():
            self._server.send("frames", {"clock": self._telemetry.clock(0)})


class _Stopwatch:
    """Tells the server what each step has cost."""

    def __init__(self, server: _Server, world: World) -> None:
        self._server = server
        self._world = world
        self._steps: list[StepTime] = []
        self._tick = PeriodicTimer(_TICK_S)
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

    def check(self) -> None:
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


def _simulate(server: _Server) -> NoReturn:
    scenario, speed, gui = server.orders
    # What is loaded lasts as long as the process, so the collector need never look at it.
    gc.disable()
    with build_world(scenario, server, speed=speed, gui=gui) as world:
        service = embedded_service(scenario.service, server, world.roads)
        grid = embedded_grid(scenario, server, world.stations.sites)
        aggregator = embedded_aggregator(scenario.households, server)
        watchdog = _Watchdog(world)
        broadcast, clock = _Broadcast(server, world), world.clock
        server.send("ready", streets_geojson(world.roads), len(world.cars), len(world.stations.sites))

        gc.freeze()
        gc.enable()
        pacer, complaints, unsent, stopwatch = (
            Pacer(speed),
            PeriodicTimer(60),
            False,
            _Stopwatch(server, world),
        )
        while True:
            server.listen(max(0, min(pacer.until_s(clock.sim_s), _TICK_S)))
            if is_due := pacer.until_s(clock.sim_s) <= 0:
                world.step()
            had_news = not is_due and world.attend()
            unsent |= is_due or had_news
            if service:
                service.step(clock.now_ms, clock.speed)
            if grid:
                grid.step(clock.now_ms, clock.speed)
            if aggregator:
                aggregator.step()
            watchdog.check()
            pacer.set_speed(0 if clock.paused or world.is_held else clock.speed, clock.sim_s)

            rest_s, ended_s = pacer.until_s(clock.sim_s), time.monotonic()
            if -rest_s > LAG_WORTH_A_WORD_S and complaints.is_due():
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
        except (ScenarioError, StrategyError, SumoError, SibError, UsageError) as error:
            server.send("failed", error)


if __name__ == "__main__":
    main()
