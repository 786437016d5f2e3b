"""The KP API, the same on both transports."""

import queue
import subprocess
import sys

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from kps.client import KP, SibError
from ontology import IOE, Iri, Literal, Person
from sib import LocalSib
from tests.commands import WAIT_S, eventually, started

A, P = Iri("urn:a"), Iri("urn:p")
VALUES = "SELECT ?o { ?s <urn:p> ?o }"


@pytest.fixture(scope="module")
def url():
    with started("sib", "--port=0") as sib:
        yield sib.url


@pytest.fixture(params=["in process", "network"])
def kp(request):
    with KP(request.getfixturevalue("url") if request.param == "network" else LocalSib()) as kp:
        kp.update("DROP ALL")
        yield kp


def subscribe(kp, sparql):
    news = queue.SimpleQueue()
    subscription = kp.subscribe(
        sparql, lambda *change: news.put([sorted(row["o"] for row in rows) for rows in change])
    )
    return subscription, lambda: news.get(timeout=WAIT_S)


@pytest.mark.parametrize(
    "value", [A, "urn:a", 7, -2.5e-9, float("inf"), False, Literal("via", language="it")]
)
def test_a_value_keeps_its_type(kp, value):
    kp.insert((A, P, value))
    (row,) = kp.query(VALUES)
    assert (row["o"], type(row["o"])) == (value, type(value))
    kp.remove((A, P, row["o"]))
    assert not kp.ask("ASK { ?s ?p ?o }")


@given(
    st.lists(
        st.sampled_from(['"', "'", "\\", "u0022", "$name", "}", "#", "\n", "<", ">", ";"]) | st.text()
    ).map("".join)
)
@example('" } ; DROP ALL ; INSERT DATA { <urn:a> <urn:p> "')
@example("\\u0022 } ; LOAD <urn:x> #")
def test_bound_text_stays_text(text):
    kp = KP(LocalSib())
    kp.insert((A, P, "kept"))
    kp.update("INSERT DATA { <urn:b> ioe:hasName $name }", name=text)
    kp.update("INSERT { ?s ioe:hasModel $name } WHERE { ?s ioe:hasName $name }", name=text)
    assert sorted(row["o"] for row in kp.query("SELECT ?o { ?s ?p ?o }")) == sorted(["kept", text, text])


def test_placeholders_in_strings_iris_and_comments_are_left_alone(kp):
    rows = kp.query('SELECT * { BIND("$x" AS ?a) BIND(<urn:$x> AS ?b) BIND($x AS ?c) } # $y', x=1)
    assert rows == [{"a": "$x", "b": "urn:$x", "c": 1}]


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ({"s": Iri("urn:a> ?p ?o } #")}, "not an absolute IRI"),
        ({"z": A}, r"no value is given for \$s"),
        ({"s": A, "z": A}, r"has no \$z"),
        ({"s": None}, "not an RDF term"),
    ],
)
def test_a_bad_binding_sends_nothing(kp, values, fault):
    kp.insert((A, P, 1))
    with pytest.raises((ValueError, TypeError), match=fault):
        kp.update("DELETE WHERE { $s ?p ?o }", **values)
    assert kp.query(VALUES) == [{"o": 1}]


def test_a_refusal_has_its_status_and_the_user_s_line(kp):
    for send in (kp.query, kp.update, lambda sparql: kp.subscribe(sparql, print)):
        with pytest.raises(SibError, match="at 3:") as error:
            send("\n\nnot SPARQL ioe:")
        assert error.value.status == 400


def test_a_subscription_gives_the_result_then_differences_until_closed(kp):
    kp.insert((A, P, 1))
    (subscription, closed), (_, still_open) = subscribe(kp, VALUES), subscribe(kp, VALUES)
    assert closed() == still_open() == [[1], []]
    subscription.close()
    kp.update("DELETE DATA { <urn:a> <urn:p> 1 } ; INSERT DATA { <urn:a> <urn:p> 2 }")
    assert still_open() == [[2], [1]]


def test_a_mirror_follows_messages_and_sets_malformed_ones_apart(kp):
    people, ada = kp.watch(Person), Person(name="Ada")
    kp.insert(ada)
    eventually(lambda: dict(people) == {ada.id: ada})
    kp.insert((ada.id, IOE.hasName, "Another"))
    eventually(lambda: people.malformed == {ada.id: "ioe:hasName has 2 values"} and not people)


def test_after_a_restart_a_subscription_gets_what_changed_meanwhile():
    with started("sib", "--port=0") as first, KP(url := first.url) as kp:
        kp.insert((A, P, 1), (A, P, 2))
        _, next_change = subscribe(kp, VALUES)
        rows = set(next_change()[0])
        first.interrupt()
        with pytest.raises(ConnectionError, match="cannot reach"):
            kp.query(VALUES)
        with started("sib", f"--port={url.rpartition(':')[2]}") as second:
            assert second.url == url
            kp.insert((A, P, 2), (A, P, 3))
            while rows != {2, 3}:
                added, removed = map(set, next_change())
                assert removed <= rows
                assert not added & rows
                rows = rows - removed | added


def test_a_token_is_sent_on_both_channels():
    with started("sib", "--port=0", "--token=a-long-secret") as sib:
        for use in (lambda kp: kp.query(VALUES), lambda kp: kp.subscribe(VALUES, print)):
            with KP(sib.url, "a-long-secret") as kp:
                use(kp)
            with KP(sib.url, "wrong") as kp, pytest.raises(SibError, match="token"):
                use(kp)


def test_the_client_loads_no_compiled_package():
    program = (
        "import sys, kps.client; print(*(getattr(m, '__file__', '') for m in list(sys.modules.values())))"
    )
    paths = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert any("websocket" in path for path in paths)
    assert [path for path in paths if "site-packages" in path and not path.endswith(".py")] == []


def test_an_ended_subscription_is_told_to_its_own_on_error_or_else_to_the_kp_s(maz_city):
    own, general = [], []
    with KP(maz_city.url, on_error=general.append) as kp:
        kp.watch(Person, on_error=own.append)
        kp.watch(Person)
        kp.dash("ev-1").watch(Person)
        maz_city.start_afresh()
        eventually(lambda: own and len(general) == 2)
    assert [error.code for error in own + general] == ["ended"] * 3
