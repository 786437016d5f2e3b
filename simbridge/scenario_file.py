"""Loading a scenario from TOML, with overrides."""

import difflib
import tomllib
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from simbridge.errors import ScenarioError
from simbridge.maps import SUMO_PREFIX
from simbridge.scenario import FORMAT, Scenario
from simbridge.text_file import read_text

_BUNDLED = Path(__file__).with_name("scenarios")


def load_scenario(name: str, overrides: Sequence[str] = ()) -> Scenario:
    """Reads a bundled scenario, a file, or a folder's `scenario.toml`, and applies `KEY=VALUE` overrides.

    Paths in the file are relative to the file, and paths in overrides to the working folder.
    """
    path = _find(name)
    try:
        keys = tomllib.loads(read_text(path, "scenario"))
    except tomllib.TOMLDecodeError as error:
        raise ScenarioError(f"{path} is not valid TOML: {error}") from None
    if isinstance(keys.get("format"), int) and keys["format"] > FORMAT:
        raise ScenarioError(f"{path} has format {keys['format']}, which needs a newer MAZ")
    _anchor_paths(keys, path.parent)
    for override in overrides:
        _override(keys, override)
    _anchor_paths(keys, Path.cwd())
    try:
        return Scenario.model_validate(keys)
    except ValidationError as error:
        raise ScenarioError(f"scenario {name}: {'; '.join(map(_describe, error.errors()))}") from None


def _find(name: str) -> Path:
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}
    path = Path(name)
    if path.is_file():
        return path
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if name in bundled:
        return bundled[name]
    if path.is_dir():
        raise ScenarioError(f"the folder {name} has no scenario.toml")
    raise ScenarioError(
        f"{name} is not a scenario file, nor one of the bundled scenarios ({', '.join(bundled)})"
    )


def _anchor_paths(keys: dict[str, Any], folder: Path) -> None:
    for section in (keys.get("map"), keys.get("stations")):
        file = section.get("file") if isinstance(section, dict) else None
        if section and file and isinstance(file, str) and not file.startswith(SUMO_PREFIX):
            section["file"] = str((folder / Path(file).expanduser()).absolute())


def _override(keys: dict[str, Any], override: str) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not (key and equals):
        raise ScenarioError(f"--set needs KEY=VALUE, not {override!r}")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    *sections, last = key.split(".")
    for section in sections:
        keys = keys.setdefault(section, {})
        if not isinstance(keys, dict):
            raise ScenarioError(f"--set {key}: {section} is a value, not a table of keys")
    keys[last] = value


def _describe(error: ErrorDetails) -> str:
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in error["loc"])
    if error["type"] == "extra_forbidden":
        close = difflib.get_close_matches(str(error["loc"][-1]), _keys_at(error["loc"][:-1]), n=1)
        return f"unknown key {key}" + (f" (did you mean {close[0]}?)" if close else "")
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "value_error":
        return f"{key}{': ' if key else ''}{error['ctx']['error']}"
    problem = {"tuple_type": "should be a list", "model_type": "should be a table"}.get(error["type"])
    return f"{key} {problem or error['msg'].partition(' ')[2]}, not {error['input']!r:.60}"


def _keys_at(location: Sequence[int | str]) -> list[str]:
    kind: Any = Scenario
    for part in location:
        is_section = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[part].annotation if is_section else typing.get_args(kind)[-1]
    return list(kind.model_fields)
