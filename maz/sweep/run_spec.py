"""A run with all that it reads, so that any machine can make it and its result can be recognised later."""

import functools
import hashlib
import importlib.metadata
import json
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from maz import __version__
from simbridge.scenario.schema import Scenario

MEASURE = "maz.run.results:measure"
"""Names a function that runs a scenario and returns its figures. A study can name one that gives more."""


class Input(NamedTuple):
    path: str
    """Where it lies in a run's folder. The path changes with the content."""
    content: bytes

    @classmethod
    def of(cls, name: str, content: bytes) -> Self:
        return cls(f"{hashlib.sha256(content).hexdigest()[:24]}/{name}", content)


class Outcome(NamedTuple):
    """A run's summary, or one line that says why there is none."""

    summary: dict[str, Any] | None = None
    error: str | None = None


@dataclass(frozen=True)
class RunSpec:
    scenario: Scenario
    """It names files only by the paths of its inputs."""
    code: dict[str, str]
    """The version of all that must be installed where it runs."""
    measure: str = MEASURE

    @functools.cached_property
    def key(self) -> str:
        """Equal for equal settings, contents and versions, wherever the files came from."""
        # Not sorted: the order of a table of shares decides which car gets what.
        text = json.dumps([self.scenario.model_dump(mode="json"), self.code, self.measure])
        return hashlib.sha256(text.encode()).hexdigest()[:32]


@functools.cache
def engine_versions() -> dict[str, str]:
    return {"maz-sandbox": __version__, "eclipse-sumo": importlib.metadata.version("eclipse-sumo")}
