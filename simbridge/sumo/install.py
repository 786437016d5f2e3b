"""Where SUMO's programs are, and what the system must have for them."""

import ctypes
import importlib.metadata
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import sumo

from simbridge.errors import ScenarioError, SumoError

SUMO_HOME = Path(sumo.SUMO_HOME)
SUMO_VERSION = importlib.metadata.version("eclipse-sumo")
SUMO_PREFIX = "sumo:"
"""A file name that starts with this lies below `SUMO_HOME`."""

# Each library with its package on Debian and on Fedora.
_LIBRARIES = {
    "libGL.so.1": ("libgl1", "mesa-libGL"),
    "libX11.so.6": ("libx11-6", "libX11"),
    "libXext.so.6": ("libxext6", "libXext"),
    "libXrender.so.1": ("libxrender1", "libXrender"),
    "libatomic.so.1": ("libatomic1", "libatomic"),
}


def check_system_libraries() -> None:
    """Raises with the install command if the SUMO wheels lack a library that they load."""
    missing = [name for name in _LIBRARIES if sys.platform == "linux" and not _loads(name)]
    if missing:
        is_fedora = Path("/etc/redhat-release").exists()
        installer = "sudo dnf install" if is_fedora else "sudo apt-get install"
        packages = " ".join(_LIBRARIES[name][is_fedora] for name in missing)
        raise SumoError(f"SUMO needs {', '.join(missing)}. Install with: {installer} {packages}")


def program(name: str) -> str:
    check_system_libraries()
    return str(SUMO_HOME / "bin" / name)


def run_program(name: str, options: Iterable[str], folder: Path, failure: str) -> str:
    """The output of a SUMO program that works on a user's files. If it fails, the error begins with `failure`."""
    return run_command([program(name), *options, "--xml-validation=never"], folder, failure)


def run_command(command: list[str], folder: Path, failure: str) -> str:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise ScenarioError(f"{failure}: {error_text(result.stderr) or f'status {result.returncode}'}")
    return result.stdout


def error_text(log: str) -> str:
    """The errors in a SUMO program's output, on one line."""
    _, found, errors = log.partition("Error: ")
    return " ".join((errors if found else log).replace("Quitting (on error).", "").split())[:600]


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    try:
        check_system_libraries()
    except SumoError as error:
        sys.exit(str(error))
