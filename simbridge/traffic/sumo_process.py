"""One running SUMO: libsumo in this process, or sumo-gui through TraCI."""

import contextlib
import io
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from simbridge.errors import SumoError
from simbridge.scenario.schema import Scenario
from simbridge.sumo.config import is_sumo_config, read_sumo_config
from simbridge.sumo.install import error_text, program

_FOR_EVER_S = 10**12
_TRACI_VARIABLES = {"getSpeed": 0x40, "getPosition3D": 0x39, "getRouteIndex": 0x69, "getLanePosition": 0x56}


def options(scenario: Scenario) -> list[str]:
    """How SUMO is to simulate a scenario."""
    traffic = scenario.traffic
    given = [f"--seed={scenario.seed}", f"--step-length={scenario.step_s}"]
    given += [f"--time-to-teleport={traffic.teleport_s}", "--collision.action=none"]
    given += ["--no-step-log", "--no-warnings", "--duration-log.disable", "--xml-validation=never"]
    if traffic.model == "meso":
        # SUMO remembers interpolated positions by a car's address in memory. A new car at a freed address would
        # jump to where the old one was, as the allocator pleases, and no run would repeat itself.
        given += [f"--keep-after-arrival={_FOR_EVER_S}"]
        return [*given, "--mesosim", "--meso-junction-control", "--meso-interpolate-pos"]
    return [*given, f"--default.action-step-length={_reaction_steps(scenario) * scenario.step_ms / 1000}"]


def departure(scenario: Scenario, car: int, now_s: float) -> str:
    """When a car sets off. Cars that leave together react in the same steps, which would make those long."""
    return f"{now_s + car % _reaction_steps(scenario) * scenario.step_s:.3f}"


def _users_options(scenario: Scenario, folder: Path) -> list[str]:
    """What a `.sumocfg` adds to its map, except where the scenario has a key for it."""
    if not (scenario.map.file and is_sumo_config(scenario.map.file)):
        return []
    config, has_routes = read_sumo_config(Path(scenario.map.file)), scenario.demand_kind == "routes"
    ours = {
        "mesosim",
        "step-method.ballistic",
        *(option[2:].partition("=")[0] for option in options(scenario)),
    }
    kept = [f"--{name}={value}" for name, value in config.options.items() if name not in ours]
    return [*config.stage(folder, has_routes), *kept, f"--begin={config.begin_s}"]


def _reaction_steps(scenario: Scenario) -> int:
    return max(1, round(scenario.traffic.reaction_s * 1000) // scenario.step_ms)


class SumoProcess:
    _libsumo_running: ClassVar[bool] = False

    def __init__(self, network: Path, scenario: Scenario, gui: bool, replaced: frozenset[str]) -> None:
        """The `replaced` vehicles of a user's route files are removed as soon as SUMO has read them."""
        command = [program("sumo-gui" if gui else "sumo")]
        if gui and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise SumoError("sumo-gui needs a display, and DISPLAY is not set")
        if not gui and SumoProcess._libsumo_running:
            raise SumoError("libsumo runs one simulation in a process: close the other city first")
        # Imported late: libsumo is slow to load, and may print to standard output.
        with contextlib.redirect_stdout(io.StringIO()):
            self.api: Any = __import__("traci" if gui else "libsumo")
        self.refusal: type[Exception] = self.api.TraCIException
        self.busy_s = 0.0
        """The real time that SUMO's steps have taken. It is only reported, and no result depends on it."""
        self._scenario = scenario
        self._gui = gui
        self._replaced = replaced
        self._folder = tempfile.TemporaryDirectory(prefix="maz-")
        self._log = Path(self._folder.name, "errors.log")
        # SUMO splits paths at commas.
        link = Path(self._folder.name, "map.net.xml")
        link.symlink_to(network.absolute())
        command += [f"--net-file={link}", f"--error-log={self._log}", *options(scenario)]
        if gui:
            command += ["--start", "--quit-on-end"]
        try:
            command += _users_options(scenario, Path(self._folder.name))
            with self.failures(), contextlib.redirect_stdout(io.StringIO()), self._stderr_to_log():
                self.api.start(command)
                self._remove_replaced()
        except BaseException:
            self._folder.cleanup()
            raise
        SumoProcess._libsumo_running |= not gui

    @contextlib.contextmanager
    def failures(self) -> Iterator[None]:
        """Turns SUMO's exceptions into a SumoError with its own error text."""
        try:
            yield
        except (self.refusal, self.api.FatalTraCIError) as error:
            logged = error_text(self._log.read_text(errors="replace")) if self._log.exists() else ""
            raise SumoError(f"SUMO failed: {logged or error_text(str(error))}") from None

    @contextlib.contextmanager
    def _stderr_to_log(self) -> Iterator[None]:
        """libsumo reports a failure to load on this process's standard error, not in its error log."""
        if self._gui:
            yield
            return
        stderr = os.dup(2)
        try:
            with self._log.open("ab") as log:
                os.dup2(log.fileno(), 2)
            yield
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)

    def step(self) -> None:
        start_s = time.perf_counter()
        self.api.simulationStep()
        self.busy_s += time.perf_counter() - start_s
        self._remove_replaced()

    def _remove_replaced(self) -> None:
        if self._replaced:
            for vehicle in filter(self._replaced.__contains__, self.api.simulation.getLoadedIDList()):
                self.api.vehicle.remove(vehicle)

    def departure(self, car: int) -> str:
        return departure(self._scenario, car, self.api.simulation.getTime())

    def follow(self, vehicle: str, getters: Iterable[str]) -> None:
        """Makes a vehicle's values available to `read`. Over a socket, a getter costs a round trip."""
        if self._gui:
            self.api.vehicle.subscribe(vehicle, [_TRACI_VARIABLES[getter] for getter in getters])

    def remove(self, vehicle: str, followed: bool) -> None:
        if self._gui and followed:
            self.api.vehicle.unsubscribe(vehicle)
        self.api.vehicle.remove(vehicle)

    def read(self, getter: str, vehicles: list[str]) -> Iterable[Any]:
        if self._gui:
            results, variable = self.api.vehicle.getAllSubscriptionResults(), _TRACI_VARIABLES[getter]
            return [results[vehicle][variable] for vehicle in vehicles]
        return map(getattr(self.api.vehicle, getter), vehicles)

    def close(self) -> None:
        with contextlib.suppress(self.refusal, self.api.FatalTraCIError, OSError):
            self.api.close()
        SumoProcess._libsumo_running &= self._gui
        self._folder.cleanup()
