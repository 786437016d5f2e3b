"""Runaway and crashing requests cost only their own engine."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from websockets.exceptions import InvalidStatus

from sib.limits import Limits
from tests.commands import eventually, maz_here, started

NUMBERS = " ".join(map(str, range(200)))
FILL = f"INSERT {{ <x:s> <x:n> ?n }} WHERE {{ VALUES ?n {{ {NUMBERS} }} }}"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a <x:n> ?b . ?c <x:n> ?d . ?e <x:n> ?f . ?g <x:n> ?h . ?i <x:n> ?j }"
NOTES = "SELECT ?o { ?s <x:note> ?o }"

pytestmark = pytest.mark.slow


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


def test_a_runaway_among_trivial_subscriptions_fails_alone(serving):
    def publish(limit):
        served.call(served.server.broker.publish, {"rows": {"limit": np.array([limit, limit])}})

    template = [("<x:{key}>", "<x:limit>", '"{limit}"')]
    with serving(
        Limits(query_s=1), lambda server: server.broker.declare("rows", "ab", template, "own")
    ) as served:
        publish(1)
        served.update(FILL, "/dash/a/update")
        runaway, bystander = served.socket("/dash/a/subscribe"), served.socket("/dash/b/subscribe")
        runaway.subscribe(ENDLESS.replace("{", '{ ?row <x:limit> "2" .'))
        bystander.subscribe("SELECT ?limit { ?row <x:limit> ?limit }")
        publish(2)
        assert bystander.added() == ["2"]
        assert runaway.receive()["error"] == "time_limit"
        publish(3)
        assert bystander.added() == ["3"]


def test_the_engine_of_a_runaway_is_ended(serving):
    before = set(psutil.Process().children())
    with serving(Limits(query_s=1, engines=1)) as served:
        served.update(FILL)
        (engine,) = set(psutil.Process().children()) - before
        assert served.query(ENDLESS).error == (408, "time_limit")
        assert not engine.is_running()


def test_when_runaways_hold_every_engine_the_oldest_makes_room(serving):
    with ThreadPoolExecutor() as threads, serving(Limits(query_s=200, engines=2)) as served:
        served.update(FILL)
        runaways = [threads.submit(served.query, ENDLESS) for _ in range(2)]
        while not (ended := [runaway for runaway in runaways if runaway.done()]):
            assert served.query("ASK { <x:s> <x:n> 1 }").json["boolean"]
        assert [runaway.result().error for runaway in ended] == [(503, "overloaded")]


def test_an_evaluation_s_memory_is_bounded(serving):
    with serving(Limits(memory_bytes=50 * 2**20, query_s=100)) as served:
        served.update(FILL)
        assert served.query("SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i } ORDER BY ?c").error == (
            400,
            "too_complex",
        )
        assert len(served.query("SELECT ?n { ?s ?p ?n }").values) == 200


def test_nesting_is_bounded_but_brackets_in_text_are_not_counted(served):
    assert served.query(f"ASK {{ FILTER({'(' * 198}true{')' * 198}) }}").json["boolean"]
    assert "200 deep" in served.query(f"ASK {{ FILTER({'(' * 199}true{')' * 199}) }}").text
    assert served.update(f'INSERT DATA {{ <x:s> <x:p> "{"(" * 5000}" }}').status == 200


def test_subscriptions_are_bounded_and_an_ended_one_frees_its_place(serving):
    with serving(Limits(subscriptions=2)) as served:
        socket = served.socket()
        assert socket.subscribe("SELECT {")["error"] == "syntax_error"
        first, _ = (socket.subscribe(NOTES)["notification"] for _ in range(2))
        assert "limit of 2 subscriptions" in served.socket().subscribe(NOTES)["error_description"]
        socket.ask({"unsubscribe": {"spuid": first["spuid"]}})
        assert "notification" in socket.subscribe(NOTES)


def test_connections_are_bounded_and_the_admitted_ones_are_served(serving):
    with serving(Limits(connections=2)) as served:
        sockets = [served.socket(), served.socket()]
        assert served.query(NOTES).error == (429, "too_many_requests")
        with pytest.raises(InvalidStatus, match="429"):
            served.socket()
        assert "notification" in sockets[0].subscribe(NOTES)
        sockets[1].connection.close()
        eventually(lambda: served.query(NOTES).status == 200)


def test_limits_are_options_of_the_command():
    with started("sib", "--port=0", "--limit=nesting=2") as broker:
        assert "nest over 2 deep" in maz_here("query", "ASK {{{}}}", "--sib", broker.url).stderr
    for setting, cause in (
        ("query=1", "no limit named 'query'"),
        ("engines=0", "above 0"),
        ("query_s=nan", "'nan'"),
    ):
        result = maz_here("sib", "--port=0", "--limit", setting)
        assert (result.returncode, cause in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "expression", ["(" * 5000 + "1" + ")" * 5000, "+".join("1" * 50_000)], ids=["deep", "long"]
)
def test_a_crash_loses_no_write_and_no_subscription(served, expression):
    served.update("INSERT DATA { <x:s> <x:note> 1 }")
    socket, where = served.socket(), f"WHERE {{ FILTER({expression}) }}"
    socket.subscribe(NOTES)
    assert {
        served.query(f"ASK {where}").json["error"],
        served.update(f"INSERT {{ <x:s> <x:note> 3 }} {where}").json["error"],
        socket.subscribe(f"SELECT * {where}")["error"],
    } <= {"too_complex", "time_limit"}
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
