"""How the broker asks for an engine, wherever its engines run."""

from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from sib.engine.jobs import Job
from sib.store.space import CatchUp

T = TypeVar("T")

OVERTAKE_AFTER_S = 0.05


@dataclass(frozen=True)
class Turn:
    urgent: bool = False
    """Goes ahead of all that is waiting."""

    background: bool = False
    """Known to be slow, so it queues apart from other work and holds up only its like."""

    large: bool = False
    """Reads much of a table. All such work takes turns on one engine, so that only one loads and holds that table."""

    overtake_after_s: float = OVERTAKE_AFTER_S
    """How long its job may run before the work behind it moves to another engine."""


class EngineHandle(Protocol):
    async def run(self, catch_up: CatchUp, job: Job[T]) -> T: ...

    async def run_all(self, jobs: Sequence[tuple[CatchUp, Job[T]]]) -> list[T]:
        """Runs jobs that are expected to be trivial, in one go. Raises if any fails or they take long."""


class Engines(Protocol):
    """Where SPARQL runs: in this process, or in processes that can be ended."""

    async def with_engine(self, work: Callable[[EngineHandle], Awaitable[T]], turn: Turn) -> T:
        """Runs the work in its turn, on an engine that nothing else uses meanwhile."""

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Runs the work without making the caller wait for an engine."""
