"""NMEA over TCP, as a receiver on a network serves it."""

import socket
from contextlib import suppress

from maz.errors import UsageError
from maz.gps.fix import Fix
from maz.gps.nmea import sentences

_MOST_CLIENTS = 100
# Small, so that a client that has fallen behind has few old fixes to read.
_BUFFER_BYTES = 8192


class NmeaServer:
    """Every client gets whole sentences. One that reads too slowly misses fixes, and holds up no other."""

    def __init__(self, host: str, port: int) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise UsageError(f"cannot serve NMEA on port {port} of {host!r}: {cause}") from None
        self._listener.setblocking(False)
        self._unsent: dict[socket.socket, bytes] = {}

    @property
    def url(self) -> str:
        host, port = self._listener.getsockname()[:2]
        return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"

    def send(self, fix: Fix | None) -> None:
        self._admit()
        text = sentences(fix)
        for client in list(self._unsent):
            try:
                self._serve(client, text)
            except OSError:
                del self._unsent[client]
                client.close()

    def close(self) -> None:
        for connection in (self._listener, *self._unsent):
            connection.close()

    def _admit(self) -> None:
        with suppress(OSError):
            while len(self._unsent) < _MOST_CLIENTS:
                client, _ = self._listener.accept()
                self._unsent[client] = b""
                client.setblocking(False)
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _serve(self, client: socket.socket, text: bytes) -> None:
        # gpsd asks what kind of receiver this is, and needs no answer.
        with suppress(BlockingIOError):
            client.recv(_BUFFER_BYTES)
        with suppress(BlockingIOError):
            if rest := self._unsent[client]:
                self._unsent[client] = rest[client.send(rest) :]
            if not self._unsent[client]:
                self._unsent[client] = text[client.send(text) :]
