"""The gateway's UDP socket."""

import logging
import socket
from collections.abc import Iterator

from kps.v2x.settings import Address, family_of, spelled

_log = logging.getLogger("maz.v2x")

_LONGEST_DATAGRAM_BYTES = 65_535


class UdpLink:
    """It never blocks. What the system will not send is lost, as on the air."""

    def __init__(self, address: Address) -> None:
        """Raises ConnectionError if the address cannot be had."""
        self._failures: set[int | None] = set()
        self._socket = socket.socket(family_of(address), socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise ConnectionError(f"V2X cannot listen on {spelled(address)}: {error.strerror}") from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setblocking(False)
        self.address: Address = self._socket.getsockname()

    def receive(self, most: int) -> Iterator[tuple[bytes, Address]]:
        for _ in range(most):
            try:
                yield self._socket.recvfrom(_LONGEST_DATAGRAM_BYTES)
            except BlockingIOError:
                return

    def send(self, datagram: bytes, to: Address) -> None:
        try:
            self._socket.sendto(datagram, to)
        except OSError as error:
            if error.errno not in self._failures:
                self._failures.add(error.errno)
                _log.warning("V2X cannot send to %s: %s", spelled(to), error.strerror)

    def close(self) -> None:
        self._socket.close()
