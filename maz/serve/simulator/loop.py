"""The simulator's loop. It decides when the city steps and takes inputs, and never what the city computes."""

import gc
import logging
import os
import time
from contextlib import suppress
from typing import NoReturn

from kps.store.changes import Change, Facts
from kps.strategies.loading import StrategyError
from maz.errors import UsageError
from maz.recording.file import Recorder
from maz.recording.player import Player
from maz.serve.clock_progress import NOTABLE_LAG_S, TICK_S
from maz.serve.prometheus import StepTime
from maz.serve.simulator import orders
from maz.serve.simulator.broadcast import Broadcast
from maz.serve.simulator.pipe import ServerPipe, read_positions
from maz.terminal import show_messages
from maz.wiring.city import City
from simbridge.errors import ScenarioError, SumoError
from simbridge.pacing import Pacer, PeriodicTimer
from simbridge.telemetry.streets_geojson import streets_geojson

_log = logging.getLogger("maz")

_LONG_REST_S = 1


class Simulator:
    def __init__(self, server: ServerPipe, setup: orders.Setup, city: City, changes: list[Change]) -> None:
        self._server, self._city, self._changes, self._has_gui = server, city, changes, setup.gui
        self._world, self._clock = city.world, city.world.clock
        self._clock.paused = True
        self._pacer = Pacer(0)
        self._broadcast = Broadcast(server, city.world, self._pacer, changes)
        self._recorder = Recorder(setup.record_to, city.world) if setup.record_to else None
        self._player = Player(setup.replay, city, changes.append) if setup.replay else None
        self._complaints, self._checksums, self._reports = (
            PeriodicTimer(60),
            PeriodicTimer(1),
            PeriodicTimer(TICK_S),
        )
        self._is_shown = True
        self._held_at: tuple[int, float] | None = None
        self._steps: list[StepTime] = []
        self._busy_s, self._sumo_s = time.monotonic() - server.idle_s, 0.0

    def run(self) -> NoReturn:
        try:
            while True:
                if order := self._server.receive(max(0, min(self._rest_s(), TICK_S))):
                    reply = self._obey(order)
                    self._server.send("reply", reply)
                self._break_long_holds()
                self._keep_pace()
        finally:
            if self._recorder:
                self._recorder.add_checksum()

    def _obey(self, order: orders.Order) -> object:
        match order:
            case orders.Apply(inputs):
                for input in inputs:
                    self._apply(input)
                if self._rest_s() <= _LONG_REST_S:
                    self._broadcast.send_between_steps()
                else:
                    self._show()
            case orders.RunUntil(ms):
                self._run_until(ms)
                return self._clock.now_ms
            case orders.SetPaused(paused):
                self._play()
                self._clock.paused, self._is_shown = paused, False
                self._show()
            case orders.Show():
                self._show()
            case orders.Watch(cars):
                self._broadcast.watch(cars)
            case orders.Freeze(name):
                return self._freeze(name)
            case orders.Leave():
                self._server.send("reply", self._clock.paused)
                # The files that a normal end would delete are the copies' too.
                os._exit(0)
        return None

    def _apply(self, input: Change) -> None:
        if self._recorder:
            self._recorder.add_input(input)
        self._city.apply(input)
        self._is_shown = False

    def _play(self) -> None:
        if self._player:
            self._player.play()

    def _step(self) -> None:
        self._city.step()
        self._play()
        self._is_shown = False
        if self._recorder:
            self._recorder.add_checksum_if_due()

    def _rest_s(self) -> float:
        """The real time until the next step is due."""
        clock = self._clock
        self._pacer.set_speed(0 if clock.paused or self._world.is_held else clock.speed, clock.sim_s)
        return self._pacer.until_s(clock.sim_s)

    def _keep_pace(self) -> None:
        if is_due := self._rest_s() <= 0:
            self._step()
            if self._recorder and self._checksums.is_due():
                self._recorder.add_checksum()
        rest_s, ended_s = self._rest_s(), time.monotonic()
        if -rest_s > NOTABLE_LAG_S and self._complaints.is_due():
            _log.warning("This machine does not keep up: the city is %.0f s behind its pace", -rest_s)
        if rest_s > _LONG_REST_S:
            # A paused, held or very slow city has no next step to show what has happened.
            self._show()
            self._broadcast.send_sign_of_life()
        elif is_due:
            self._broadcast.send_after_step(lag_s=max(0.0, -rest_s))
        if is_due:
            self._time_step(ended_s, max(0.0, -rest_s))

    def _run_until(self, ms: int) -> None:
        """It shows nothing on the way, so an app cannot react at a step that depends on real time."""
        self._is_shown &= self._clock.paused
        self._clock.paused = True
        self._play()
        while self._clock.now_ms < ms and not self._world.is_held:
            self._step()
            self._time_step(time.monotonic(), 0)
        self._pacer.restart(self._clock.sim_s)
        if self._recorder:
            self._recorder.add_checksum()
        self._show()

    def _show(self) -> None:
        self._rest_s()
        if not self._is_shown or self._changes:
            self._broadcast.send_everything()
        self._is_shown = True

    def _time_step(self, ended_s: float, lag_s: float) -> None:
        busy_s, sumo_s = time.monotonic() - self._server.idle_s, self._world.sumo.busy_s
        self._steps.append(
            StepTime(
                self._clock.sim_s,
                ended_s,
                busy_s - self._busy_s,
                sumo_s - self._sumo_s,
                lag_s,
                self._world.traffic.evs_on_road,
            )
        )
        self._busy_s, self._sumo_s = busy_s, sumo_s
        if self._reports.is_due():
            self._server.send("steps", self._steps)
            self._steps.clear()

    def _break_long_holds(self) -> None:
        world, now_s = self._world, time.monotonic()
        if not world.is_held:
            self._held_at = None
        elif not self._held_at or self._held_at[0] != world.clock.now_ms:
            self._held_at = world.clock.now_ms, now_s
        elif now_s - self._held_at[1] > world.scenario.control.hold_s:
            self._changes.append(input := Facts(removed=world.limits.reached_holds(world.clock.now_ms)))
            self._apply(input)
            holders = ", ".join(holder for holder, _, _ in input.removed)
            _log.warning(
                "The city goes on without %s, which held its clock for longer than control.hold_s", holders
            )

    def _freeze(self, name: str | None) -> str | None:
        """In a thawed copy, it returns as if the snapshot had just been made, and the city is paused."""
        if self._has_gui:
            return "sumo-gui is another process, and cannot be copied"
        self._broadcast.send_between_steps()
        positions = read_positions()
        try:
            if not self._server.fork():
                if self._recorder:
                    self._recorder.add_snapshot(name)
                return None
        except OSError as error:
            return f"the simulator could not be copied: {error.strerror}"
        thaw = self._wait_for_thaw()
        for descriptor, position in positions.items():
            os.lseek(descriptor, position, os.SEEK_SET)
        if self._recorder:
            self._recorder.add_reset(name)
        self._clock.paused, self._held_at, self._steps = True, None, []
        self._rest_s()
        self._pacer.restart(self._clock.sim_s)
        self._broadcast.start_again(thaw.watched)
        return None

    def _wait_for_thaw(self) -> orders.Thaw:
        while True:
            try:
                thaw: orders.Thaw = self._server.receive()
                try:
                    if self._server.fork():
                        return thaw
                except OSError as error:
                    self._server.send("reply", f"the simulator could not be copied: {error.strerror}")
                else:
                    self._server.send("reply", None)
            except (EOFError, ConnectionError):
                os._exit(0)


def _simulate(server: ServerPipe) -> NoReturn:
    setup: orders.Setup = server.receive()
    changes: list[Change] = []
    with City(setup.scenario, on_write=changes.append, speed=setup.speed, gui=setup.gui) as city:
        simulator, world = Simulator(server, setup, city, changes), city.world
        server.send("reply", (streets_geojson(world.roads), len(world.cars), len(world.stations.sites)))
        gc.freeze()
        gc.enable()
        simulator.run()


def main() -> None:
    show_messages()
    with suppress(EOFError, ConnectionError):
        server = ServerPipe()
        try:
            _simulate(server)
        except (ScenarioError, StrategyError, SumoError, UsageError) as error:
            server.send("failed", error)
