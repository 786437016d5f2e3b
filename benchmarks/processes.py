"""Running a server, and reading what it and its children use."""

import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psutil


@dataclass
class Served:
    url: str
    process: psutil.Process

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
