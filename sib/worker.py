"""The program of an engine process: runs one job at a time until the server hangs up."""

import resource
import signal
from contextlib import suppress

from sib.channel import parent
from sib.engine import Engine
from sib.errors import RequestError


def main() -> None:
    # A query that overflows the stack is routine here, and should not fill the disk.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    server = parent()
    with suppress(EOFError, ConnectionError):
        limits = server.recv()
        engine = Engine(limits)
        server.send(None)
        while True:
            catch_up, job = server.recv()
            engine.catch_up(catch_up)
            # The alarm's default action ends the process, even inside pyoxigraph and with the server gone.
            signal.setitimer(signal.ITIMER_REAL, limits.query_s)
            try:
                result = None if job is None else engine.run(catch_up.space, job)
            except RequestError as error:
                result = error
            signal.setitimer(signal.ITIMER_REAL, 0)
            server.send(result)


if __name__ == "__main__":
    main()
