"""The `maz` command as a user runs it: in a process of its own, or in this one, which saves a second or two."""

import io
import json
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import warnings
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import psutil

from maz.cli import main
from tests.forked import template

ROOT = Path(__file__).parents[1]
MAZ = str(Path(sys.executable).with_name("maz"))
# Every wait in the tests ends as soon as it can, so this limit costs time only when a test fails.
WAIT_S = 180


def maz(*arguments, **options):
    """For what needs a new process: its own environment, a user's module, or threads that outlast the command."""
    return subprocess.run([MAZ, *map(str, arguments)], capture_output=True, text=True, **options)


class Finished(NamedTuple):
    returncode: int
    stdout: str
    stderr: str


def maz_here(*arguments, cwd=".", input=""):
    """As `maz`, in this process. What would end in a traceback is raised."""
    status, log = 0, logging.getLogger("maz")
    with _captured("stdout", 1) as stdout, _captured("stderr", 2) as stderr, ExitStack() as undo:
        undo.enter_context(chdir(cwd))
        stdin = io.TextIOWrapper(io.BytesIO(input.encode()), "utf-8")
        undo.enter_context(mock.patch.multiple(sys, argv=["maz", *map(str, arguments)], stdin=stdin))
        undo.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        undo.callback(log.setLevel, log.level)
        # pytest collects messages and warnings that a user would see on standard error.
        undo.enter_context(mock.patch.object(logging.root, "handlers", []))
        warned = undo.enter_context(warnings.catch_warnings(record=True))
        for hidden in DeprecationWarning, PendingDeprecationWarning, ResourceWarning:
            warnings.simplefilter("ignore", hidden)
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
        sys.stderr.writelines(f"{warning}\n" for warning in warned)
    return Finished(status, stdout.getvalue(), stderr.getvalue())


@contextmanager
def _captured(name, descriptor):
    """Takes the descriptor too, because SUMO and child processes write to that."""
    text, original = io.StringIO(), os.dup(descriptor)
    with tempfile.TemporaryFile("w+", 1, "utf-8") as file, mock.patch.object(sys, name, file):
        os.dup2(file.fileno(), descriptor)
        try:
            yield text
        finally:
            os.dup2(original, descriptor)
            os.close(original)
            file.seek(0)
            text.write(file.read())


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
    def __init__(self, process, log, is_new):
        self.process, self._log, self._is_new = process, log, is_new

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
        return self._itself().children(recursive=True)

    @contextmanager
    def frozen(self):
        """The server is silent, as over a dead radio link: connections are neither answered nor refused."""
        self._itself().suspend()
        try:
            yield
        finally:
            self._itself().resume()

    def _itself(self):
        assert self._is_new, "this process is a stand-in: mark the test with new_processes"
        return psutil.Process(self.process.pid)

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
def started(*arguments, env=os.environ, new_processes=False, **options):
    """`maz` in the background. With --host, it still listens on loopback only.

    `new_processes` does what that mark does, for a fixture that tests share.
    """
    env = {name: value for name, value in env.items() if not (new_processes and name == template.ADDRESS)}
    has_host = any(str(argument).startswith("--host") for argument in arguments)
    program = [sys.executable, "-P", ROOT / "tests" / "loopback.py"] if has_host else [MAZ]
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        process = subprocess.Popen(
            [*program, *map(str, arguments)], stdout=log, stderr=log, env=env, **options
        )
        try:
            yield Started(process, Path(folder, "log"), template.ADDRESS not in env)
        finally:
            process.terminate()
            try:
                process.wait(WAIT_S)
            finally:
                process.kill()
