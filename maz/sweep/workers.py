"""Where runs are made: on this machine's cores, or on a Dask cluster."""

import logging
import os
import re
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any

from maz.errors import UsageError
from maz.extras import require_extra
from maz.sweep.inputs import Packed
from maz.sweep.process import attempt
from maz.sweep.run_spec import Input, Outcome, RunSpec

Outcomes = Generator[tuple[RunSpec, Outcome], None, None]
"""In the order that runs end. Closing it ends those that have not."""

_log = logging.getLogger("maz")

_ADDRESS = re.compile(r"(\w+://)?[^\s/]+:\d+/?")
_CONNECT_S = 10


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Callable[[Sequence[Packed]], Outcomes]]:
    if scheduler is None:
        yield partial(_on_cores, jobs or _cores())
    elif jobs:
        raise UsageError(
            "--jobs counts this machine's cores; with --scheduler, each worker thread makes a run"
        )
    else:
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client, scheduler)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(jobs: int, runs: Sequence[Packed]) -> Outcomes:
    over, threads = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        futures = {threads.submit(attempt, *run, lambda: not over.is_set()): run.spec for run in runs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        over.set()
        threads.shutdown()


def _connect(address: str) -> Any:
    require_extra("cluster", "--scheduler")
    from distributed import Client

    if not _ADDRESS.fullmatch(address):
        raise UsageError(f"--scheduler needs an address such as tcp://127.0.0.1:8786, not {address!r}")
    # Dask logs tracebacks for what is reported here in a line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _on_cluster(client: Any, address: str, runs: Sequence[Packed]) -> Outcomes:
    import distributed

    if not client.nthreads():
        _log.warning("The scheduler at %s has no workers yet; waiting for one", address)
    # An input is a task, not scattered data, so that it outlives its workers. Each worker fetches it once.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        inputs = {one.path: one.content for run in runs for one in run.inputs}
        sent = {
            path: client.submit(bytes, content, key=f"maz-input-{path}") for path, content in inputs.items()
        }
    futures = {
        client.submit(_on_worker, spec, {path: sent[path] for path, _ in files}, pure=False): spec
        for spec, files in runs
    }
    for future in distributed.as_completed(futures, loop=client.loop):
        if future.cancelled():
            raise UsageError(f"lost the scheduler at {address}; the same command resumes the sweep")
        if error := future.exception():
            yield futures[future], Outcome(error=f"the cluster failed: {' '.join(repr(error).split())}")
        else:
            yield futures[future], future.result()


def _on_worker(spec: RunSpec, contents: dict[str, bytes]) -> Outcome:
    from distributed import get_worker

    # Dask cannot stop a task that has started. It only marks it, once its client has gone.
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return attempt(spec, map(Input._make, contents.items()), lambda: task.state != "cancelled")
