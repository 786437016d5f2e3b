"""Who may use a server: the rules on tokens, `Origin` and `Host`, and the gate that applies them."""

import hmac
import ipaddress
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from sib.errors import RequestError, SetupError
from sib.http.endpoint import Endpoint


class Right(IntEnum):
    NONE = 0
    READ = 1
    WRITE = 2

    def require(self, needed: "Right") -> None:
        if self is Right.NONE and needed:
            raise RequestError(401, "unauthorized", "this broker needs a valid token, as 'Bearer <token>'")
        if self < needed:
            raise RequestError(403, "forbidden", "this token may only read")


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
            # Hexadecimal never starts with a hyphen, which a command line would take for an option.
            token, read_token = token or secrets.token_hex(16), read_token or secrets.token_hex(16)
        origins = tuple(origin.lower().rstrip("/") for origin in endpoint.allow_origins)
        for origin in origins:
            if origin != "*" and (origin.count("/") != 2 or "://" not in origin):
                raise SetupError(f"the origin {origin!r} is not of the form https://example.org:8080")
        return cls(endpoint.host.lower(), origins, token, read_token)

    def right_of(self, authorization: object) -> Right:
        """What a credential allows. `Bearer` is optional, as some SEPA clients leave it out."""
        if self.token is None:
            return Right.WRITE
        match authorization.split() if isinstance(authorization, str) and authorization.isascii() else []:
            case [shown]:
                pass
            case [scheme, shown] if scheme.lower() == "bearer":
                pass
            case _:
                return Right.NONE
        if hmac.compare_digest(shown, self.token):
            return Right.WRITE
        return Right.READ if hmac.compare_digest(shown, self.read_token or "") else Right.NONE

    def admit(self, connection: HTTPConnection) -> Right:
        """The right that a request or a handshake has. Raises if it must not reach its route."""
        self._check_site(connection)
        authorization = connection.headers.get("authorization")
        right = self.right_of(authorization)
        path, method = connection.scope["path"], connection.scope.get("method")
        if method is None:
            # A browser cannot set headers on a WebSocket, so SEPA's messages may bring the token.
            if authorization is not None or not path.endswith("/subscribe"):
                right.require(Right.READ)
        elif path.startswith(tuple(self.self_guarded_paths)):
            return Right.NONE
        elif method in ("GET", "HEAD"):
            is_open = any(fnmatchcase(path, pattern) for pattern in self.open_paths)
            right.require(Right.NONE if is_open else Right.READ)
        else:
            right.require(Right.READ if path.endswith(("/query", "/sparql")) else Right.WRITE)
        return right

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


class Gate:
    """Guards every route of an app, also those added later, and leaves the `Right` in `state.right`.

    `state.user` is the IRI of a personal token's user, and otherwise None.
    """

    def __init__(self, app: ASGIApp, access: Access, check_room: Callable[[], None]) -> None:
        self._check_room = check_room
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] != "lifespan":
            connection = HTTPConnection(scope)
            try:
                connection.state.right = self._access.admit(connection)
                connection.state.user = None
                self._check_room()
            except RequestError as error:
                app = refusal(error)
        await app(scope, receive, send)


def refusal(error: RequestError) -> JSONResponse:
    """The answer to a request or a WebSocket handshake that failed."""
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Connection": "close"}}
    return JSONResponse(error.as_json(), error.status, headers.get(error.status))


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False
