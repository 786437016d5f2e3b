"""A process that has imported MAZ, and forks to run each of MAZ's programs that a test starts.

Importing takes two of the three seconds that a live city needs to start, and the tests start hundreds of programs.
A copy gets the arguments, environment, folder, open files and limits of the process that it works for, which
`sitecustomize.py` has made its stand-in.

A copy differs from a new process in three ways: it is not the process that was started, nor a child of that; all
copies hash strings alike; and it has all modules already. A test to which one of these matters needs the mark
`new_processes`.
"""

import fcntl
import gc
import importlib
import io
import marshal
import os
import resource
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

ADDRESS = "TESTS_TEMPLATE"
"""The environment variable without which programs start as usual."""

_MODULES = (
    "maz.cli.app",
    "maz.serve.server",
    "maz.serve.simulator.loop",
    "maz.run.results",
    "maz.studies.consumption",
    "maz.sweep.workers",
    "maz.wiring.grid",
    *(f"kps.{name}.gateway" for name in ("mqtt", "ocpi", "ocpp", "v2x")),
    "uvicorn.protocols.http.auto",
    "uvicorn.protocols.websockets.auto",
    "libsumo",
)
_REQUEST_BYTES = 2**18
_MOST_DESCRIPTORS = 64
_RESERVED_DESCRIPTORS = 200


@contextmanager
def forking(patch):
    """Within this, MAZ's programs are copies of a template. `patch` is a MonkeyPatch."""
    from tests.forked.sitecustomize import fixed_at_start

    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(f"{folder}/template")
        listener.listen()
        patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
        command = [sys.executable, "-P", __file__, str(listener.fileno())]
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        with subprocess.Popen(command, **streams, pass_fds=[listener.fileno()], process_group=0):
            patch.setenv("TESTS_TEMPLATE_FITS", fixed_at_start())
            patch.setenv(ADDRESS, listener.getsockname())
            listener.close()
            yield


def _serve(listener):
    """Returns in each copy, with its request and its descriptors. The template ends with its standard input."""
    stand_ins, ends = {}, {}
    while sys.stdin not in (ready := select.select([sys.stdin, listener, *stand_ins, *ends], [], [])[0]):
        if (source := ready[0]) is listener:
            stand_in, _ = listener.accept()
            request, descriptors, _, _ = socket.recv_fds(stand_in, _REQUEST_BYTES, _MOST_DESCRIPTORS)
            if not request:
                stand_in.close()
                continue
            if not (pid := os.fork()):
                for one in listener, stand_in, *stand_ins:
                    one.close()
                for end in ends:
                    os.close(end)
                os.setpgrp()
                return marshal.loads(request), descriptors
            os.setpgid(pid, pid)
            for descriptor in descriptors:
                os.close(descriptor)
            stand_ins[stand_in], ends[os.pidfd_open(pid)] = pid, (pid, stand_in)
        elif source in ends:
            pid, stand_in = ends.pop(source)
            os.close(source)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            stand_ins.pop(stand_in, None)
            with stand_in, suppress(OSError):
                stand_in.send(b"%d" % status)
        elif number := source.recv(8):
            os.kill(stand_ins[source], int(number))
        else:
            # The stand-in has been killed.
            os.killpg(stand_ins.pop(source), signal.SIGKILL)
            source.close()
    for pid in stand_ins.values():
        os.killpg(pid, signal.SIGKILL)
    os._exit(0)


def _reopened(old):
    file = io.FileIO(old.fileno(), old.mode, closefd=False)
    buffer = file if isinstance(old.buffer, io.FileIO) else type(old.buffer)(file)
    return io.TextIOWrapper(buffer, old.encoding, old.errors, "\n", old.line_buffering, old.write_through)


def _run(request, descriptors, set_by_imports):
    sys.argv, environment, folder, numbers, limits = request
    # First out of the way, since one may have the number that another needs.
    moved = [fcntl.fcntl(descriptor, fcntl.F_DUPFD, max(numbers) + 1) for descriptor in descriptors]
    for descriptor in descriptors:
        os.close(descriptor)
    for descriptor, number in zip(moved, numbers, strict=True):
        os.dup2(descriptor, number)
        os.close(descriptor)
    # Python's streams remember what kind of file they were opened on.
    sys.stdin, sys.stdout, sys.stderr = sys.__stdin__, sys.__stdout__, sys.__stderr__ = (
        _reopened(sys.stdin),
        _reopened(sys.stdout),
        _reopened(sys.stderr),
    )
    os.environ.clear()
    os.environ.update(set_by_imports | environment)
    os.chdir(folder)
    tempfile.tempdir = None
    sys.dont_write_bytecode = bool(environment.get("PYTHONDONTWRITEBYTECODE"))
    for kind, limit in enumerate(limits):
        resource.setrlimit(kind, limit)
    gc.enable()
    if os.sep in sys.argv[0]:
        runpy.run_path(sys.argv[0], run_name="__main__")
    else:
        if not hasattr(sys.modules.get(sys.argv[0]), "__path__"):
            sys.modules.pop(sys.argv[0], None)
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


def _main():
    listener = socket.socket(fileno=int(sys.argv[1]))
    # Many runs of a few tests start no program.
    if sys.stdin in select.select([sys.stdin, listener], [], [])[0]:
        return
    gc.disable()
    before = set(os.environ)
    # PROJ keeps its database open, which must not get a number that a copy needs.
    reserved = [os.dup(0) for _ in range(_RESERVED_DESCRIPTORS)]
    for module in _MODULES:
        importlib.import_module(module)
    for descriptor in reserved:
        os.close(descriptor)
    gc.freeze()
    _run(*_serve(listener), {name: os.environ[name] for name in os.environ.keys() - before})


if __name__ == "__main__":
    _main()
