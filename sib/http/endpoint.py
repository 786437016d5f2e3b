"""Where a server listens, and for whom."""

import ipaddress
import os
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path

import ifaddr

from sib.errors import SetupError


@dataclass(frozen=True)
class Endpoint:
    host: str = "127.0.0.1"
    port: int = 8000
    token: str | None = None
    read_token: str | None = None
    allow_origins: tuple[str, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None
    ssap_port: int | None = None
    ssap_host: str = "127.0.0.1"


def resolve(host: str) -> str:
    """The host's IP address, IPv4 if it has one."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise SetupError(f"the host {host!r} is unknown") from None
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


def listen(address: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise SetupError(f"the port must be from 0 to 65535, not {port}")
    try:
        listener = socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
        )
    except OSError as error:
        raise SetupError(
            f"cannot listen on port {port} of {address}: {os.strerror(error.errno or 0)}"
        ) from None
    # Connections inherit this. Without it, a reply written in two parts waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def urls(endpoint: Endpoint, address: str, port: int) -> tuple[str, str | None]:
    """The server's URL for this machine, and the one for other machines if they can reach it."""

    def url(host: str) -> str:
        return f"{'https' if endpoint.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"

    if not ipaddress.ip_address(address).is_unspecified:
        return url(endpoint.host), None if ipaddress.ip_address(address).is_loopback else url(endpoint.host)
    own = (ip.ip if isinstance(ip.ip, str) else ip.ip[0] for card in ifaddr.get_adapters() for ip in card.ips)
    outward = (
        url(str(ip))
        for ip in map(ipaddress.ip_address, own)
        if (ip.version == 6) == (":" in address) and not (ip.is_loopback or ip.is_link_local)
    )
    return url("::1" if ":" in address else "127.0.0.1"), next(outward, None)


def check_certificate(endpoint: Endpoint) -> None:
    """Raises unless the endpoint has no TLS options, or a certificate and a key that can be used."""
    if endpoint.tls_cert is None:
        if endpoint.tls_key:
            raise SetupError("a TLS key needs its certificate")
        return
    try:
        # The empty password keeps OpenSSL from prompting for one.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(endpoint.tls_cert, endpoint.tls_key, "")
    except OSError as error:
        files = " and ".join(str(file) for file in (endpoint.tls_cert, endpoint.tls_key) if file)
        unfit = "expected a PEM certificate and its unencrypted key"
        reason = unfit if isinstance(error, ssl.SSLError) else error.strerror
        raise SetupError(f"cannot read the TLS certificate from {files}: {reason}") from None
