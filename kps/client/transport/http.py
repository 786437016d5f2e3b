"""The way to a SIB over HTTP, with subscriptions on a WebSocket."""

import http.client
import json
import socket
import ssl
from collections.abc import Callable
from contextlib import closing
from urllib.parse import quote, urlsplit

import websocket

from kps.client.transport.base import Json, OnError, OnNews, SibError
from kps.client.transport.websocket import SubscriptionSocket

DEFAULT_URL = "http://127.0.0.1:8000"

_TIMEOUT_S = 30


class HttpTransport:
    """Connects straight to the address given: proxies in the environment are not used.

    `tls` takes the place of the system's trust in certificates.
    """

    def __init__(self, url: str, token: str | None, tls: ssl.SSLContext | None = None) -> None:
        self._url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._token = token
        self._tls = tls
        try:
            parts = urlsplit(self._url)
            self._secure = {"http": False, "https": True}[parts.scheme]
            self._address = parts.hostname or "", parts.port or (443 if self._secure else 80)
            if not (self._address[0].encode("idna") and self._url.isprintable()) or " " in self._url:
                raise ValueError
        except (ValueError, KeyError):
            raise ValueError(f"{url!r} is not the address of a SIB, such as {DEFAULT_URL}") from None
        self._path = parts.path
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._feed = SubscriptionSocket(self._open_websocket)

    def query(self, sparql: str) -> Json:
        body = self.post("query", sparql, "application/sparql-results+json")
        try:
            results: Json = json.loads(body)
        except ValueError:
            raise ConnectionError(f"{self._url} answers, but not as a SIB") from None
        return results

    def update(self, sparql: str) -> None:
        self.post("update", sparql, "application/json")

    def subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        return self._feed.subscribe(sparql, on_news, on_error)

    def dash(self, key: str) -> "HttpTransport":
        return HttpTransport(f"{self._url}/dash/{quote(key, safe='')}", self._token, self._tls)

    def close(self) -> None:
        self._feed.close()

    def post(self, operation: str, sparql: str, accept: str) -> bytes:
        """Sends a "query" or an "update". It is never repeated: a lost answer may be to a done update."""
        headers = {"Content-Type": f"application/sparql-{operation}", "Accept": accept}
        return self._request("POST", operation, sparql.encode(), headers)

    def post_json(self, route: str, text: str) -> bytes:
        """As `get`, with a body."""
        return self._request("POST", route, text.encode(), {"Content-Type": "application/json"})

    def get(self, route: str) -> bytes:
        """The body of another route of the server, such as "health"."""
        return self._request("GET", route, None, {})

    def _request(self, method: str, route: str, content: bytes | None, headers: dict[str, str]) -> bytes:
        try:
            with closing(http.client.HTTPConnection(*self._address)) as connection:
                connection.sock = self._connect()
                connection.request(method, f"{self._path}/{route}", content, self._headers | headers)
                response = connection.getresponse()
                body = response.read()
        except (OSError, http.client.HTTPException) as error:
            raise self._unreachable(error) from None
        if not 200 <= response.status < 300:
            raise self._refusal(response.status, body)
        return body

    def _connect(self) -> socket.socket:
        connection = socket.create_connection(self._address, _TIMEOUT_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._secure:
            context = self._tls or ssl.create_default_context()
            return context.wrap_socket(connection, server_hostname=self._address[0])
        return connection

    def _open_websocket(self) -> websocket.WebSocket:
        try:
            return websocket.create_connection(
                f"ws{self._url.removeprefix('http')}/subscribe",
                socket=self._connect(),
                header=self._headers,
                suppress_origin=True,
                redirect_limit=0,
                skip_utf8_validation=True,
            )
        except websocket.WebSocketBadStatusException as error:
            raise self._refusal(error.status_code, error.resp_body or b"") from None
        except (OSError, websocket.WebSocketException) as error:
            raise self._unreachable(error) from None

    def _unreachable(self, error: Exception) -> ConnectionError:
        return ConnectionError(
            f"cannot reach the SIB at {self._url}: {getattr(error, 'strerror', None) or error}"
        )

    def _refusal(self, status: int, body: bytes) -> SibError:
        try:
            refusal = json.loads(body)
            return SibError(refusal["error_description"], status, refusal.get("error"))
        except (ValueError, KeyError, TypeError):
            return SibError(f"{self._url} answered with HTTP status {status}", status)
