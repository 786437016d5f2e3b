"""Tables that read as triples, and the SIBs of their rows."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import InvalidStatus

from sib import LocalSib
from sib.engine.jobs import Query
from sib.engine.replica import Replica
from sib.errors import RequestError
from sib.limits import Limits
from tests.sib.replay import Replay

DOUBLE = "^^<http://www.w3.org/2001/XMLSchema#double>"
CARS = [
    ("<x:{key}>", "<x:gps>", "<x:{key}/gps>"),
    ("<x:{key}/gps>", "<x:lat>", '"{lat}"' + DOUBLE),
    ("<x:{key}>", "<x:note>", '"{note}"'),
]
CLOCK = [("<x:clock>", "<x:time>", '"{time}"' + DOUBLE)]
LATITUDES = "SELECT ?lat { ?gps <x:lat> ?lat }"


def fill(broker):
    broker.declare("city", ["a", "b"], CARS, "root")
    broker.declare("dash", ["a", "b"], CARS, "own")
    broker.declare("clock", ["clock"], CLOCK, "every")
    cars = {"lat": np.array([1.5, 2.5])}
    broker.publish({"city": cars, "dash": cars, "clock": {"time": np.array([7.0])}})


def values(sib, sparql):
    return sorted(cell["value"] for row in sib.query(sparql)["results"]["bindings"] for cell in row.values())


@pytest.fixture
def sib():
    sib = LocalSib()
    fill(sib)
    return sib


@pytest.fixture
def made(monkeypatch):
    """The predicate and the key of each triple of a table that an engine is sent."""
    made, show = [], Replica.show

    def noted(replica, columns):
        made.extend((rows.predicate, key) for rows in columns for key in rows.keys)
        show(replica, columns)

    monkeypatch.setattr(Replica, "show", noted)
    return made


def test_cells_become_triples_only_when_read(sib, replay, made):
    sib.update("INSERT DATA { <x:station> <x:gps> <x:here> . <x:here> <x:lat> 9 }")
    replay(sib, "SELECT * { <x:station> <x:gps> ?gps . ?gps <x:lat> ?lat }")
    sib.dash("a")
    cars = {"lat": np.array([3.5, 4.5]), "note": np.array(["x", "y"])}
    sib.publish({"city": cars, "dash": cars})
    sib.update("DELETE WHERE { ?s <x:other> ?o }")
    sib.update(f"INSERT DATA {{ <x:add> <x:text> '{'drop where { ' * 10_000}' }}")
    assert made == []
    assert values(sib, LATITUDES) == values(sib, LATITUDES) == ["3.5", "4.5", "9"]
    assert made == [("<x:lat>", "a"), ("<x:lat>", "b")]
    assert not any(quad[0] in ("<x:a>", "<x:a/gps>") for quad in sib.broker.root.quads)


@pytest.mark.parametrize(
    "patterns",
    [
        "<x:7> <x:gps>/<x:lat> ?lat",
        "?car <x:id> '7' ; <x:gps> [ <x:lat> ?lat ]",
        "?car <x:owner> <x:me> OPTIONAL { ?car <x:gps>/<x:lat> ?lat }",
        "?car <x:owner> ?anyone ; <x:gps>/<x:lat> ?lat",
        "?booking <x:for> ?car . ?car <x:gps>/<x:lat> ?lat",
    ],
)
def test_a_query_that_names_a_row_reads_no_other(patterns, made):
    sib = LocalSib()
    sib.declare("city", list(map(str, range(50))), [*CARS, ("<x:{key}>", "<x:id>", '"{key}"')], "root")
    sib.publish({"city": {"lat": np.arange(50.0)}})
    sib.update("INSERT DATA { <x:7> <x:owner> <x:me> . <x:booking> <x:for> <x:7> }")
    assert values(sib, f"SELECT ?lat {{ {patterns} }}") == ["7"]
    assert {key for _, key in made} == {"7"}


def test_a_query_that_reads_too_much_of_a_table_is_refused(monkeypatch, replay):
    monkeypatch.setattr("sib.local.Limits", lambda: Limits(table_triples=3))
    fill(sib := LocalSib())
    with pytest.raises(RequestError, match="6 triples of live tables, and the limit table_triples is 3"):
        sib.query("SELECT * { ?s ?p ?o }")
    with pytest.raises(RequestError, match="table_triples"):
        replay(sib, "SELECT * { ?s ?p ?o }")
    assert values(sib, LATITUDES) == ["1.5", "2.5"]


@pytest.mark.parametrize("padding", [0, 200_000])
@pytest.mark.parametrize(
    "update", ["INSERT { GRAPH <x:g> { ?s ?p ?o } } WHERE { ?s ?p ?o }", "ADD#\nDEFAULT TO <x:g>"]
)
def test_an_update_reads_the_latest_cells(sib, update, padding):
    sib.update(update + " " * padding)
    assert values(sib, "SELECT ?lat { GRAPH <x:g> { ?gps <x:lat> ?lat } }") == ["1.5", "2.5"]


@pytest.mark.parametrize(
    "update",
    [
        "INSERT DATA { <x:a/gps> <x:lat> 0 }",
        "INSERT DATA { <x:a> <x:note> 'in an empty cell' }",
        "DELETE WHERE { ?gps <x:lat> ?lat }",
        "DELETE DATA { <x:a> <x:gps> <x:a/gps> }",
        "CLEAR ALL",
    ],
)
def test_an_update_that_touches_a_table_is_refused_whole(sib, update):
    before = values(sib, "SELECT * { ?s ?p ?o }")
    with pytest.raises(RequestError, match="read-only"):
        sib.update(f"INSERT DATA {{ <x:a> <x:free> 1 }} ; {update} ; INSERT DATA {{ <x:a> <x:free> 2 }}")
    assert values(sib, "SELECT * { ?s ?p ?o }") == before


def test_cells_of_every_kind(sib):
    def show(name, cells):
        sib.publish({"city": {name: cells}})
        return values(sib, f"SELECT ?o {{ ?s <x:{name}> ?o }}")

    assert show("lat", np.array([np.nan, -np.inf])) == ["-INF"]
    assert show("lat", np.array([1, 2])) == ["1", "2"]
    assert show("lat", np.array([1.0, 2.0])) == ["1", "2"]
    assert show("lat", {0: None, 1: 2.5}) == ["2.5"]
    assert show("note", np.array(["a", "b"])) == ["a", "b"]
    assert show("note", {1: 'a "long"\\\n{key}'}) == ["a", 'a "long"\\\n{key}']


@given(st.lists(st.tuples(st.none() | st.floats(), st.none() | st.text(st.characters(codec="utf-8")))))
def test_a_subscription_that_only_shows_cells_needs_no_engine_and_reads_as_a_query(frames):
    fill(sib := LocalSib())
    subscriber = Replay(
        sib, "SELECT * { { ?s <x:gps>/<x:lat> ?lat } UNION { ?s <x:note> ?note BIND('%s' AS ?x) } }"
    )
    for lat, note in frames:
        with patch.object(Query, "run", side_effect=AssertionError):
            sib.publish({"city": {"lat": {0: lat}, "note": {1: note}}})
        subscriber.check()


def test_a_result_that_is_small_only_because_cells_are_empty_is_served(replay, monkeypatch):
    monkeypatch.setattr("sib.local.Limits", lambda: Limits(result_bytes=2000))
    sib = LocalSib()
    sib.declare("city", [str(row) for row in range(20)], CARS, "root")
    subscriber = replay(sib, "SELECT ?one ?other { ?a <x:note> ?one . ?b <x:note> ?other }")
    sib.publish({"city": {"note": {3: "only"}}})
    assert subscriber.notifications == 2
    subscriber.check()


def test_a_row_sib_has_its_row_the_shared_tables_and_its_own_data(sib, replay):
    dash = sib.dash("b")
    subscriber = replay(dash, "SELECT * { ?s ?p ?o }")
    dash.update("INSERT DATA { <x:b> <x:wish> 'private' }")
    sib.publish({"dash": {"lat": np.array([3.5, 4.5])}, "clock": {"time": np.array([8.0])}})
    assert subscriber.notifications == 3
    subscriber.check()
    assert values(sib.dash("b"), "SELECT ?o { ?s ?p ?o }") == ["4.5", "8", "private", "x:b/gps"]
    assert values(sib.dash("a"), "SELECT ?o { ?s ?p ?o }") == ["3.5", "8", "x:a/gps"]
    assert values(sib, "SELECT ?o { ?s ?p ?o }") == ["1.5", "2.5", "x:a/gps", "x:b/gps"]


def test_only_the_row_sibs_in_use_are_kept_and_none_loses_anything(monkeypatch, replay):
    monkeypatch.setattr("sib.store.row_spaces._RECENT_KEPT", 2)
    sib = LocalSib()
    sib.declare("dash", list(map(str, range(30))), CARS, "own")
    sib.publish({"dash": {"lat": np.arange(30.0)}})
    subscriber = replay(sib.dash("0"), LATITUDES)
    for key in "1", "2":
        sib.dash(key).update(f"INSERT DATA {{ <x:me> <x:wish> {key} }}")
    saved = sib.broker.save(set())
    sib.dash("2").update("DELETE WHERE { <x:me> ?p ?o }")
    names = set()
    for row in range(3, 30):
        assert values(sib.dash(str(row)), "SELECT ?o { ?s <x:lat>|<x:wish> ?o }") == [str(row)]
        names.add(sib.broker.space(str(row)).name)
    assert len(names) < 6
    sib.publish({"dash": {"lat": np.arange(30.0) + 0.5}})
    assert subscriber.notifications == 2
    sib.broker.restore(saved, set())
    assert [values(sib.dash(key), "SELECT ?o { ?s <x:wish> ?o }") for key in "123"] == [["1"], ["2"], []]


def test_a_typing_error_or_a_description_loads_no_large_table(sib, made, monkeypatch, replay):
    monkeypatch.setattr("sib.store.space._MANY_TRIPLES", 2)
    for send in sib.query, sib.update, lambda text: replay(sib, text):
        with pytest.raises(RequestError) as refused:
            send("SELECT * WHERE { ?s ?p ")
        assert refused.value.code == "syntax_error"
    assert made == []
    with pytest.raises(RequestError, match="DESCRIBE"):
        sib.query("DESCRIBE <x:b/gps>")
    assert made == [("<x:lat>", "b")]


def test_a_later_table_shows_in_a_row_sib_that_is_in_use(sib):
    dash = sib.dash("b")
    sib.declare("more", ["a", "b"], [("<x:{key}>", "<x:name>", '"{key}"')], "own")
    assert values(dash, "SELECT ?name { ?s <x:name> ?name }") == ["b"]


def test_row_sibs_over_the_network(serving):
    with serving(prepare=lambda server: fill(server.broker)) as served:
        assert served.query(LATITUDES, "/dash/b/query").values == ["2.5"]
        assert served.update("INSERT DATA { <x:b> <x:wish> 1 }", "/dash/b/update").status == 200
        assert served.update("CLEAR ALL", "/dash/b/update").error == (403, "read_only")
        socket = served.socket("/dash/a/subscribe")
        socket.subscribe(LATITUDES)
        served.call(served.server.broker.publish, {"dash": {"lat": np.array([3.5, 4.5])}})
        assert socket.added() == ["3.5"]

        assert served.query(LATITUDES, "/dash/c/query").error == (404, "unknown_sib")
        assert served.update("CLEAR ALL", "/dash/c/update").error == (404, "unknown_sib")
        with pytest.raises(InvalidStatus, match="404"):
            served.socket("/dash/c/subscribe")
