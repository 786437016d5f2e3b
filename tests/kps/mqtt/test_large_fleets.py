"""The gateway does not read a whole fleet without need."""

import queue
from types import SimpleNamespace

from kps.client import KP, SibError
from kps.mqtt import fleet
from kps.mqtt.payloads import CarReport
from kps.mqtt.presence import left_over, removal, rewriting
from sib import LocalSib
from sib.limits import Limits
from simbridge.telemetry.fleet import FleetTables
from tests.commands import WAIT_S


def test_an_earlier_gateway_s_cars_are_found_without_reading_the_fleet(monkeypatch):
    monkeypatch.setattr("sib.local.Limits", lambda: Limits(table_triples=1))
    sib, report = LocalSib(), CarReport(lat=1, lon=1, soc=0.5, capacity_kwh=9)
    sib.broker.declare(*FleetTables.tables(["ev-1", "ev-2"])[0])
    kp = KP(sib)
    kp.update(rewriting("van", report))
    found = left_over(kp)
    assert list(found) == ["van"]
    kp.update(removal("van", found["van"]))
    assert left_over(kp) == {}


def test_the_pauses_grow_while_the_sib_refuses_the_fleet(monkeypatch):
    pauses_s, refusals = queue.SimpleQueue(), [True, True, False, True]

    def query(sparql):
        if refusals:
            publisher.publish()
            if refusals.pop(0):
                raise SibError("too large", 413)
        return []

    monkeypatch.setattr(fleet, "time", SimpleNamespace(sleep=pauses_s.put))
    publisher = fleet.FleetPublisher(SimpleNamespace(query=query), SimpleNamespace(stream=len), None)
    publisher.publish()
    assert [pauses_s.get(timeout=WAIT_S) for _ in range(3)] == [2, 8, 2]
