"""Running servers and measurements in processes of their own."""

import json
import multiprocessing
import re
import subprocess
import sys
import urllib.request
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil

T = TypeVar("T")


@dataclass
class Served:
    url: str
    process: psutil.Process

    def get(self, path: str) -> Any:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self.url + path) as response:
            return json.load(response)

    def memory_mb(self) -> float:
        processes = [self.process, *self.process.children(recursive=True)]
        return float(sum(process.memory_info().rss for process in processes) / 1e6)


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
