"""The gateway's loop, which joins the MQTT broker to a SIB."""

import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NoReturn

from kps.client import KP, SibError
from kps.client.transport.base import Transport
from kps.mqtt.city import CityMirror
from kps.mqtt.commands import Commands
from kps.mqtt.devices import Devices
from kps.mqtt.link import OFFLINE, ONLINE, STATUS, MqttLink
from kps.mqtt.queries import NamedQuery
from kps.mqtt.replies import Replies
from kps.mqtt.settings import Settings
from kps.mqtt.telemetry import TelemetryPublisher

_log = logging.getLogger("maz.mqtt")

_INCOMING = ("users/+/commands/+", "devices/+/report")
_RETAINED = (
    "stations/+",
    "queries/+",
    "users/+/replies/+",
    "users/+/reservations",
    "devices/+/reply",
    "devices/+/reservations",
)
_IDLE_S = 0.01
_TURN_S = 0.05
_PROBE_S = 1
_FAILURES_WORTH_A_WORD = 3


def run(settings: Settings, sib: Transport, on_ready: Callable[[], None]) -> NoReturn:
    """Works until interrupted. It calls `on_ready` after its first try to reach the MQTT broker.

    Until then, a refusal by either broker raises ConnectionError or SibError. Afterwards it outlasts both,
    and raises only if the SIB ends a subscription that it cannot do without.
    """
    with closing(sib), closing(MqttLink(settings, _INCOMING, _RETAINED)) as link:
        gateway = _Gateway(settings, sib, link)
        link.open()
        try:
            on_ready()
            while True:
                gateway.step()
        except KeyboardInterrupt:
            with suppress(ConnectionError, SibError):
                gateway.devices.close()
            raise


class _Gateway:
    def __init__(self, settings: Settings, sib: Transport, link: MqttLink) -> None:
        # The mirror of a subscription that the SIB has ended would go on showing the past.
        self._ended: list[Exception] = []
        self._kp = kp = KP(sib, on_error=self._ended.append)
        self._link = link
        city = CityMirror(kp)
        # A user's query that fails must not stop the rest.
        queries = [NamedQuery(KP(sib), name, sparql) for name, sparql in settings.queries.items()]
        self._replies = Replies(link)
        self._telemetry = TelemetryPublisher(kp, city, link, settings, queries)
        self._commands = Commands(kp, city, self._replies)
        self.devices = Devices(kp, city, self._replies)
        self._failures = 0
        self._probe_s = 0.0
        self._telemetry.step()
        link.retain(STATUS, ONLINE)

    def step(self) -> None:
        if self._ended:
            raise self._ended[0]
        self._listen()
        self._commands.step()
        self._replies.step()
        if self._failures < _FAILURES_WORTH_A_WORD:
            self._telemetry.step()
        is_probe_due = time.monotonic() >= self._probe_s
        if is_probe_due or not self._failures:
            self._work_on_sib(is_probe_due)

    def _listen(self) -> None:
        """Stops after a turn, so that a flood of messages does not silence the city."""
        until_s, wait_s = time.monotonic() + _TURN_S, _IDLE_S
        while time.monotonic() < until_s and (message := self._link.receive(wait_s)):
            wait_s = 0
            match message.levels:
                case ["users", user, "commands", id]:
                    self._commands.receive(user, id, message.payload, message.retained)
                case ["devices", name, "report"]:
                    self.devices.receive(name, message.payload)

    def _work_on_sib(self, probe: bool) -> None:
        """Subscriptions reconnect in silence, so only a request shows that the city has gone."""
        try:
            if probe:
                self._probe_s = time.monotonic() + _PROBE_S
                self._kp.ask("ASK {}")
            self.devices.step()
        except (ConnectionError, SibError) as error:
            self._failures += 1
            if self._failures == _FAILURES_WORTH_A_WORD:
                _log.warning("The city is offline for MQTT: %s", error)
                self._link.retain(STATUS, OFFLINE)
        else:
            if self._failures >= _FAILURES_WORTH_A_WORD:
                _log.info("The city is online for MQTT again")
                self._link.retain(STATUS, ONLINE)
            self._failures = 0
