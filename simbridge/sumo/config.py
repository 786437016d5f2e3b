"""Reading a user's `.sumocfg`."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from simbridge.errors import ScenarioError
from simbridge.sumo.inputs import start_of_state
from simbridge.sumo.install import run_program

_INPUTS = (
    *("route-files", "additional-files", "weight-files", "load-state", "device.fcd-replay.files"),
    *("astar.all-distances", "astar.landmark-distances"),
)
# These name outputs, or set the clock and the seed, which are the scenario's.
_SECTIONS_DROPPED = (
    *("configuration", "output", "time", "report", "traci_server", "random_number", "gui_only"),
    *("fcd_device", "tripinfo_device", "vehroutes_device"),
)
# Threads would not survive the fork that takes a snapshot.
_ENDINGS_DROPPED = ("net-file", ".output", ".file", "threads", "jupedsim.wkt", "jupedsim.py", *_INPUTS)
_DEFAULT_SEED = 23_423


@dataclass(frozen=True)
class SumoConfig:
    network: Path
    inputs: dict[str, list[Path]]
    """The other files that SUMO reads, by the options that name them."""
    begin_s: float
    end_s: float | None
    step_s: float
    seed: int
    options: dict[str, str]
    """How SUMO is to behave, by the options' names."""

    @property
    def additionals(self) -> list[Path]:
        return self.inputs.get("additional-files", [])

    def is_on(self, option: str) -> bool:
        return is_true(self.options.get(option, ""))


def is_sumo_config(file: str | None) -> bool:
    return (file or "").lower().endswith((".sumocfg", ".sumo.cfg"))


def read_sumo_config(path: Path) -> SumoConfig:
    if not path.is_file():
        raise ScenarioError(f"cannot read the SUMO configuration {path}: there is no such file")
    try:
        sections = ElementTree.fromstring(_spelt_out(path, path.read_bytes()))
    except OSError as error:
        raise ScenarioError(f"cannot read the SUMO configuration {path}: {error.strerror}") from None
    values = {option.tag: option.attrib["value"] for section in sections for option in section}

    def files(option: str) -> list[Path]:
        paths = [path.parent / unquote(name.strip()) for name in values.get(option, "").split(",") if name]
        if missing := [file for file in paths if not file.is_file()]:
            raise ScenarioError(f"{path} names the file {missing[0]}, which does not exist")
        return paths

    if not (networks := files("net-file")):
        raise ScenarioError(f"the SUMO configuration {path} names no net-file")
    inputs = {option: paths for option in _INPUTS if (paths := files(option))}
    options = {
        one.tag: values[one.tag]
        for section in sections
        if section.tag not in _SECTIONS_DROPPED
        for one in section
        if not one.tag.endswith(_ENDINGS_DROPPED)
    }
    if folder := options.get("phemlight-path"):
        options["phemlight-path"] = f"{path.parent.absolute() / unquote(folder)}/"
    begin_s, end_s = seconds(values.get("begin", "0")), seconds(values.get("end", "-1"))
    if "load-state" in inputs and "begin" not in values:
        saved_s = seconds(start_of_state(inputs["load-state"][0]))
        begin_s = saved_s - seconds(values.get("load-state.offset", "0"))
    step_s, seed = seconds(values.get("step-length", "1")), int(values.get("seed", _DEFAULT_SEED))
    return SumoConfig(networks[0], inputs, begin_s, end_s if end_s >= 0 else None, step_s, seed, options)


@lru_cache(8)
def _spelt_out(path: Path, content: bytes) -> str:
    """With each option under its full name and in its section. The content only keeps the cache true."""
    options = f"--configuration-file={path.name}", "--save-configuration=-"
    return run_program("sumo", options, path.parent, f"SUMO cannot read the configuration {path}")


def is_true(value: str) -> bool:
    return value.lower() in ("1", "yes", "true", "on", "x", "t")


def seconds(time: str) -> float:
    """Of a time as SUMO writes it: seconds, or [days:]hours:minutes:seconds."""
    parts = reversed(time.split(":"))
    try:
        return sum(float(part) * unit_s for part, unit_s in zip(parts, (1, 60, 3600, 86_400), strict=False))
    except ValueError:
        raise ScenarioError(f"{time!r} is not a time that SUMO can read") from None
