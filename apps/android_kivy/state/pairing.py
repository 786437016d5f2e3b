"""Where a city is, the token that opens it, and the user whom that token stands for."""

import json
import os
import platform
from dataclasses import dataclass, field
from urllib.parse import unquote

from kps.client import SibError
from kps.client.transport.http import HttpTransport
from ontology import Iri


@dataclass(frozen=True)
class Pairing:
    """A `code` works once, and is still to be exchanged for a personal token."""

    url: str
    token: str = field(default="", repr=False)
    code: str = field(default="", repr=False)


def read_pairing(address: str, token: str = "") -> Pairing:
    """From an address or a pairing link, whose token or code wins. Raises ValueError with what is wrong.

    A link is `ADDRESS/#token=...`, `ADDRESS/#code=...`, or `maz://pair?url=ADDRESS&code=...` with a code or a token.
    """
    url, _, fragment = address.strip().removeprefix("Pairing link:").strip().partition("#")
    if not url:
        raise ValueError("enter the city's address or its pairing link")
    values = _values(fragment)
    if url.lower().startswith("maz:"):
        start, _, query = url.partition("?")
        values = _values(query)
        if start.lower().rstrip("/") != "maz://pair" or not (url := values.get("url", "")):
            raise ValueError("this is not a pairing link such as maz://pair?url=...&code=...")
    code = values.get("code", "").strip()
    token = values.get("token", "" if code else token).strip()
    if not (token.isascii() and token.isprintable()):
        raise ValueError("the token has a character that no token can have")
    url = (url if "://" in url else f"http://{url}").rstrip("/")
    try:
        HttpTransport(url, None)
    except ValueError:
        raise ValueError(f"{url} is not an address such as http://192.168.1.20:8000") from None
    return Pairing(url, token, code)


def _values(text: str) -> dict[str, str]:
    """Unlike in a form, a plus sign stands for itself."""
    pairs = (pair.partition("=") for pair in text.split("&"))
    return {name: unquote(value) for name, has_value, value in pairs if has_value}


def exchange_code(pairing: Pairing) -> Pairing:
    """With a personal token in place of the code. If it has a valid one already, the city confirms that one."""
    name = "The app on a phone" if "ANDROID_PRIVATE" in os.environ else f"The app on {platform.node():.60}"
    wish = json.dumps({"code": pairing.code, "name": name})
    answer = HttpTransport(pairing.url, pairing.token).post_json("pairing/token", wish)
    return Pairing(pairing.url, _member(answer, "token"))


def user_of_token(network: HttpTransport) -> Iri | None:
    """None unless it is a personal token."""
    try:
        return Iri(_member(network.get("pairing"), "user")) or None
    except SibError as error:
        # A broker without a simulated city has no personal tokens.
        if error.status == 404:
            return None
        raise


def _member(answer: bytes, name: str) -> str:
    try:
        return str(json.loads(answer).get(name) or "")
    except (ValueError, AttributeError):
        raise ConnectionError("this address answers, but not as a city") from None
