"""One running SUMO: libsumo in this process, or sumo-gui through TraCI."""

import contextlib
import io
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from simbridge.errors import SumoError
from simbridge.scenario import Scenario
from simbridge.sumo_install import error_text, program

_TRACI_VARIABLES = {"getSpeed": 0x40, "getPosition3D": 0x39}


class SumoLink:
    _libsumo_running: ClassVar[bool] = False

    def __init__(self, network: Path, scenario: Scenario, gui: bool) -> None:
        command = [program("sumo-gui" if gui else "sumo")]
        if gui and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise SumoError("sumo-gui needs a display, and DISPLAY is not set")
        if not gui and SumoLink._libsumo_running:
            raise SumoError("libsumo runs one simulation in a process: close the other city first")
        # Imported late: libsumo is slow to load, and may print to standard output.
        with contextlib.redirect_stdout(io.StringIO()):
            self.api: Any = __import__("traci" if gui else "libsumo")
        self.refusal: type[Exception] = self.api.TraCIException
        self._gui = gui
        self._folder = tempfile.TemporaryDirectory(prefix="maz-")
        self._log = Path(self._folder.name, "errors.log")
        # SUMO splits paths at commas.
        link = Path(self._folder.name, "map.net.xml")
        link.symlink_to(network.absolute())
        command += [f"--net-file={link}", f"--error-log={self._log}", f"--seed={scenario.seed}"]
        command += [f"--step-length={scenario.step_s}", f"--time-to-teleport={scenario.traffic.teleport_s}"]
        command += ["--no-step-log", "--no-warnings", "--duration-log.disable", "--xml-validation=never"]
        command += ["--collision.action=none"]
        if gui:
            command += ["--start", "--quit-on-end"]
        try:
            with self.failures(), contextlib.redirect_stdout(io.StringIO()), self._stderr_to_log():
                self.api.start(command)
        except SumoError:
            self._folder.cleanup()
            raise
        SumoLink._libsumo_running |= not gui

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

    def follow(self, vehicle: str) -> None:
        """Makes a vehicle's values available to `read`. Over a socket, a getter costs a round trip."""
        if self._gui:
            self.api.vehicle.subscribe(vehicle, list(_TRACI_VARIABLES.values()))

    def remove(self, vehicle: str, followed: bool) -> None:
        if self._gui and followed:
            self.api.vehicle.unsubscribe(vehicle)
        self.api.vehicle.remove(vehicle)

    def read(self, getter: str, vehicles: list[str]) -> list[Any]:
        if self._gui:
            results, variable = self.api.vehicle.getAllSubscriptionResults(), _TRACI_VARIABLES[getter]
            return [results[vehicle][variable] for vehicle in vehicles]
        return list(map(getattr(self.api.vehicle, getter), vehicles))

    def close(self) -> None:
        with contextlib.suppress(self.refusal, self.api.FatalTraCIError, OSError):
            self.api.close()
        SumoLink._libsumo_running &= self._gui
        self._folder.cleanup()
