"""The connection to the MQTT broker, which never makes its caller wait and holds a bounded backlog."""

import logging
import queue
import secrets
import socket
import ssl
import threading
import time
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from kps.mqtt.settings import Settings

_log = logging.getLogger("maz.mqtt")

STATUS, ONLINE, OFFLINE = "status", "online", "offline"
LONGEST_PAYLOAD_BYTES = 4096

_LONGEST_TOPIC_CHARS = 1000
_LONGEST_PACKET_BYTES = 2**20
_HEADER_BYTES = 16
_INBOX_MESSAGES = 1000
_UNACKNOWLEDGED_MESSAGES = 20
# AWS IoT Core allows no more in one SUBSCRIBE packet.
_FILTERS_AT_ONCE = 8
_KEEP_ALIVE_S = 15
_HANDSHAKE_S = 5
_RETRY_S = 1
_POLL_S = 0.01
_REPEAT_WARNING_S = 60


class Incoming(NamedTuple):
    """A payload that is too long is cut off, one byte over the limit."""

    levels: list[str]
    payload: bytes
    retained: bool


class _Refusal(ConnectionError):
    """Trying again will not help, unless the broker or the settings change."""


class MqttLink:
    """Topics are given without the prefix. A thread keeps connecting; it alone touches paho.

    Only the latest message of each topic waits to be sent. What is retained is sent again to each new
    connection, and whatever else the broker has kept under the `retained` filters is cleared.
    """

    def __init__(self, settings: Settings, incoming: Sequence[str], retained: Sequence[str]) -> None:
        self._settings = settings
        self._root = f"{settings.prefix}/"
        self._incoming_filters, self._retained_filters = incoming, retained
        self._client_id = f"maz{secrets.token_hex(8)}"
        self._inbox: queue.Queue[Incoming] = queue.Queue(_INBOX_MESSAGES)
        self._lock = threading.Lock()
        self._retained: dict[str, str] = {}
        self._at_broker: set[str] = set()
        self._unsent: OrderedDict[str, None] = OrderedDict()
        self._stream: OrderedDict[str, str] = OrderedDict()
        self._connected = False
        self._failure: OSError | None = None
        self._room = 0
        self._longest_packet_bytes = 0
        self._unacknowledged: set[int] = set()
        self._subscribing: set[int | None] = set()
        self._warned_s: dict[str, float] = {}
        self._first_try: queue.SimpleQueue[OSError | None] = queue.SimpleQueue()
        self._tried = False
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def open(self) -> None:
        """Waits for the first try. Raises ConnectionError if the broker refuses, but not if it is away."""
        self._thread.start()
        if isinstance(failure := self._first_try.get(), _Refusal):
            raise ConnectionError(self._describe(failure))

    def close(self) -> None:
        """The broker then publishes the last will."""
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join(1)

    def receive(self, wait_s: float) -> Incoming | None:
        if not self._thread.is_alive():
            raise ConnectionError("the MQTT connection has failed for good")
        try:
            return self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return None

    def retain(self, topic: str, payload: str) -> None:
        """An empty payload clears the topic."""
        with self._lock:
            if payload:
                self._retained[topic] = payload
            else:
                self._retained.pop(topic, None)
            if self._connected and (payload or topic in self._at_broker):
                self._unsent[topic] = None
            else:
                self._unsent.pop(topic, None)

    def stream(self, payloads: Mapping[str, str]) -> None:
        """Sends these at most once, after all that is retained."""
        with self._lock:
            if self._connected:
                self._stream.update(payloads)

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._converse(self._connect())
            except OSError as failure:
                with self._lock:
                    self._connected = False
                    for backlog in self._unsent, self._stream, self._at_broker:
                        backlog.clear()
                if self._tried or not isinstance(failure, _Refusal):
                    self._warn(f"{self._describe(failure)}; trying again")
                self._report_try(failure)
                self._closed.wait(_RETRY_S)

    def _connect(self) -> Client:
        """A new client each time, so that paho has no old messages to send again."""
        settings = self._settings
        # Only MQTT 5 shows that a message was retained to those who are subscribed already.
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, protocol=MQTTProtocolVersion.MQTTv5)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.connect_timeout = _HANDSHAKE_S
        client.will_set(self._root + STATUS, OFFLINE, qos=1, retain=True)
        if settings.username:
            client.username_pw_set(settings.username, settings.password)
        limits = Properties(PacketTypes.CONNECT)
        limits.MaximumPacketSize = _LONGEST_PACKET_BYTES
        self._failure = None
        self._unacknowledged.clear()
        try:
            if context := settings.tls():
                client.tls_set_context(context)
            client.connect(settings.host, settings.port, _KEEP_ALIVE_S, clean_start=True, properties=limits)
        except ssl.SSLCertVerificationError as error:
            raise _Refusal(f"its certificate is not trusted: {error.verify_message}") from None
        except (ssl.SSLError, ConnectionResetError):
            raise _Refusal("it hung up: does that port speak TLS?") from None
        except socket.gaierror:
            raise _Refusal("the host is unknown") from None
        except ValueError as error:
            raise _Refusal(str(error)) from None
        return client

    def _converse(self, client: Client) -> None:
        give_up_s = time.monotonic() + _HANDSHAKE_S
        try:
            while not self._closed.is_set():
                broken = client.loop(_POLL_S)
                if self._failure:
                    raise self._failure
                if broken and self._connected:
                    raise ConnectionError("the connection was lost")
                if broken:
                    raise _Refusal("it hung up: does it speak MQTT 5, or need TLS or a client certificate?")
                if not self._connected and time.monotonic() > give_up_s:
                    raise ConnectionError("it does not answer")
                self._send(client)
        finally:
            client.disconnect(ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message"))
            if connection := client.socket():
                connection.close()

    def _send(self, client: Client) -> None:
        """paho would queue without limit, so it gets a message only once the socket has taken the last."""
        until_s = time.monotonic() + _POLL_S
        while client.socket() and not client.want_write() and time.monotonic() < until_s:
            with self._lock:
                if retain := bool(self._unsent) and len(self._unacknowledged) < self._room:
                    topic = self._unsent.popitem(last=False)[0]
                    payload = self._retained.get(topic, "")
                    (self._at_broker.add if payload else self._at_broker.discard)(topic)
                elif self._stream:
                    topic, payload = self._stream.popitem(last=False)
                else:
                    return
            topic = self._root + topic
            if 0 < self._longest_packet_bytes < len(topic.encode()) + len(payload) + _HEADER_BYTES:
                self._warn("A message is too long for the MQTT broker, and is left out")
            elif retain:
                self._unacknowledged.add(client.publish(topic, payload, qos=1, retain=True).mid)
            else:
                client.publish(topic, payload)

    def _on_connect(self, client: Client, _: Any, flags: Any, code: ReasonCode, limits: Any) -> None:
        if code.is_failure:
            self._failure = _Refusal(f"it refused the connection: {str(code).lower()}")
            return
        self._room = min(_UNACKNOWLEDGED_MESSAGES, getattr(limits, "ReceiveMaximum", 65_535))
        self._longest_packet_bytes = getattr(limits, "MaximumPacketSize", 0)
        live = SubscribeOptions(
            qos=1, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        kept = SubscribeOptions(noLocal=True)
        filters = [(self._root + topic, live) for topic in self._incoming_filters]
        filters += [(self._root + topic, kept) for topic in (*self._retained_filters, STATUS)]
        self._subscribing = {
            client.subscribe(filters[first : first + _FILTERS_AT_ONCE])[1]
            for first in range(0, len(filters), _FILTERS_AT_ONCE)
        }

    def _on_subscribe(self, client: Client, _: Any, mid: int, codes: list[ReasonCode], more: Any) -> None:
        if refused := [code for code in codes if code.is_failure]:
            self._failure = _Refusal(
                f"it refused a subscription under {self._root}: {str(refused[0]).lower()}"
            )
            return
        self._subscribing.discard(mid)
        if self._subscribing:
            return
        with self._lock:
            self._connected = True
            # Whoever sees the status finds the rest in place.
            self._unsent.update(dict.fromkeys(sorted(self._retained, key=STATUS.__eq__)))
        self._warned_s.clear()
        _log.info("The city is on MQTT at %s, under %s", self._settings.url, self._root)
        self._report_try(None)

    def _on_publish(self, client: Client, _: Any, mid: int, code: ReasonCode, more: Any) -> None:
        self._unacknowledged.discard(mid)
        if code.is_failure:
            self._warn(f"The MQTT broker refuses messages under {self._root}: {str(code).lower()}")

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic.removeprefix(self._root)
        except UnicodeDecodeError:
            return
        if len(topic) > _LONGEST_TOPIC_CHARS:
            return
        if any(topic_matches_sub(wanted, topic) for wanted in self._incoming_filters):
            payload = bytes(message.payload[: LONGEST_PAYLOAD_BYTES + 1])
            try:
                self._inbox.put_nowait(Incoming(topic.split("/"), payload, message.retain))
            except queue.Full:
                self._warn("MQTT messages come faster than the city takes them; some are dropped")
            return
        with self._lock:
            is_left_over = message.retain and topic not in self._retained
            # The will of an earlier connection comes only when the broker notices that it is dead.
            is_late_will = message.payload == OFFLINE.encode() and self._retained.get(topic) == ONLINE
            if is_left_over or (is_late_will and not message.retain):
                self._unsent[topic] = None

    def _report_try(self, failure: OSError | None) -> None:
        if not self._tried:
            self._tried = True
            self._first_try.put(failure)

    def _describe(self, failure: OSError) -> str:
        return f"cannot use the MQTT broker at {self._settings.url}: {failure.strerror or failure}"

    def _warn(self, text: str) -> None:
        if time.monotonic() >= self._warned_s.get(text, 0):
            self._warned_s[text] = time.monotonic() + _REPEAT_WARNING_S
            _log.warning("%s", text[0].upper() + text[1:])
