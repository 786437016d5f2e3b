"""Running servers and measurements in processes of their own."""

import json
import multiprocessing
import re
import subprocess
import sys
import urllib.request
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil

T = TypeVar("T")


@dataclass
class Served:
    url: str
    process: psutil.Process

    def get(self, path: str) -> Any:
        return self.send("GET", path)

    def send(self, method: str, path: str, **body: object) -> Any:
        request = urllib.request.Request(
            self.url + path, json.dumps(body).encode() if body else None, method=method
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)

    def memory_mb(self) -> float:
        """Of all its processes. A page that some of them share, as with a snapshot, counts once where Linux tells."""
        sizes = (one.memory_full_info() for one in (self.process, *self.process.children(recursive=True)))
        return float(sum(getattr(size, "pss", size.rss) for size in sizes) / 1e6)


@contextmanager
def served(module: str, *arguments: str) -> Iterator[Served]:
    """Runs a module until the block ends. Its first line of output must name its URL."""
    with subprocess.Popen(
        [sys.executable, "-m", module, *arguments], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout
            if not (url := re.search(r"http://\S+", server.stdout.readline())):
                raise SystemExit(f"{module} did not start")
            yield Served(url[0], psutil.Process(server.pid))
        finally:
            server.terminate()


def apart(function: Callable[..., T], *arguments: object) -> T:
    """Calls a function in a new process, so that no measurement inherits another's memory or SUMO."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def interleaved(*sides: Callable[[], Generator[None, None, T]]) -> list[T]:
    """Runs each side in a process of its own, and returns what they return. Each must be picklable.

    Only one works at a time, and the turn passes at each `yield`. So a busy spell of the host slows all sides alike.
    """
    with ExitStack() as stack:
        processes = [
            stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin, (side,)))
            for side in sides
        ]
        results: dict[int, T] = {}
        while len(results) < len(sides):
            for number, process in enumerate(processes):
                if number not in results and (ended := process.submit(_take_turn).result()):
                    (results[number],) = ended
        return [results[number] for number in range(len(sides))]


_side: list[Generator[None, None, Any]] = []


def _begin(side: Callable[[], Generator[None, None, Any]]) -> None:
    _side.append(side())


def _take_turn() -> tuple[Any] | None:
    try:
        next(_side[0])
    except StopIteration as end:
        return (end.value,)
    return None
