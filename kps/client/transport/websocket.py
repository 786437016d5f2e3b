"""SEPA subscriptions on one WebSocket, which reconnects and resynchronises them."""

import itertools
import json
import logging
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field

import websocket

from kps.client.transport.base import Json, OnError, OnNews, SibError

_log = logging.getLogger("kps.client")

CALLBACK_THREAD = "kp-subscriptions"
_PING_S = 10
_FIRST_RESULT_S = 60
_RETRY_S = (0.1, 0.2, 0.5, 1, 2)
_BROKEN = (OSError, websocket.WebSocketException)


@dataclass
class _Entry:
    sparql: str
    on_news: OnNews
    on_error: OnError
    awaited: bool
    started: Future[None] = field(default_factory=Future)
    spuid: str | None = None
    rows: Counter[str] = field(default_factory=Counter)


class SubscriptionSocket:
    def __init__(self, connect: Callable[[], websocket.WebSocket]) -> None:
        self._connect = connect
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._aliases = map(str, itertools.count())
        self._entries: dict[str, _Entry] = {}
        self._socket: websocket.WebSocket | None = None
        self._thread = threading.Thread(target=self._run, name=CALLBACK_THREAD, daemon=True)

    def subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        # Our own thread cannot wait for the answer, since it is the one that would read it.
        entry = _Entry(sparql, on_news, on_error, awaited=threading.current_thread() is not self._thread)
        with self._lock:
            if self._closed.is_set():
                raise ConnectionError("this KP is closed")
            if self._thread.ident is None:
                self._socket = self._connect()
                self._thread.start()
            alias = next(self._aliases)
            self._entries[alias] = entry
            self._send({"subscribe": {"sparql": sparql, "alias": alias, "sync": True}})

        def cancel() -> None:
            with self._lock:
                if self._entries.pop(alias, None) and entry.spuid:
                    self._send({"unsubscribe": {"spuid": entry.spuid}})

        if entry.awaited:
            try:
                entry.started.result(_FIRST_RESULT_S)
            except TimeoutError:
                cancel()
                raise ConnectionError("the SIB did not answer the subscription") from None
        return cancel

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._entries.clear()
            if self._socket:
                with suppress(*_BROKEN):
                    self._socket.send_close()
                    self._socket.abort()

    def _send(self, message: Json) -> None:
        """What is lost with a connection is sent again on the next."""
        if self._socket:
            with suppress(*_BROKEN):
                self._socket.send(json.dumps(message))

    def _run(self) -> None:
        while socket := self._socket:
            with suppress(*_BROKEN):
                self._listen(socket)
            with self._lock:
                self._socket = None
                socket.shutdown()
            if not self._closed.is_set():
                _log.warning("lost the connection to the SIB; reconnecting")
                self._reconnect()

    def _listen(self, socket: websocket.WebSocket) -> None:
        socket.settimeout(_PING_S)
        pinged = False
        while not self._closed.is_set():
            try:
                opcode, data = socket.recv_data(control_frame=True)
            except websocket.WebSocketTimeoutException:
                if pinged:
                    return
                socket.ping()
                pinged = True
                continue
            pinged = False
            if opcode == websocket.ABNF.OPCODE_CLOSE:
                return
            if opcode == websocket.ABNF.OPCODE_TEXT:
                self._receive(json.loads(data))

    def _reconnect(self) -> None:
        for pause_s in itertools.chain(_RETRY_S, itertools.repeat(_RETRY_S[-1])):
            if self._closed.wait(pause_s):
                return
            # A refusal is retried too: a city that is starting does not know its Dash SIBs yet.
            with suppress(ConnectionError, SibError):
                socket = self._connect()
                with self._lock:
                    self._socket = socket
                    for alias, entry in self._entries.items():
                        entry.spuid = None
                        self._send({"subscribe": {"sparql": entry.sparql, "alias": alias, "sync": True}})
                return

    def _receive(self, message: Json) -> None:
        if "sync" in message:
            # Every callback for the earlier messages has returned, as they run on this thread.
            with self._lock:
                self._send({"synced": {}})
            return
        news = message.get("notification")
        with self._lock:
            alias = (news or message).get("alias", "")
            entry = self._entries.get(alias) if news else self._entries.pop(alias, None)
            if news and entry:
                entry.spuid = news["spuid"]
            elif news and news["sequence"] == 0:
                self._send({"unsubscribe": {"spuid": news["spuid"]}})
        if entry is None:
            return
        try:
            if news:
                self._tell(entry, news)
            else:
                error = SibError(message["error_description"], message["status_code"], message.get("error"))
                starting = entry.awaited and not entry.started.done()
                (entry.started.set_exception if starting else entry.on_error)(error)
        except Exception:
            _log.exception("a subscription's callback failed")
        if not entry.started.done():
            entry.started.set_result(None)

    def _tell(self, entry: _Entry, news: Json) -> None:
        results = news["addedResults"], news["removedResults"]
        added, removed = (Counter(map(json.dumps, result["results"]["bindings"])) for result in results)
        if news["sequence"] == 0 and entry.started.done():
            added, removed = added - entry.rows, entry.rows - added
            if not (added or removed):
                return
            for result, rows in zip(results, (added, removed), strict=True):
                result["results"]["bindings"] = list(map(json.loads, rows.elements()))
        entry.rows += added
        entry.rows -= removed
        entry.on_news(*results)
