"""A thread that talks to one SIB, so that the screen never waits for the network."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from apps.android_kivy.state.network import Network
from apps.android_kivy.state.pairing import Pairing, exchange_code
from kps.client import KP, Refused, SibError
from kps.client.transport.http import HttpTransport

T = TypeVar("T")

_log = logging.getLogger("maz.app")

_TICK_S = 0.2
_HEARTBEAT_S = 2.0
_RETRY_S = 1.0
_SILENCE_S = 10.0
_ANSWER_S = 20.0


class LoginRefused(Exception):
    """The city will not have this user until the user changes something, so trying again is useless."""


class ConnectionListener:
    """What a connection calls, always on its own thread. An exception in `on_connect` or `on_tick` ends it."""

    def on_connect(self, kp: KP, network: HttpTransport) -> None:
        pass

    def on_tick(self) -> None:
        pass

    def on_failure(self, reason: str) -> None:
        pass

    def check(self) -> None:
        """Raises ConnectionError if only a new connection can put things right. It is called during actions too."""

    def on_end(self) -> None:
        """There will be no more connections."""


class Connection:
    """Stays connected. Whatever breaks a connection, the cure is the same: a new one, with fresh snapshots.

    No method but `wait` and `close` blocks. `problem` is the cause of the last failure to connect.
    """

    def __init__(self, pairing: Pairing, client: ConnectionListener) -> None:
        self.pairing = pairing
        self.problem: str | None = None
        self.has_given_up = False
        self.busy_with: str | None = None
        self.round_trip_s = 0.0
        self._client = client
        self._network = Network(pairing.url, pairing.token)
        self._ended_subscriptions: list[Exception] = []
        self._actions: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._heard_s: float | None = None
        self._awake = threading.Event()
        self._hang_up = threading.Event()
        self._last_action: Callable[[], object] | None = None
        self._thread = threading.Thread(target=self._run, name="app-link", daemon=True)
        self._thread.start()

    @property
    def is_online(self) -> bool:
        heard_s = self._heard_s
        return heard_s is not None and time.monotonic() - heard_s < _SILENCE_S

    def submit(self, doing: str, action: Callable[[], object]) -> None:
        """Runs the action once, or reports why not. A second tap while it runs is ignored."""
        if not self.is_online:
            self._client.on_failure("there is no connection to the city")
        elif self.busy_with is None:
            self.busy_with = doing
            self._actions.put(action)

    def wait(self, answer: Future[T], otherwise: str = "the city has not answered") -> T:
        """For actions: the city's answer, or TimeoutError. Raises as soon as the connection is lost."""
        end_s = time.monotonic() + _ANSWER_S
        while time.monotonic() < end_s:
            with suppress(TimeoutError):
                return answer.result(_TICK_S)
            self._check_pulse()
        # The future stays open, so that a reservation that is granted late is still acknowledged.
        raise TimeoutError(otherwise)

    def pause(self) -> None:
        """Hangs up once the action under way is done: a sleeping phone's sockets die without a sign."""
        self._awake.clear()
        self._hang_up.set()

    def resume(self) -> None:
        self._awake.set()

    def close(self, last_action: Callable[[], object], wait_s: float = 0) -> None:
        """Ends the link. The last action runs if there is a connection."""
        self._last_action = last_action
        self._hang_up.set()
        self._awake.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        while self._awake.wait() and not (self._last_action or self.has_given_up):
            self._hang_up.clear()
            try:
                self._stay_connected()
            except Exception as error:
                self.problem = _cause(error, self.pairing)
                self.has_given_up = isinstance(error, LoginRefused) or _status(error) in (401, 403)
            self._heard_s = None
            if not self._actions.empty():
                self._actions.get()
                self._client.on_failure("the connection was lost before that could be sent")
            self.busy_with = None
            self._hang_up.wait(_RETRY_S)
        self._client.on_end()

    def _stay_connected(self) -> None:
        if self.pairing.code:
            self.pairing = exchange_code(self.pairing)
        self._network = Network(self.pairing.url, self.pairing.token)
        self._ended_subscriptions = []
        with KP(self._network, on_error=self._ended_subscriptions.append) as kp:
            self._take_pulse()
            # A city that is starting answers queries before it has its clock and its cars.
            try:
                self._network.get("health")
            except SibError as error:
                if error.status == 503:
                    raise ConnectionError("the city is not ready yet") from None
            if self._last_action:
                return
            self._client.on_connect(kp, self._network)
            self._heard_s, self.problem = time.monotonic(), None
            while not (self._hang_up.is_set() and self._actions.empty()):
                with suppress(queue.Empty):
                    self._act(self._actions.get(timeout=_TICK_S))
                self._check_pulse()
                self._client.on_tick()
            if self._last_action:
                self._last_action()

    def _act(self, action: Callable[[], object]) -> None:
        try:
            action()
        except (Refused, ValueError, TimeoutError) as error:
            self._client.on_failure(str(error))
        except ConnectionError:
            self._client.on_failure("the connection was lost before the city answered")
            raise
        finally:
            self.busy_with = None

    def _check_pulse(self) -> None:
        self._client.check()
        if self._ended_subscriptions:
            raise ConnectionError(f"the city has ended a subscription: {self._ended_subscriptions[0]}")
        if time.monotonic() - (self._heard_s or 0) >= _HEARTBEAT_S:
            self._take_pulse()
            self._heard_s = time.monotonic()

    def _take_pulse(self) -> None:
        start_s = time.monotonic()
        self._network.query("ASK {}")
        self.round_trip_s = time.monotonic() - start_s


def _status(error: Exception) -> int | None:
    return error.status if isinstance(error, SibError) else None


def _cause(error: Exception, pairing: Pairing) -> str:
    if isinstance(error, SibError) and error.code == "token_revoked":
        return "the city's owner has revoked this phone's token. Ask for a new pairing code"
    if _status(error) == 401:
        if pairing.token:
            return (
                "the city does not accept this token. If it has restarted, pair again or enter its new token"
            )
        return "this city needs a token: enter it, or use the pairing link"
    if not isinstance(error, OSError | ValueError | Refused | LoginRefused):
        _log.error("The link to the city failed", exc_info=error)
    return str(error).replace("the SIB at", "the city at") or type(error).__name__
