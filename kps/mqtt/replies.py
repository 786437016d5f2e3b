"""Replies, which the broker keeps for a while, so that a client may subscribe after it has asked."""

import time
from collections import OrderedDict
from typing import Generic, TypeVar

from kps.client import Refused, SibError
from kps.mqtt.link import MqttLink
from kps.mqtt.payloads import Json, encode
from ontology import MalformedMessage, ReasonCode

V = TypeVar("V")

_KEEP_S = 600
_MOST_KEPT = 10_000


class Recent(Generic[V]):
    """Values by topic, for ten minutes or until 10,000 newer ones have come."""

    def __init__(self) -> None:
        self._entries: OrderedDict[str, tuple[float, V]] = OrderedDict()

    def get(self, topic: str) -> V | None:
        entry = self._entries.get(topic)
        return entry[1] if entry else None

    def put(self, topic: str, value: V) -> None:
        self._entries[topic] = time.monotonic() + _KEEP_S, value
        self._entries.move_to_end(topic)

    def forget_old(self) -> list[str]:
        entries, now_s, forgotten = self._entries, time.monotonic(), []
        while entries and (len(entries) > _MOST_KEPT or next(iter(entries.values()))[0] <= now_s):
            forgotten.append(entries.popitem(last=False)[0])
        return forgotten


class Replies:
    def __init__(self, link: MqttLink) -> None:
        self._link = link
        self._shown: Recent[None] = Recent()

    def send(self, topic: str, reply: Json) -> None:
        self._link.retain(topic, encode(reply))
        self._shown.put(topic, None)

    def step(self) -> None:
        for topic in self._shown.forget_old():
            self._link.retain(topic, "")


def error_reply(reason: object, code: str | None = None) -> Json:
    """An exception has its own code."""
    if isinstance(reason, Refused | SibError):
        code = reason.code
    elif isinstance(reason, MalformedMessage | ConnectionError):
        code = ReasonCode.MALFORMED if isinstance(reason, MalformedMessage) else ReasonCode.NO_ANSWER
    return {"status": "error", "reason": str(reason), "code": code}
