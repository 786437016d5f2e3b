"""What waits for a slow broker, or for a slow city, is bounded."""

import signal
import tracemalloc
from contextlib import closing

import pytest

from kps.client import KP
from kps.json_forms import recent
from kps.mqtt import commands, replies
from kps.mqtt.city import CityMirror
from kps.mqtt.link import MqttLink
from maz.serve.gateways import gateway_settings
from ontology import MAZ, ChargeRequest, Vehicle
from sib import LocalSib
from tests.commands import eventually
from tests.mosquitto import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 200000") as broker:
        yield broker


@pytest.fixture
def link(broker):
    with closing(MqttLink(gateway_settings("mqtt", broker.url), ["in"], [])) as link:
        link.open()
        yield link


def test_a_frozen_broker_costs_no_memory_and_then_gets_the_latest(broker, link):
    broker.process.send_signal(signal.SIGSTOP)
    tracemalloc.start()
    try:
        for number in range(500):
            link.stream({"streamed": f"{number:>100000}"})
            link.retain("retained", f"{number:>100000}")
            link.receive(0.001)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
    broker.process.send_signal(signal.SIGCONT)
    broker.first("maz/retained", lambda text: text.strip() == "499")


def test_a_flood_is_cut_off(broker, link, caplog):
    broker.publish("maz/in", b"again", "--repeat", "1100")
    eventually(lambda: "some are dropped" in caplog.text)
    assert caplog.text.count("some are dropped") == 1


def test_a_message_that_the_broker_would_hang_up_on_is_left_out(broker, link, caplog):
    link.retain("long", "x" * 300_000)
    link.retain("short", "x")
    assert broker.first("maz/+") == "x"
    assert "too long" in caplog.text
    assert "trying again" not in caplog.text


def test_commands_that_nobody_answers_are_limited_given_up_and_forgotten(broker, link, monkeypatch):
    monkeypatch.setattr(commands, "_MOST_OF_ONE_USER", 2)
    monkeypatch.setattr(commands, "ANSWER_S", 0)
    monkeypatch.setattr(recent, "_MOST_KEPT", 1)
    kp, sent = KP(LocalSib()), replies.Replies(link)
    kp.insert(Vehicle(identifier="a", state=MAZ.Parked, lat=1, lon=2, speed_mps=0, soc=1, capacity_kwh=1))
    rig = commands.Commands(kp, CityMirror(kp), sent)
    for id in "123":
        rig.receive("lea", id, b'{"action":"request","vehicle":"a","energy_kwh":1}', False)
    assert "too many commands" in broker.first("maz/users/lea/replies/3")["reason"]
    rig.step()
    assert len(kp.read(ChargeRequest)) == 1
    rig.step()
    assert len(kp.read(ChargeRequest)) == 1, "one that was given up before it began must not begin"
    assert "did not answer" in broker.first("maz/users/lea/replies/2")["reason"]
    with broker.listening("maz/users/lea/replies/3") as messages:
        assert next(messages)[1]
        sent.step()
        assert next(messages)[1] == ""
