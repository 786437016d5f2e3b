"""The `maz` command in processes of its own, as a user runs it."""

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
MAZ = str(Path(sys.executable).with_name("maz"))
WAIT_S = 90


def maz(*arguments, **options):
    return subprocess.run([MAZ, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


def eventually(happened):
    """The first result that is true."""
    end_s = time.monotonic() + WAIT_S
    while not (result := happened()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.02)
    return result


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Started:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    @property
    def url(self):
        """Waits until the command has said where it serves."""

        def announced():
            assert self.process.poll() is None, self.output
            return re.search(r" at (http\S+)", self.output)

        return eventually(announced)[1]

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def get(self, path):
        try:
            with urllib.request.urlopen(self.url + path, timeout=WAIT_S) as response:
                return response.status, json.load(response)
        except urllib.error.HTTPError as error:
            with error:
                return error.code, json.load(error)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(WAIT_S)


@contextmanager
def started(*arguments, **options):
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        process = subprocess.Popen([MAZ, *map(str, arguments)], stdout=log, stderr=log, **options)
        try:
            yield Started(process, Path(folder, "log"))
        finally:
            process.terminate()
            try:
                process.wait(WAIT_S)
            finally:
                process.kill()
