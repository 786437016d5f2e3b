"""Calls to a city's JSON API."""

import http.client
import json
import select
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any
from urllib.parse import quote, urlsplit

from kps.client import Refused
from kps.client.transport.websocket import CALLBACK_THREAD


class Api:
    """It has no timeout, as an advance may take any time. Each thread keeps a connection of its own."""

    def __init__(self, url: str, token: str | None) -> None:
        self.url = url.rstrip("/")
        self.why_gone: Callable[[], str] = lambda: ""
        self._headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )
        self._connections: dict[int, http.client.HTTPConnection] = {}

    def call(self, method: str, *path: object, **body: object) -> Any:
        """The reply, with attributes for its members. Raises Refused, with the reply's code, or ConnectionError."""
        parts = urlsplit(self.url)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        if (connection := self._connections.get(threading.get_ident())) is None:
            connection = self._connections[threading.get_ident()] = kind(parts.netloc)
        if connection.sock and select.select([connection.sock], [], [], 0)[0]:
            # The server has closed it after a long rest.
            connection.close()
        route = "/".join([parts.path, "api", *(quote(str(part), safe="") for part in path)])
        # An app's own callback must not wait for that app.
        route += "?after_apps=true" * (method == "GET" and threading.current_thread().name != CALLBACK_THREAD)
        stated = {name: value for name, value in body.items() if value is not None}
        try:
            connection.request(method, route, json.dumps(stated).encode() if stated else None, self._headers)
            response = connection.getresponse()
            reply = json.loads(response.read(), object_hook=lambda members: SimpleNamespace(**members))
        except BaseException as error:
            connection.close()
            if isinstance(error, OSError | http.client.HTTPException | json.JSONDecodeError):
                raise ConnectionError(
                    f"cannot reach a city at {self.url}: {error}\n{self.why_gone()}".strip()
                ) from None
            raise
        if response.status >= 300:
            reason = getattr(reply, "error_description", f"{self.url} is not a live city")
            raise Refused(reason, getattr(reply, "error", None))
        return reply

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()
