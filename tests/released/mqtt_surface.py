"""A snapshot of the MQTT topics, from the real gateway in the small town. Only its connection is replaced."""

import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock

from kps.mqtt.gateway import run
from kps.mqtt.link import Incoming, MqttLink
from maz.serve.gateways import gateway_settings
from tests.commands import WAIT_S
from tests.town import City, lat_lon, write_town

_PLACE = dict(zip(("lat", "lon"), lat_lon(300, 300), strict=True))
# What is sent, and the topic that must have come before the next is sent.
_DIALOGUE = (
    ("devices/garage/report", {"kind": "charger", "max_power_kw": 22, **_PLACE}, "stations/mqtt-garage"),
    ("users/alice/commands/1", {"action": "take", "vehicle": "ev-1"}, "users/alice/replies/1"),
    ("users/alice/commands/2", {"action": "unknown"}, "vehicles/ev-1"),
    ("devices/van/report", {"kind": "car", "soc": 0.3, "capacity_kwh": 60, **_PLACE}, "devices/van/reply"),
    (
        "users/alice/commands/3",
        {"action": "request", "vehicle": "mqtt-van", "energy_kwh": 2},
        "users/alice/replies/3",
    ),
    ("users/alice/commands/4", {"action": "confirm", "request": "3"}, "users/alice/replies/4"),
    ("users/alice/commands/5", {"action": "release", "vehicle": "ev-1"}, "devices/garage/reservations"),
)


class _Finished(Exception):
    pass


def mqtt_topics():
    """Each topic that the gateway listens to, and each that it publishes with the fields of its payload."""
    snapshot = {}

    def publish(topic, payload, how):
        members = snapshot.setdefault(topic, {})
        members[how] = []
        if payload:
            fields = _fields(json.loads(payload)) if payload[0] in "[{" else [f"the text {payload}"]
            members |= {field: [] for field in fields}

    def stand_in(link, settings, incoming, retained):
        """On the instance, because the gateway's thread for cars may use it after the patch has ended."""
        snapshot["listens to"] = {topic: [] for topic in incoming}
        link.open = link.close = lambda: None
        link.receive = lambda wait_s: next(script)
        link.retain = lambda topic, payload: publish(topic, payload, "(retained)")
        link.stream = lambda payloads: [publish(*one, "(not retained)") for one in payloads.items()]

    def arrivals(city):
        end_s = time.monotonic() + WAIT_S
        for topic, payload, awaited in _DIALOGUE:
            yield Incoming(topic.split("/"), json.dumps(payload).encode(), False)
            while awaited not in snapshot:
                assert time.monotonic() < end_s, f"{awaited} was not published, only {sorted(snapshot)}"
                city.step()
                city.publish()
                time.sleep(0.01)
                yield None
        raise _Finished

    # The cars are named because all of them would be read on a thread, which a LocalSib does not allow.
    texts = ["period_s=0.05", "cars=ev-1", "query.count=SELECT (COUNT(*) AS ?cars) { ?car a ioe:Vehicle }"]
    with tempfile.TemporaryDirectory() as folder, City(write_town(Path(folder))) as city:
        city.publish()
        script = arrivals(city)
        with mock.patch.object(MqttLink, "__init__", stand_in), suppress(_Finished):
            run(gateway_settings("mqtt", "mqtt://127.0.0.1", texts), city.sib, lambda: None)
    return snapshot


def _fields(value, path=""):
    if isinstance(value, list):
        return [field for item in value for field in _fields(item, f"{path}[]")]
    if isinstance(value, dict):
        return [field for key, item in value.items() for field in _fields(item, f"{path}.{key}")]
    return [path.removeprefix(".")]
