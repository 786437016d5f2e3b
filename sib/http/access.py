"""Who may use a server: the rules on tokens, `Origin` and `Host`."""

import hmac
import ipaddress
import re
from dataclasses import dataclass, field
from enum import IntEnum
from fnmatch import fnmatchcase
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.routing import compile_path

from sib.errors import RequestError, SetupError
from sib.http.endpoint import Endpoint
from sib.http.personal_tokens import PersonalToken, PersonalTokens, new_secret


class Right(IntEnum):
    NONE = 0
    READ = 1
    OWN = 2
    """That of a personal token: to read, and to write as its user."""
    WRITE = 3

    def require(self, needed: "Right") -> None:
        if self is Right.NONE and needed:
            raise RequestError(401, "unauthorized", "this broker needs a valid token, as 'Bearer <token>'")
        if self < needed:
            reason = "a personal token may not do this" if self is Right.OWN else "this token may only read"
            raise RequestError(403, "forbidden", reason)


class Caller(NamedTuple):
    right: Right
    personal: PersonalToken | None = None
    is_revoked: bool = False

    @property
    def user(self) -> str | None:
        return self.personal.user if self.personal else None

    def require(self, needed: Right) -> None:
        if self.is_revoked and needed:
            raise revoked()
        self.right.require(needed)


@dataclass(frozen=True)
class Access:
    host: str
    origins: tuple[str, ...]
    token: str | None
    read_token: str | None
    open_paths: list[str] = field(default_factory=lambda: ["/health", "/docs", "/openapi.json"])
    """Patterns of the paths that anyone may GET."""
    self_guarded_paths: list[str] = field(default_factory=list)
    """Beginnings of the paths whose routes check tokens of their own. The broker's tokens give no right there."""
    personal_tokens: PersonalTokens = field(default_factory=PersonalTokens)
    _needs: list[tuple[str, re.Pattern[str], Right]] = field(default_factory=list)

    @classmethod
    def of(cls, endpoint: Endpoint, address: str) -> "Access":
        """The rules for an endpoint whose host has this IP address. There are two tokens or none."""
        token, read_token = endpoint.token, endpoint.read_token
        for given in token, read_token:
            if given is not None and not (given and all("!" <= letter <= "~" for letter in given)):
                raise SetupError("a token must be one or more ASCII letters, digits or punctuation marks")
        if token and token == read_token:
            raise SetupError("the read-only token must differ from the full one")
        if token or read_token or not _is_loopback(address):
            token, read_token = token or new_secret(), read_token or new_secret()
        origins = tuple(origin.lower().rstrip("/") for origin in endpoint.allow_origins)
        for origin in origins:
            if origin != "*" and (origin.count("/") != 2 or "://" not in origin):
                raise SetupError(f"the origin {origin!r} is not of the form https://example.org:8080")
        return cls(endpoint.host.lower(), origins, token, read_token)

    def require(self, right: Right, method: str, path: str) -> None:
        """Sets what a route needs. Otherwise GET needs READ, and other methods need WRITE."""
        self._needs.append((method, compile_path(path)[0], right))

    def caller_of(self, authorization: object) -> Caller:
        """A personal token binds its holder even where no token is needed."""
        shown = token_in(authorization)
        if personal := self.personal_tokens.find(shown):
            return Caller(Right.NONE, is_revoked=True) if personal.is_revoked else Caller(Right.OWN, personal)
        if self.token is None or hmac.compare_digest(shown, self.token):
            return Caller(Right.WRITE)
        return Caller(Right.READ if hmac.compare_digest(shown, self.read_token or " ") else Right.NONE)

    def admit(self, connection: HTTPConnection) -> Caller:
        """Who makes a request or a handshake. Raises if it must not reach its route."""
        self._check_site(connection)
        authorization = connection.headers.get("authorization")
        caller = self.caller_of(authorization)
        path, method = connection.scope["path"], connection.scope.get("method")
        if method is None:
            # A browser cannot set headers on a WebSocket, so SEPA's messages may bring the token.
            if authorization is not None or not path.endswith("/subscribe"):
                caller.require(Right.READ)
        elif path.startswith(tuple(self.self_guarded_paths)):
            return Caller(Right.NONE)
        else:
            caller.require(self.needed("GET" if method == "HEAD" else method, path))
        return caller

    def needed(self, method: str, path: str) -> Right:
        for known_method, pattern, right in self._needs:
            if method == known_method and pattern.match(path):
                return right
        if method != "GET":
            return Right.WRITE
        return Right.NONE if any(fnmatchcase(path, pattern) for pattern in self.open_paths) else Right.READ

    def _check_site(self, connection: HTTPConnection) -> None:
        host = connection.headers.get("host", "").lower()
        # A page whose name was rebound to this machine is same-origin, but has no token to show.
        if self.token is None and host and not self._is_own_name(host):
            raise RequestError(403, "bad_host", f"without a token, this broker does not answer as {host}")
        origin = connection.headers.get("origin")
        scheme = "https" if connection.scope["scheme"] in ("https", "wss") else "http"
        allowed = (f"{scheme}://{host}", *self.origins)
        if origin is not None and origin.lower() not in allowed and "*" not in self.origins:
            remedy = f"start it with --allow-origin {origin}"
            raise RequestError(403, "bad_origin", f"pages from {origin} may not use this broker: {remedy}")

    def _is_own_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return name in ("localhost", self.host) or _is_loopback(name)


def token_in(authorization: object) -> str:
    """The token in a credential, or "". `Bearer` is optional, as some SEPA clients leave it out."""
    match authorization.split() if isinstance(authorization, str) and authorization.isascii() else []:
        case [shown]:
            return shown
        case [scheme, shown] if scheme.lower() == "bearer":
            return shown
    return ""


def revoked() -> RequestError:
    return RequestError(401, "token_revoked", "the owner has revoked this token")


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False
