"""A private message channel between the server and a child process that it started."""

import asyncio
import os
import pickle
import signal
import socket
import struct
import sys
from contextlib import ExitStack, suppress
from typing import Any

_LENGTH = struct.Struct("!i")
_BUFFER_BYTES = 2**22


class Channel:
    """The server's end of a socket whose other end is a `multiprocessing` connection."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @staticmethod
    async def on(connected: socket.socket) -> "Channel":
        return Channel(*await asyncio.open_connection(sock=connected, limit=_BUFFER_BYTES))

    def send(self, message: object) -> None:
        if not self._writer.is_closing():
            data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._writer.write(_LENGTH.pack(len(data)) + data)

    async def receive(self) -> Any:
        """Raises EOFError once the other end is gone."""
        try:
            (size,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
            return pickle.loads(await self._reader.readexactly(size))
        except ConnectionError as error:
            raise EOFError from error

    def close(self) -> None:
        self._writer.close()

    async def hang_up(self, grace_s: float) -> None:
        """Gives the other end this long to notice, and to close its end."""
        with suppress(TimeoutError, OSError, RuntimeError):
            self._writer.write_eof()
            await asyncio.wait_for(self._reader.read(), grace_s)
        self.close()


class Child(Channel):
    """The child is in its own process group, so Ctrl-C reaches only the server."""

    def __init__(
        self, process: asyncio.subprocess.Process, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        super().__init__(reader, writer)
        self._process = process

    @classmethod
    async def start(cls, module: str, *descriptors: int) -> "Child":
        """Runs a module, which calls `parent_process.parent` to get its end. It inherits these descriptors too."""
        ours, theirs = socket.socketpair()
        with theirs, ExitStack() as on_failure:
            on_failure.enter_context(ours)
            process = await asyncio.create_subprocess_exec(
                # -P keeps a user's folder named like one of our packages off the import path.
                *(sys.executable, "-P", "-m", module, str(theirs.fileno())),
                stdin=asyncio.subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *descriptors],
                preexec_fn=os.setpgrp,
            )
            on_failure.pop_all()
        return cls(process, *await asyncio.open_connection(sock=ours, limit=_BUFFER_BYTES))

    @property
    def alive(self) -> bool:
        return self._process.returncode is None

    async def end(self, grace_s: float = 0) -> int:
        """Hangs up, then ends the child and all that it started. Returns its exit status."""
        self._writer.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._process.wait(), grace_s)
        self.kill()
        return await self._process.wait()

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
