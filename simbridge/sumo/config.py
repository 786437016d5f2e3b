"""Reading a user's `.sumocfg`."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from simbridge.errors import ScenarioError
from simbridge.sumo.install import run_program

# The other sections name inputs and outputs, or set the clock and the seed, which are the scenario's.
_SECTIONS_KEPT = ("processing", "routing", "mesoscopic")
_READ_THEIR_FILE = ("calibrator", "rerouter", "variableSpeedSign")


@dataclass(frozen=True)
class SumoConfig:
    network: Path
    routes: list[Path]
    additionals: list[Path]
    begin_s: float
    end_s: float | None
    options: dict[str, str]
    """How SUMO is to behave, by the options' names."""

    def stage(self, folder: Path, with_routes: bool = True) -> list[str]:
        """Puts the input files in a folder, under names without commas. Returns the options that load them.

        Detectors are told to write nothing, so that a run leaves the user's folder as it is.
        """
        routes = [folder / f"{number}.rou.xml" for number in range(len(self.routes) * with_routes)]
        additionals = [folder / f"{number}.add.xml" for number in range(len(self.additionals))]
        for link, file in zip(routes, self.routes, strict=False):
            link.symlink_to(file.absolute())
        for copy, file in zip(additionals, self.additionals, strict=True):
            _without_outputs(file).write(copy, "utf-8")
        lists = {"route-files": routes, "additional-files": additionals}
        return [f"--{option}={','.join(map(str, files))}" for option, files in lists.items() if files]


def _without_outputs(file: Path) -> "ElementTree.ElementTree[ElementTree.Element]":
    try:
        with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as xml:
            tree = ElementTree.parse(xml)
    except (ElementTree.ParseError, OSError, EOFError) as error:
        raise ScenarioError(f"cannot read the additional file {file}: {error}") from None
    for element in tree.iter():
        inputs = {"href", "imgFile"} | ({"file"} if element.tag in _READ_THEIR_FILE else set())
        for name in element.attrib.keys() & {"href", "imgFile", "file", "dest", "output"}:
            element.set(name, str(file.parent.absolute() / element.attrib[name]) if name in inputs else "NUL")
    return tree


def is_sumo_config(file: str | None) -> bool:
    return (file or "").lower().endswith((".sumocfg", ".sumo.cfg"))


def read_sumo_config(path: Path) -> SumoConfig:
    if not path.is_file():
        raise ScenarioError(f"cannot read the SUMO configuration {path}: there is no such file")
    # SUMO writes it back with each option under its full name and in its section.
    options = f"--configuration-file={path.name}", "--save-configuration=-"
    failure = f"SUMO cannot read the configuration {path}"
    sections = ElementTree.fromstring(run_program("sumo", options, path.parent, failure))
    values = {option.tag: option.attrib["value"] for section in sections for option in section}

    def files(option: str) -> list[Path]:
        paths = [path.parent / unquote(name.strip()) for name in values.get(option, "").split(",") if name]
        if missing := [file for file in paths if not file.is_file()]:
            raise ScenarioError(f"{path} names the file {missing[0]}, which does not exist")
        return paths

    if not (networks := files("net-file")):
        raise ScenarioError(f"the SUMO configuration {path} names no net-file")
    end_s = seconds(values.get("end", "-1"))
    return SumoConfig(
        networks[0],
        files("route-files"),
        files("additional-files"),
        seconds(values.get("begin", "0")),
        end_s if end_s >= 0 else None,
        {
            one.tag: values[one.tag]
            for section in sections
            if section.tag in _SECTIONS_KEPT
            for one in section
        },
    )


def seconds(time: str) -> float:
    """Of a time as SUMO writes it: seconds, or [days:]hours:minutes:seconds."""
    parts = reversed(time.split(":"))
    try:
        return sum(float(part) * unit_s for part, unit_s in zip(parts, (1, 60, 3600, 86_400), strict=False))
    except ValueError:
        raise ScenarioError(f"{time!r} is not a time that SUMO can read") from None
