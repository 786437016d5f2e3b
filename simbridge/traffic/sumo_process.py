"""One running SUMO: libsumo in this process, or sumo-gui through TraCI."""

import contextlib
import io
import itertools
import math
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from simbridge.errors import SumoError
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sumo_options import DEFAULT_TYPE, options, reaction_steps, stage
from simbridge.sumo.census import has_left
from simbridge.sumo.config import is_sumo_config, read_sumo_config
from simbridge.sumo.install import error_text, program

_MOST_PADDING = 2000
_TRACI_VARIABLES = {"getSpeed": 0x40, "getPosition3D": 0x39, "getRouteIndex": 0x69, "getLanePosition": 0x56}


def departure(scenario: Scenario, car: int, now_s: float) -> str:
    """When a car sets off. Cars that leave together react in the same steps, which would make those long."""
    return f"{now_s + car % reaction_steps(scenario) * scenario.step_s:.3f}"


class _Failures(NamedTuple):
    """Each step enters it twice, and a generator as a context costs several times as much."""

    kinds: tuple[type[Exception], ...]
    log: Path

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error and isinstance(error, self.kinds):
            logged = error_text(self.log.read_text(errors="replace")) if self.log.exists() else ""
            raise SumoError(f"SUMO failed: {logged or error_text(str(error))}") from None


class SumoProcess:
    _libsumo_running: ClassVar[bool] = False

    def __init__(self, network: Path, scenario: Scenario, gui: bool) -> None:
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
        file = scenario.map.file
        self.config = read_sumo_config(Path(file)) if file and is_sumo_config(file) else None
        """With a user's configuration, SUMO may reroute, discard and remove any vehicle."""
        end_s = self.config.end_s if self.config and scenario.demand_kind == "routes" else None
        self._demand_ends_s = math.inf if end_s is None else end_s
        self.mark = ""
        """Ends each id that we give to SUMO, which keeps it apart from the user's."""
        self.car_type = DEFAULT_TYPE
        self._serials = itertools.count()
        self._folder = tempfile.TemporaryDirectory(prefix="maz-")
        self._log = Path(self._folder.name, "errors.log")
        self._failures = _Failures((self.refusal, self.api.FatalTraCIError), self._log)
        # SUMO splits paths at commas.
        link = Path(self._folder.name, "map.net.xml")
        link.symlink_to(network.absolute())
        command += [f"--net-file={link}", f"--error-log={self._log}", *options(scenario)]
        if gui:
            command += ["--start", "--quit-on-end"]
        try:
            if self.config:
                staged, self.mark, self.car_type = stage(scenario, self.config, Path(self._folder.name))
                command += staged
            with self.failures(), contextlib.redirect_stdout(io.StringIO()), self._stderr_to_log():
                self.api.start(command)
        except BaseException:
            self._folder.cleanup()
            raise
        SumoProcess._libsumo_running |= not gui

    def failures(self) -> contextlib.AbstractContextManager[None]:
        """Turns SUMO's exceptions into a SumoError with its own error text."""
        return self._failures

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

    @property
    def now_s(self) -> float:
        return float(self.api.simulation.getTime())

    @property
    def last_step_s(self) -> float:
        """SUMO's time for the step that it has just made."""
        return round(self.now_s - self._scenario.step_s, 3)

    @property
    def is_past_end(self) -> bool:
        """Whether plain SUMO would have stopped before the last step."""
        return self.last_step_s >= self._demand_ends_s

    def take_departed(self) -> list[str]:
        """The vehicles that the last step inserted. We go on after the configuration's end, but its demand does not."""
        departed: list[str] = self.api.simulation.getDepartedIDList()
        if not (self.config and self.is_past_end):
            return departed
        self.api.simulation.setScale(0)
        # Those that SUMO has read ahead still come. Removed earlier, one that waits for a person would crash it.
        for vehicle in departed:
            if not vehicle.endswith(self.mark):
                self.remove(vehicle, followed=False)
        return [vehicle for vehicle in departed if vehicle.endswith(self.mark)]

    def add(self, vehicle: str, route: str, type_: str, car: int, lane: int, along_m: float) -> None:
        self.api.vehicle.add(vehicle, route, type_, self.departure(car), str(lane), str(along_m))
        if self._scenario.demand_kind == "routes":
            for _ in range(self._scaling_period() - 1):
                self.api.vehicle.add(padding := f"padding-{next(self._serials)}{self.mark}", route, type_)
                self.api.vehicle.remove(padding)

    def _scaling_period(self) -> int:
        """SUMO scales its demand by how many vehicles it has loaded, ours too, in a pattern of this length.

        Adding vehicles only in such numbers leaves it to pick the same as without us.
        """
        types, period = self.api.vehicletype, 1
        # Asking about a default type would keep the route files from redefining it.
        own = (types.getScale(one) for one in types.getIDList() if not one.startswith("DEFAULT_"))
        for scale in {self.api.simulation.getScale() * one for one in own}:
            if thousandths := round(scale * 1000) % 1000:
                period = math.lcm(period, round(max(scale, 1) * 1000 / math.gcd(thousandths, 1000)))
        return period if period <= _MOST_PADDING else 1

    def knows(self, vehicle: str) -> bool:
        try:
            self.api.vehicle.getTypeID(vehicle)
        except self.refusal:
            return False
        return True

    def end_of(self, vehicle: str) -> tuple[int, float]:
        """Where a vehicle left in the last step: the index in its route, and how far along that edge.

        It is infinitely far from a junction, whose edges are not in a route.
        """
        vehicles, along_m = self.api.vehicle, math.inf
        with contextlib.suppress(self.refusal):
            if not vehicles.getParameter(vehicle, "device.tripinfo.arrivalLane").startswith(":"):
                along_m = float(vehicles.getParameter(vehicle, "device.tripinfo.arrivalPos"))
        return vehicles.getRouteIndex(vehicle), along_m

    def fill_battery(self, vehicle: str) -> None:
        """An EV's energy is ours to count. SUMO must not stop it, or send it to charge, by a count of its own."""
        if self.api.vehicle.getParameter(vehicle, "has.battery.device") == "true":
            for key in "capacity", "chargeLevel":
                self.api.vehicle.setParameter(vehicle, f"device.battery.{key}", "1e9")

    def departure(self, car: int) -> str:
        return departure(self._scenario, car, self.now_s)

    def follow(self, vehicle: str, getters: Iterable[str]) -> None:
        """Makes a vehicle's values available to `read`. Over a socket, a getter costs a round trip."""
        if self._gui:
            self.api.vehicle.subscribe(vehicle, [_TRACI_VARIABLES[getter] for getter in getters])

    def remove(self, vehicle: str, followed: bool) -> None:
        if self._gui and followed:
            self.api.vehicle.unsubscribe(vehicle)
        if not (self.config and has_left(self.api, vehicle)):
            self.api.vehicle.remove(vehicle)

    def read(self, getter: str, vehicles: list[str]) -> Iterable[Any]:
        if self._gui:
            results, variable = self.api.vehicle.getAllSubscriptionResults(), _TRACI_VARIABLES[getter]
            return [results[vehicle][variable] for vehicle in vehicles]
        # Each method of `api.vehicle` is only a call of this compiled function, and adds a Python frame to it.
        return map(getattr(self.api._libsumo, f"vehicle_{getter}"), vehicles)

    def close(self) -> None:
        with contextlib.suppress(self.refusal, self.api.FatalTraCIError, OSError):
            self.api.close()
        SumoProcess._libsumo_running &= self._gui
        self._folder.cleanup()
