"""The options with which SUMO simulates a scenario."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from simbridge.scenario.schema import Scenario
from simbridge.sumo.config import SumoConfig
from simbridge.sumo.inputs import copy_input

DEFAULT_TYPE = "DEFAULT_VEHTYPE"

_FOR_EVER_S = 10**12
_LONGER_THAN_A_STEP_S = 10


class Staged(NamedTuple):
    options: list[str]
    """They name each file by its content."""
    mark: str
    """A text that is in none of the files, so an id that ends with it is not the user's."""
    car_type: str
    """The vehicle type from which to make ours."""


def options(scenario: Scenario) -> list[str]:
    """What the scenario's own keys say."""
    traffic = scenario.traffic
    given = [f"--seed={scenario.seed}", f"--step-length={scenario.step_s}"]
    given += [f"--time-to-teleport={traffic.teleport_s}", "--collision.action=none"]
    given += ["--no-step-log", "--no-warnings", "--duration-log.disable", "--xml-validation=never"]
    if traffic.model == "meso":
        # SUMO remembers interpolated positions by a car's address in memory. A new car at a freed address would
        # jump to where the old one was, as the allocator pleases, and no run would repeat itself.
        given += [f"--keep-after-arrival={_FOR_EVER_S}"]
        return [*given, "--mesosim", "--meso-junction-control", "--meso-interpolate-pos"]
    return [*given, f"--default.action-step-length={reaction_steps(scenario) * scenario.step_ms / 1000}"]


def reaction_steps(scenario: Scenario) -> int:
    return max(1, round(scenario.traffic.reaction_s * 1000) // scenario.step_ms)


def stage(scenario: Scenario, config: SumoConfig, folder: Path) -> Staged:
    """Copies a configuration's inputs to a folder. Its options hold, except where the scenario has a key."""
    mark = "@maz"

    def keep(name: str, content: bytes) -> str:
        nonlocal mark
        while mark.encode() in content:
            mark += "z"
        name = f"{hashlib.sha256(content).hexdigest()[:24]}-{name[-100:]}"
        (folder / name).write_bytes(content)
        return name

    values = config.options | {"begin": str(config.begin_s), "device.ssm.file": "NUL"}
    # With these, SUMO can tell where a vehicle ended.
    values |= {"tripinfo-output": "NUL", "keep-after-arrival": str(_LONGER_THAN_A_STEP_S)}
    if config.end_s is not None:
        # It does not stop a SUMO that we step, but a flow without an end of its own is spread up to it.
        values["end"] = str(config.end_s)
    if not config.is_on("step-method.ballistic"):
        # SUMO turns it on when drivers react less often than each step.
        values.pop("step-method.ballistic", None)
    for option, paths in config.inputs.items():
        if option != "route-files" or scenario.demand_kind == "routes":
            values[option] = ",".join(str(folder / copy_input(path, keep)) for path in paths)
    car_type = DEFAULT_TYPE
    if scenario.demand_kind == "routes":
        # Route files may give SUMO's default type another meaning, but not once that has been used.
        car_type = f"car{mark}"
        (file := folder / "car.add.xml").write_text(f'<additional><vType id="{car_type}"/></additional>')
        values["additional-files"] = ",".join(filter(None, [values.get("additional-files"), str(file)]))
    ours = {"mesosim", *(option[2:].partition("=")[0] for option in options(scenario))}
    return Staged([f"--{name}={value}" for name, value in values.items() if name not in ours], mark, car_type)
