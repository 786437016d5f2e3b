"""Notifications are exact, and only the subscriptions that a change can affect are evaluated."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sib import LocalSib
from sib.engine.jobs import Query
from sib.errors import RequestError

PREFIX = "PREFIX : <x:> "
QUERIES = [
    "SELECT * { ?s ?p ?o }",
    "SELECT ?p { ?s ?p ?o }",
    "SELECT * { :a :p :b }",
    "SELECT * { :a ?p 1 }",
    "SELECT * { :a :p ?x . ?x :q ?y }",
    "SELECT * { ?x :p :b ; :q ?y , [ :p ?z ] }",
    "SELECT ?x { ?s :p ?o OPTIONAL { ?o :q ?x } }",
    "SELECT * { :a :p ?o OPTIONAL { ?o :q ?x . ?x :p :c } ?o :p ?z }",
    "SELECT * { ?s :p ?o MINUS { ?s :q :a } }",
    "SELECT * { ?s :p ?o FILTER NOT EXISTS { ?o :q ?x } }",
    "SELECT * { :a :p ?o FILTER(?o != :a && !EXISTS { :b :q ?o }) }",
    "SELECT * { { :a :p ?o } UNION { ?o :q :a } }",
    "SELECT ?s (COUNT(*) AS ?n) { ?s :q ?o } GROUP BY ?s HAVING (COUNT(*) > 1)",
    "SELECT * { ?s :p :a { SELECT (SUM(?o) AS ?n) { ?x :q ?o FILTER isNumeric(?o) } } }",
    "SELECT * { VALUES ?s { :a :b } ?s :p ?o BIND(EXISTS { ?o :q ?s } AS ?back) }",
    "SELECT * { :a :p/:q ?o }",
    "SELECT * { :a :p+ ?o . ?o :q ?x }",
    "SELECT * { ?s :p* ?o }",
    "SELECT * { ?s :p? ?o }",
    "SELECT * { :a (^:p|:q)/:p ?o }",
    "SELECT * { :a !:p ?o }",
    "SELECT ?s ?o { ?s :p ?o FILTER(!isBlank(?o)) } ORDER BY DESC(?o) ?s LIMIT 2",
    "SELECT * { GRAPH :g { :a :p ?o . ?o :q ?x } }",
    "SELECT * { :a :p ?s GRAPH ?g { ?s :q ?o } }",
    "SELECT * { GRAPH ?g { } }",
    "SELECT * FROM :g { :a :p ?o . ?o :q ?x }",
    "SELECT (EXISTS { :a :p ?o } AS ?e) FROM :g { }",
    "SELECT ?x { ?x :p ?y }",
    "SELECT DISTINCT ?x ?z { ?x :p/:q ?z }",
    "SELECT ?x ?z { ?y :q ?z . ?x :p ?y ; :q [ :p ?x ] }",
    "SELECT ?x ?f ?v { { ?x :p :a } UNION { ?x :p :a ; :q ?v BIND(1 AS ?f) } UNION { ?x :p/:p/:q ?v } }",
    "SELECT ?x ?v { { ?x :p ?v } UNION { ?v :q ?x } }",
    "SELECT ?x ?v { { ?x :p ?v } UNION { :a :q ?v } }",
    "SELECT ?x ?n { ?x :q :c ; :p/:level ?n }",
    "SELECT ?x ?o { ?x :p/:next/:q ?o }",
    "SELECT * { ?s :level ?n }",
    "SELECT * { :c :p ?s . ?s :level ?n }",
    "SELECT * { ?s :q :c ; :level ?n }",
    "SELECT * { :c :p/:next/:q ?o }",
    "SELECT ?s { ?s :level ?n }",
    "SELECT ?s { ?s :level 1e0 }",
    "SELECT DISTINCT ?n { ?s :level ?n }",
    "SELECT * { ?s :level ?n . ?other :level ?n }",
    "SELECT * { ?s :next ?x . ?x :level ?n }",
    "SELECT ?n ?x { { ?s :level ?n ; :next ?x } UNION { ?x :p ?n } }",
    "SELECT (MAX(?n) AS ?top) { ?s a :Row ; :level ?n FILTER NOT EXISTS { ?s :p :c } }",
    "SELECT * { :a :gps/:lat ?n }",
    "SELECT * { ?s :id 'a' ; :gps/:lat ?n }",
    "SELECT * { ?s :id 'a' . ?x :p ?s }",
    "SELECT * { ?s :kind 'a' ; :level ?n }",
    "SELECT * { ?s :q :c ; :gps ?g OPTIONAL { ?g :lat ?n } }",
    "SELECT * { :c :p ?s OPTIONAL { ?s :gps/:lat ?n } ?s :q ?x }",
    "SELECT * { :c :p ?s OPTIONAL { ?x a :Row OPTIONAL { ?s :level ?n } } }",
    "SELECT * { :c :p ?s OPTIONAL { ?x a :Row MINUS { ?x :q ?s . ?s :level ?n } } }",
    "SELECT * { ?s :p :c MINUS { ?s :level 1.5e0 } }",
    "SELECT * { :c :q ?s { ?s :level ?n } UNION { ?s :id ?n } }",
    "SELECT * { :c :q ?s { SELECT ?s { ?s a :Row } ORDER BY ?s LIMIT 1 } }",
    "SELECT ?x ?o { ?x a :Row ; :p ?o }",
    "SELECT ?x ?o { ?x :gps/:p ?o }",
    "SELECT ?x ?o { ?x a ?kind . ?kind :p ?o }",
    "SELECT * { ?x :gps :a-gps ; :level ?n }",
    "SELECT * { :all :has ?s . ?s :level ?n }",
    "SELECT * { ?x :q :c ; :has/:level ?n }",
    "SELECT * { :b ?p ?o }",
    "SELECT * { ?s :q 1 ; :id ?id ; :level ?n }",
    "SELECT * { ?s :next :a ; :lat ?n }",
]
TEMPLATE = [
    ("<x:{key}>", "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "<x:Row>"),
    ("<x:{key}>", "<x:level>", '"{level}"^^<http://www.w3.org/2001/XMLSchema#double>'),
    ("<x:{key}>", "<x:next>", "<x:{next}>"),
    ("<x:{key}>", "<x:id>", '"{key}"'),
    ("<x:{key}>", "<x:kind>", '"row"'),
    ("<x:{key}>", "<x:gps>", "<x:{key}-gps>"),
    ("<x:{key}-gps>", "<x:lat>", '"{level}"'),
    ("<x:all>", "<x:has>", "<x:{key}>"),
]

nodes = st.sampled_from([":a", ":b", ":c"])
predicates = st.sampled_from([":p", ":q"])
triples = st.builds("{} {} {} .".format, nodes, predicates, st.sampled_from([":a", ":b", ":c", "1", "2"]))
quads = st.lists(triples | triples.map("GRAPH :g {{ {} }}".format), min_size=1, max_size=5).map(" ".join)
changes = st.one_of(
    quads.map("INSERT DATA {{ {} }}".format),
    st.builds("DELETE DATA {{ {} }} ; INSERT DATA {{ {} }}".format, quads, quads),
    st.builds("INSERT DATA {{ {} {} [ :q 1 ] }}".format, nodes, predicates),
    st.builds("DELETE WHERE {{ {} {} ?o }}".format, nodes, predicates),
    st.builds(
        "DELETE {{ ?s {0} ?o }} INSERT {{ ?o {1} ?s }} WHERE {{ ?s {0} ?o }}".format, predicates, predicates
    ),
    st.builds(
        "{} DATA {{ {} }}".format,
        st.sampled_from(["INSERT", "INSERT", "DELETE"]),
        st.sampled_from(
            [
                ":c :gps :a-gps",
                ":b :kind 'a'",
                ":c :id 'a'",
                ":c a :Row",
                ":a-gps :p 1",
                ":Row :p 2",
                ":all :q :c",
            ]
        ),
    ),
    st.tuples(st.integers(0, 1), st.sampled_from([1.5, 3.0, np.nan])).map(
        lambda v: {"level": (np.array([v[0]]), np.array([v[1]]))}
    ),
    st.sampled_from(["DROP SILENT GRAPH :g", "CREATE SILENT GRAPH :h", "COPY :g TO :h", "CLEAR NAMED"]),
    st.lists(st.sampled_from([0.0, -0.0, 1.5, np.nan]), min_size=2, max_size=2).map(
        lambda v: {"level": np.array(v)}
    ),
    st.dictionaries(st.integers(0, 1), st.sampled_from(["a", "b", "c", None])).map(lambda v: {"next": v}),
)


def apply(sib, change):
    if isinstance(change, str):
        sib.update(PREFIX + change)
    else:
        sib.publish({"rows": deepcopy(change)})


@pytest.mark.parametrize("sparql", QUERIES)
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(steps=st.lists(changes, min_size=10, max_size=16))
def test_replayed_notifications_equal_a_fresh_query(replay, sparql, steps):
    # One query at a time: another's reads could bring a table up to date and hide a fault.
    sib = LocalSib()
    subscriber = replay(sib, PREFIX + sparql)
    reference = LocalSib()
    for one in sib, reference:
        one.declare("rows", ["a", "b"], TEMPLATE, "root")
    for step in steps:
        apply(sib, step)
        apply(reference, step)
        subscriber.check()
        # After this query, the reference's engine has every row of the table, whatever the next is taken to read.
        reference.query("ASK { ?s ?p ?o }")
        assert rows_without_blank_nodes(sib, sparql) == rows_without_blank_nodes(reference, sparql)


def rows_without_blank_nodes(sib, sparql):
    return sorted(
        sorted((name, cell["value"] * (cell["type"] != "bnode")) for name, cell in row.items())
        for row in sib.query(PREFIX + sparql)["results"]["bindings"]
    )


@pytest.fixture
def evaluated(monkeypatch):
    """The text of each query that an engine runs."""
    texts, run = [], Query.run
    monkeypatch.setattr(Query, "run", lambda query, *rest: texts.append(query.sparql) or run(query, *rest))
    return texts


def test_only_affected_queries_run_and_equal_ones_run_once(replay, evaluated):
    sib = LocalSib()
    sib.update(PREFIX + "INSERT DATA { :a :gps :ga . :b :gps :gb }")
    of_a, of_b = (PREFIX + f"SELECT * {{ :{car} :gps/:lat ?lat }}" for car in "ab")
    subscribers = [replay(sib, sparql) for sparql in (of_a, of_a, of_b, "SELECT * { ?s <x:other> ?o }")]
    evaluated.clear()
    sib.update(PREFIX + "INSERT DATA { :ga :lat 44 . GRAPH :g { } }")
    assert evaluated == [of_a]
    assert [subscriber.notifications for subscriber in subscribers] == [2, 2, 1, 1]

    subscribers[0].cancel()
    sib.update(PREFIX + "INSERT DATA { :ga :lat 45 }")
    subscribers[1].cancel()
    sib.update(PREFIX + "INSERT DATA { :ga :lat 46 }")
    assert evaluated == [of_a, of_a]
    assert [subscriber.notifications for subscriber in subscribers] == [2, 3, 1, 1]


def test_a_tree_is_evaluated_only_below_the_roots_that_changed(replay, monkeypatch):
    sib, sizes, run = LocalSib(), [], Query.run
    sib.update(PREFIX + f"INSERT DATA {{ {''.join(f':car{n} :gps [ :lat {n} ] . ' for n in range(300))} }}")
    subscriber = replay(sib, PREFIX + "SELECT ?car ?lat { ?car :gps/:lat ?lat }")
    monkeypatch.setattr(
        Query,
        "run",
        lambda query, replica, limits: sizes.append(len(replica.store)) or run(query, replica, limits),
    )
    sib.update(PREFIX + "INSERT { ?gps :lat -1 } WHERE { :car7 :gps ?gps }")
    assert (sizes, subscriber.rows.total()) == ([3], 301)
    subscriber.check()


def test_every_kind_of_term_is_notified_as_it_is_queried(replay):
    sib = LocalSib()
    subscriber = replay(sib, "SELECT ?o ?unbound { ?s ?p ?o }")
    sib.update(
        r"""PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> INSERT DATA { <x:s> <x:p>
        "", " ",
        "tab\t line\n return\r \\ \" \u2028 \u0000 🔌", "ciao"@it, "x"@ar--rtl, [], -1, 1.50, 1e30, true,
        "NaN"^^xsd:double, "many"^^xsd:integer, "x"^^<x:type>, <x:é>, <<( [] <x:p> "o" )>> }"""
    )
    subscriber.check()
    assert subscriber.rows.total() == 15
    sib.update("CLEAR ALL")
    assert not subscriber.rows


def test_a_callback_may_update_and_is_not_re_entered():
    sib, events = LocalSib(), []

    def count_on(added, removed):
        number = sum(int(row["n"]["value"]) for row in added["results"]["bindings"])
        if number < 3:
            sib.update(f"INSERT DATA {{ <x:s> <x:n> {number + 1} }}")
        events.append(number)

    sib.subscribe("SELECT ?n { ?s ?p ?n }", count_on, events.append)
    assert events == [0, 1, 2, 3]


@pytest.mark.parametrize(("sparql", "code"), [("ASK {}", "unsupported"), ("SELECT {", "syntax_error")])
def test_a_bad_subscription_raises_at_once(replay, sparql, code):
    with pytest.raises(RequestError) as raised:
        replay(LocalSib(), sparql)
    assert raised.value.code == code
