"""What a user can choose about the gateway."""

import ipaddress
import socket
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self
from urllib.parse import urlsplit

from kps.charging.station_queues import MOST_ARRIVALS

Address = tuple[Any, ...]
"""As a socket takes it: a numeric host, a port and, for IPv6, two more."""

# EVCSN's own port in ETSI's transport protocol, BTP.
_EVCSN_PORT = "2010"


class Mode(StrEnum):
    """What an EV-RSR reservation becomes in the city."""

    INTENTION = "intention"
    BOOKING = "booking"


@dataclass(frozen=True)
class Settings:
    """Requests come to `listen`, and broadcasts go from there to each address of `to`.

    The fields with metadata are those of `--v2x-set`.
    """

    listen: Address
    to: tuple[Address, ...] = field(metadata={"read": str})
    mode: Mode = field(default=Mode.INTENTION, metadata={"choices": Mode})
    interval_s: float = field(default=45, metadata={"least": 1, "most": 86_400})
    arrivals: int = field(default=MOST_ARRIVALS, metadata={"least": 0, "most": MOST_ARRIVALS})

    @classmethod
    def from_address(cls, address: str, to: str = _EVCSN_PORT, **values: Any) -> Self:
        """Resolves [HOST:]PORT, and the list of them in `to`. A ValueError names a mistake."""
        listen = _resolve(address, socket.AF_UNSPEC)
        listeners = tuple(_resolve(one.strip(), family_of(listen)) for one in to.split(","))
        for listener in listeners:
            if listener[1] == 0 or listener == listen:
                raise ValueError(f"V2X cannot broadcast to {spelled(listener)}: give it another port")
            if is_loopback(listen) and not is_loopback(listener):
                raise ValueError(f"V2X on loopback cannot reach {spelled(listener)}: give --v2x a host too")
        return cls(listen, listeners, **values)


def spelled(address: Address) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def family_of(address: Address) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address[0] else socket.AF_INET


def is_loopback(address: Address) -> bool:
    return ipaddress.ip_address(address[0]).is_loopback


def _resolve(text: str, family: socket.AddressFamily) -> Address:
    try:
        parts = urlsplit(f"//{text}" if ":" in text else f"//:{text}")
        if parts.port is None or parts.netloc not in (text, f":{text}") or "@" in text:
            raise ValueError
        host = parts.hostname or ("::1" if family == socket.AF_INET6 else "127.0.0.1")
        found = socket.getaddrinfo(host, parts.port, family, socket.SOCK_DGRAM)
    except ValueError:
        raise ValueError(f"{text!r} is not a V2X address, such as 2012 or 127.0.0.1:2012") from None
    except OSError as error:
        raise ValueError(f"V2X cannot use the address {text}: {error.strerror}") from None
    # "localhost" may list IPv6 first, while most senders would try IPv4.
    return min(found, key=lambda one: one[0] != socket.AF_INET)[-1]
