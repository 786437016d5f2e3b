"""Replies, which the broker keeps for a while, so that a client may subscribe after it has asked."""

from kps.client import Refused, SibError
from kps.json_forms.recent import Recent
from kps.json_forms.shown import Json, encode
from kps.mqtt.link import MqttLink
from ontology import MalformedMessage, ReasonCode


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
