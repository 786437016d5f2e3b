"""Messages and progress for the person at the terminal."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn, track

_log = logging.getLogger("maz")

_QUIET_S = 60


def show_messages() -> None:
    logging.basicConfig(format="%(message)s")
    _log.setLevel(logging.INFO)


def with_progress(steps: int) -> Iterator[int]:
    """A terminal gets a bar. A log gets a line at each tenth of the run, but at most one a minute."""
    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(range(steps), "Simulating", console=console, transient=True)
        return
    started_s = said_s = time.monotonic()
    tenth = math.ceil(steps / 10)
    for step in range(steps):
        if step and step % tenth == 0 and (now_s := time.monotonic()) - said_s >= _QUIET_S:
            said_s, left_s = now_s, (now_s - started_s) * (steps - step) / step
            _log.info("Simulated %.0f %%, about %d min left", 100 * step / steps, math.ceil(left_s / 60))
        yield step


@contextmanager
def waiting(task: str) -> Iterator[None]:
    """On a terminal, a spinner and the time so far, below the messages that say which step it is."""
    console = Console(stderr=True)

    def show(record: logging.LogRecord) -> bool:
        console.out(record.getMessage(), highlight=False)
        return False

    columns = SpinnerColumn(), task, TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task(task, total=None)
        _log.addFilter(show)
        try:
            yield
        finally:
            _log.removeFilter(show)
