"""Subscribing at a stand-in broker that, like AWS IoT Core, takes at most eight filters in a packet."""

import socket
import threading
from contextlib import closing, contextmanager, suppress

import pytest

from kps.mqtt.link import MqttLink
from maz.serve.gateways import gateway_settings

CONNECT, SUBSCRIBE, NOT_AUTHORIZED = 1, 8, 0x87
TOPICS = [f"topic/{number}" for number in range(17)]


def packets(stream):
    while head := stream.read(1):
        length, shift = 0, 0
        while (byte := stream.read(1)[0]) & 0x80:
            length, shift = length | (byte & 0x7F) << shift, shift + 7
        yield head[0] >> 4, stream.read(length | byte << shift)


def filters_of(body):
    rest = body[3:]
    while rest:
        end = 2 + int.from_bytes(rest[:2])
        yield rest[2:end].decode()
        rest = rest[end + 1 :]


@contextmanager
def link_to_broker(forbidden=None):
    """The link, and the filters that the broker has been asked for."""
    asked = []

    def serve():
        with suppress(OSError), server.accept()[0] as client, client.makefile("rb") as stream:
            for kind, body in packets(stream):
                if kind == CONNECT:
                    client.sendall(bytes([0x20, 3, 0, 0, 0]))
                elif kind == SUBSCRIBE:
                    if len(filters := list(filters_of(body))) > 8:
                        return
                    asked.extend(filters)
                    codes = [NOT_AUTHORIZED * (one == forbidden) for one in filters]
                    client.sendall(bytes([0x90, 3 + len(codes), *body[:2], 0, *codes]))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        settings = gateway_settings("mqtt", f"mqtt://127.0.0.1:{server.getsockname()[1]}")
        with closing(MqttLink(settings, TOPICS[:2], TOPICS[2:])) as link:
            yield link, asked


def test_every_filter_is_subscribed_before_the_link_is_open():
    with link_to_broker() as (link, asked):
        link.open()
        assert asked == [f"maz/{topic}" for topic in (*TOPICS, "status")]


def test_a_refusal_in_the_last_packet_is_reported():
    with link_to_broker("maz/status") as (link, _), pytest.raises(ConnectionError, match="not authorized"):
        link.open()
