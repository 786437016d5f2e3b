"""The program of an engine process: runs one job at a time until the server hangs up."""

import os
import resource
import signal
import sys
from contextlib import suppress

from sib.engine.jobs import Engine
from sib.errors import RequestError
from sib.parent_process import parent

_STATM = os.open("/proc/self/statm", os.O_RDONLY) if sys.platform == "linux" else None
_GIVEN_MEMORY = resource.getrlimit(resource.RLIMIT_AS)


def _allow_memory(more_bytes: int | None) -> None:
    """Lets the process grow by this much from now on. Only Linux enforces it."""
    soft, hard = _GIVEN_MEMORY
    if more_bytes and _STATM is not None:
        wanted = int(os.pread(_STATM, 32, 0).split()[0]) * resource.getpagesize() + more_bytes
        soft = wanted if soft == resource.RLIM_INFINITY else min(soft, wanted)
    resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


def main() -> None:
    # A query that overflows the stack is routine here, and should not fill the disk.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Runaway queries must not take the processor from the server, or from what it serves.
    os.nice(5)
    server = parent()
    with suppress(EOFError, ConnectionError):
        limits = server.recv()
        engine = Engine(limits)
        server.send(None)
        while True:
            catch_ups, jobs, limit_s = server.recv()
            _allow_memory(None)
            for catch_up in catch_ups:
                engine.catch_up(catch_up)
            _allow_memory(limits.memory_bytes)
            # The alarm's default action ends the process, even inside pyoxigraph and with the server gone.
            signal.setitimer(signal.ITIMER_REAL, limit_s)
            result: object
            try:
                result = [engine.run(space, job) for space, job in jobs]
            except RequestError as error:
                result = error
            except MemoryError:
                os.abort()
            signal.setitimer(signal.ITIMER_REAL, 0)
            server.send(result)


if __name__ == "__main__":
    main()
