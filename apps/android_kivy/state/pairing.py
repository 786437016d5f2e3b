"""Where a city is, and the token that opens it."""

from dataclasses import dataclass, field
from urllib.parse import unquote

from kps.client.transport.http import HttpTransport


@dataclass(frozen=True)
class Pairing:
    url: str
    token: str = field(default="", repr=False)


def read_pairing(address: str, token: str = "") -> Pairing:
    """From an address or a pairing link, whose token wins. Raises ValueError with what is wrong."""
    url, _, fragment = address.strip().removeprefix("Pairing link:").strip().partition("#")
    if not url:
        raise ValueError("enter the city's address or its pairing link")
    for pair in fragment.split("&"):
        if pair.startswith("token="):
            token = unquote(pair.removeprefix("token="))
    token = token.strip()
    if not (token.isascii() and token.isprintable()):
        raise ValueError("the token has a character that no token can have")
    url = (url if "://" in url else f"http://{url}").rstrip("/")
    try:
        HttpTransport(url, None)
    except ValueError:
        raise ValueError(f"{url} is not an address such as http://192.168.1.20:8000") from None
    return Pairing(url, token)
