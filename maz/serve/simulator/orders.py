"""What the server and the simulator tell each other. Each order gets one reply, after the news of what it changed."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kps.store.changes import Change
from maz.recording.file import Recording
from simbridge.scenario.schema import Scenario
from simbridge.telemetry.frames import Frames, TableSpec


@dataclass(frozen=True)
class Setup:
    """The simulator builds this city, and waits at second 0."""

    scenario: Scenario
    speed: float = 1
    gui: bool = False
    record_to: Path | None = None
    replay: Recording | None = None


@dataclass(frozen=True)
class Apply:
    inputs: list[Change]


@dataclass(frozen=True)
class RunUntil:
    """Pauses, and steps until this time or a hold. The reply is the time that it has reached."""

    ms: int


@dataclass(frozen=True)
class SetPaused:
    paused: bool


@dataclass(frozen=True)
class Show:
    """Sends every value that the broker lacks."""


@dataclass(frozen=True)
class Watch:
    """Sends the Dash SIBs of these cars and no others, now and from now on."""

    cars: frozenset[int]


@dataclass(frozen=True)
class Freeze:
    """Leaves a copy of the process, which waits for `Thaw`. The reply is None, or why there can be no copy."""

    snapshot: str | None


@dataclass(frozen=True)
class Thaw:
    """To a frozen copy: makes a copy of it that runs. The reply is as for `Freeze`."""

    watched: frozenset[int]


@dataclass(frozen=True)
class Leave:
    """Ends the process, but not its copies. The reply is whether the city was paused."""


class News(NamedTuple):
    """The broker shows all of it at once. `due_s` is when the next step is due, by `time.monotonic`."""

    changes: list[Change]
    tables: list[TableSpec]
    frames: list[Frames]
    due_s: float


Order = Apply | RunUntil | SetPaused | Show | Watch | Freeze | Leave
