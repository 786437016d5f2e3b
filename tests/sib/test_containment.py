"""Runaway and crashing requests cost only their own engine."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from sib.limits import Limits

NUMBERS = " ".join(map(str, range(200)))
FILL = f"INSERT {{ <x:s> <x:n> ?n }} WHERE {{ VALUES ?n {{ {NUMBERS} }} }}"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a <x:n> ?b . ?c <x:n> ?d . ?e <x:n> ?f . ?g <x:n> ?h . ?i <x:n> ?j }"
NOTES = "SELECT ?o { ?s <x:note> ?o }"


@pytest.fixture(scope="module")
def _module_server(serving):
    with serving(Limits(query_s=1.5)) as served:
        yield served


def test_runaways_end_at_the_time_limit_while_others_are_served(served):
    served.update(FILL)
    bystander, watcher = served.socket(), served.socket()
    bystander.subscribe(NOTES)
    with ThreadPoolExecutor() as threads:
        query = threads.submit(served.query, ENDLESS)
        update = threads.submit(served.update, f"INSERT {{ <x:s> <x:note> ?n }} WHERE {{ {ENDLESS} }}")
        subscription = threads.submit(watcher.subscribe, ENDLESS)
        notes = []
        while not (query.done() and update.done() and subscription.done()):
            notes.append(str(len(notes)))
            assert served.update(f"INSERT DATA {{ <x:s> <x:note> {notes[-1]} }}").status == 200
            assert bystander.added() == notes[-1:]
    assert query.result().error == update.result().error == (408, "time_limit")
    assert "1.5 s" in subscription.result()["error_description"]
    assert served.query(NOTES).values == sorted(notes)


@pytest.mark.parametrize(
    "expression", ["(" * 50_000 + "1" + ")" * 50_000, "+".join("1" * 200_000)], ids=["deep", "long"]
)
def test_a_crash_loses_no_write_and_no_subscription(served, expression):
    served.update("INSERT DATA { <x:s> <x:note> 1 }")
    socket = served.socket()
    socket.subscribe(NOTES)
    assert served.query(f"ASK {{ FILTER({expression}) }}").error in [
        (400, "too_complex"),
        (408, "time_limit"),
    ]
    served.update("INSERT DATA { <x:s> <x:note> 2 }")
    assert socket.added() == ["2"]
    assert served.query(NOTES).values == ["1", "2"]


def test_engines_that_were_ended_from_outside_are_replaced(serving):
    before = set(psutil.Process().children())
    with serving(Limits(engines=1)) as served:
        served.update("INSERT DATA { <x:s> <x:note> 1 }")
        (engine,) = set(psutil.Process().children()) - before
        engine.kill()
        while engine.is_running():
            served.request("GET", "/docs")
        served.request("GET", "/health")
        assert served.query(NOTES).values == ["1"]
