"""Server-sent events."""

import http.client
import select
import socket
import time

import pytest

from maz.serve.api import streams
from tests.commands import eventually

pytestmark = pytest.mark.slow
EVERYTHING = "clock=true&car=ev-1&stations=true&reservations=true&period_s=10"


def test_a_stream_begins_with_what_the_routes_show_and_then_sends_only_changes(live, alice, bob):
    app = live.client()
    with alice.events(EVERYTHING) as events:
        assert [next(events) for _ in range(4)] == [
            ("clock", app.ok("GET", "clock")),
            ("car", app.ok("GET", "cars/ev-1")),
            ("stations", {"changed": app.ok("GET", "stations"), "removed": []}),
            ("reservations", []),
        ]
        bob.book("ev-2")
        live.station(4).arrange(price_per_kwh=9)
        assert next(events) == ("stations", {"changed": [app.ok("GET", "stations/4")], "removed": []})
        booked = alice.book("ev-1")
        assert events.first("reservations") == [booked]
        app.ok("DELETE", "stations/4")
        assert events.first("stations") == {"changed": [], "removed": ["4"]}


def test_an_advance_shows_every_stretch_and_returns_after_it_has_been_sent(live):
    connection = live.client().send("GET", "events?clock=true&period_s=10")
    text = b""
    while b"data:" not in text:
        text += connection.sock.recv(65536)
    live.advance(6, every_s=2)
    while select.select([connection.sock], [], [], 0)[0]:
        text += connection.sock.recv(65536)
    connection.close()
    assert [float(part.partition(b",")[0]) for part in text.split(b'"sim_s":')[1:]] == [0, 2, 4, 6]


def test_a_stream_follows_a_running_city_and_a_reset(live, alice):
    with alice.events(EVERYTHING.replace("=10", "=0.05")) as events:
        start = dict(next(events) for _ in range(4))
        alice.book("ev-1")
        added = live.add_station((start["car"]["lat"], start["car"]["lon"])).id
        live.resume(100)
        events.first("clock", lambda clock: clock["sim_s"] > 20)
        live.pause()
        live.reset()
        events.first("reset")
        after = dict(next(events) for _ in range(4))
    assert after["stations"]["removed"] == [added]
    assert after | {"stations": None} == start | {"stations": None}


def test_a_quiet_stream_is_kept_alive(live, monkeypatch):
    monkeypatch.setattr(streams, "_KEEP_ALIVE_S", 0)
    with live.client().events("car=ev-1&period_s=0.05") as events:
        next(events)
        assert [events.response.readline() for _ in range(3)] == [b"\n", b": keep-alive\n", b"\n"]


def test_a_reader_that_stops_reading_is_dropped_and_frees_a_paused_city(live, monkeypatch):
    monkeypatch.setattr(streams, "_STALL_S", 0.2)
    monkeypatch.setattr(streams, "_event", lambda name, data: "x" * 3_000_000)
    connection = live.client().send("GET", "events?clock=true")
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    response = connection.getresponse()
    live.advance(20)
    with pytest.raises((ConnectionError, http.client.IncompleteRead)):
        response.read()
    assert live.sim_s == 20


def test_a_link_delays_events_and_a_cut_drops_the_stream(live):
    car = live.car("ev-1")
    with (
        live.client(path="/link/ev-1").events("clock=true") as events,
        live.client().events("clock=true") as direct,
    ):
        next(events)
        fault, start_s = car.disturb_link(delay_s=0.2), time.monotonic()
        live.advance(1)
        assert (next(events)[1]["sim_s"], time.monotonic() - start_s > 0.19) == (1, True)
        fault.end()
        car.cut_link()
        live.advance(1)
        with pytest.raises((ConnectionError, http.client.IncompleteRead)):
            assert b"event:" not in events.response.read()
        direct.first("clock", lambda clock: clock["sim_s"] == 2)


def test_a_stream_ends_with_its_token_and_with_the_test(live):
    phone, issued = live.phone()
    with phone.events("reservations=true") as own, live.client().events("clock=true") as other:
        next(own), next(other)
        live.client().ok("DELETE", f"/tokens/{issued['id']}")
        assert list(own) == []
        live.start_afresh()
        assert [(name, data["error"]) for name, data in other] == [("end", "ended")]


def test_a_stream_whose_reader_has_gone_is_forgotten(live, monkeypatch):
    looks = []
    monkeypatch.setattr(streams.EventStream, "_news", lambda stream: looks.append(stream) or "x")
    with live.client().events("clock=true"):
        eventually(lambda: looks)
    eventually(lambda: not looks[0]._streams.open and not looks[0]._streams.director.streams)
