"""The service's work, in order of arrival: messages to look at, and timeouts."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kps.client import Refused
from kps.runtime.timeouts import Timeouts
from kps.store.base import Messages, Store
from ontology import Iri, ReasonCode
from ontology.message import M

_log = logging.getLogger("maz")

Task = tuple[Callable[[Iri], None], Iri]


class Agenda:
    """A task is a function and the id that it is for. It does what the message's present state calls for.

    So a task may be run at any time, and the cost of a step depends only on what has changed.
    """

    def __init__(self, store: Store) -> None:
        self.now_ms = 0
        self.timeouts: Timeouts[Task] = Timeouts()
        self._store = store
        self._tasks: OrderedDict[Task, None] = OrderedDict()

    def watch(self, kind: type[M], review: Callable[[Iri], None]) -> Messages[M]:
        """`review` is run for each message that is new, has changed or has gone."""
        return self._store.watch(kind, on_id=lambda id: self.add(review, id))

    def add(self, task: Callable[[Iri], None], id: Iri) -> None:
        self._tasks[task, id] = None

    def after(self, wait_s: float, task: Callable[[Iri], None], id: Iri, stretches: bool) -> None:
        """Runs the task after this time, unless it is waiting to be run already."""
        if (task, id) not in self.timeouts:
            self.timeouts.start((task, id), wait_s, stretches)

    def work(self, now_ms: int, speed: float) -> None:
        self.now_ms = now_ms
        self.timeouts.set_time(now_ms, speed)
        self._run_tasks()
        # Only now, as a message that has just come may have ended a timeout.
        for task in self.timeouts.due():
            self.add(*task)
        self._run_tasks()

    def _run_tasks(self) -> None:
        while self._tasks:
            task, id = self._tasks.popitem(last=False)[0]
            task(id)


@contextmanager
def refusing_on_error(id: Iri) -> Iterator[None]:
    """For a computation that changes nothing: if numbers from outside break it, only that request fails."""
    try:
        yield
    except (ArithmeticError, ValueError) as error:
        _log.exception("The City Service could not work out an answer to %s", id)
        raise Refused(
            f"the service could not work out an answer: {error}", ReasonCode.INTERNAL_ERROR
        ) from None
