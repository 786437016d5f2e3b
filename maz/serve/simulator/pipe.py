"""The simulator's end of its link to the server, and copying the whole process."""

import fcntl
import os
import select
import socket
import stat
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from sib.parent_process import parent


class ServerPipe:
    def __init__(self) -> None:
        self.idle_s = 0.0
        self._pipe = parent()
        # The server gets each copy's own pipe through this socket.
        self._handover = socket.socket(fileno=self._pipe.recv())
        self._handover.set_inheritable(False)

    def send(self, *message: object) -> None:
        self._pipe.send(message)

    def receive(self, wait_s: float | None = None) -> Any:
        """None if nothing comes within this time. Raises EOFError once the server is gone."""
        start_s = time.monotonic()
        has_come = select.select([self._pipe], [], [], wait_s)[0]
        self.idle_s += time.monotonic() - start_s
        return self._pipe.recv() if has_come else None

    def fork(self) -> bool:
        """Returns twice: True in the copy, which has a pipe of its own. Raises OSError if there is no copy."""
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        ours, theirs = socket.socketpair()
        with ours, theirs:
            if os.fork():
                socket.send_fds(self._handover, [b"-"], [theirs.fileno()])
                return False
            self._pipe.close()
            self._pipe = Connection(ours.detach())
        return True


def read_positions() -> dict[int, int]:
    """Where the process is in each file that it reads, such as SUMO's routes. Its copies share these positions."""
    positions = {}
    for descriptor in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
        with suppress(OSError):
            is_read = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
            if is_read and stat.S_ISREG(os.fstat(descriptor).st_mode):
                positions[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)
    return positions
