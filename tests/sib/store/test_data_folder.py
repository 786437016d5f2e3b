"""A data folder keeps every acknowledged update."""

import itertools
import random
import resource
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from kps.client import KP, SibError
from sib.errors import SetupError
from tests.commands import eventually, maz_here, started

ALL = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { OPTIONAL { ?s ?p ?o } } } } ORDER BY ?g ?s ?p ?o"


def test_no_kill_loses_an_acknowledged_update_or_keeps_half_of_one(tmp_path):
    draw, numbers, acknowledged = random.Random(1), itertools.count(), set()
    move = """DELETE { <x:count> <x:is> ?old } INSERT { <x:count> <x:is> ?new . <x:a> <x:has> $n . <x:b> <x:has> $n }
        WHERE { OPTIONAL { <x:count> <x:is> ?old } BIND(COALESCE(?old, 0) + 1 AS ?new) }"""

    def write(url):
        with suppress(ConnectionError):
            for n in numbers:
                with suppress(SibError):
                    KP(url).update(move, n=n)
                    acknowledged.add(n)

    for _ in range(6):
        with (
            started("sib", "--port=0", "--data", tmp_path / "data") as broker,
            ThreadPoolExecutor() as threads,
        ):
            kp = KP(broker.url)
            a, b, count = (
                {row["n"] for row in kp.query(f"SELECT ?n {{ <x:{name}> ?p ?n }}")}
                for name in ("a", "b", "count")
            )
            assert acknowledged <= a == b
            assert count == ({len(a)} if a else set())
            writers = [threads.submit(write, broker.url) for _ in range(4)]
            eventually(lambda a=a: len(acknowledged) > len(a) + 20)
            time.sleep(draw.uniform(0, 0.2))
            broker.process.kill()
            for writer in writers:
                writer.result()


def test_every_kind_of_term_and_graph_comes_back(serving, tmp_path):
    with serving(data=tmp_path) as served:
        update = r"""INSERT DATA { <x:s> <x:p> "a\u0000\n'🔌", "ciao"@it, 1.50, "007", [ <x:p> <x:é> ],
            <<( <x:s> <x:p> 1 )>> . GRAPH <x:g> { <x:s> <x:p> 1, 2 } } ; CREATE GRAPH <x:empty>"""
        assert served.update(update).status == 200
        served.update("DELETE DATA { GRAPH <x:g> { <x:s> <x:p> 2 } }")
        assert (
            served.request("PUT", "/data?graph=x:h", "<x:a> <x:b> 3 .", content_type="text/turtle").status
            == 201
        )
        before = served.query(ALL).json
    with serving(data=tmp_path) as served:
        assert served.query(ALL).json == before
        assert len(before["results"]["bindings"]) == 10
        assert served.update("DROP ALL").status == 200
    with serving(data=tmp_path) as served:
        assert served.query(ALL).values == []


def test_a_second_broker_is_refused(tmp_path):
    for _ in "new", "used":
        with started("sib", "--port=0", "--data", tmp_path) as first:
            assert first.url
            second = maz_here("sib", "--port=0", "--data", tmp_path)
            assert (second.returncode, second.stderr) == (
                2,
                f"maz: another broker is using the data folder {tmp_path}\n",
            )
            KP(first.url).update("INSERT DATA { <x:s> <x:p> [] }")


def test_a_full_disk_refuses_the_update_and_keeps_the_rest(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**18, 2**18))

    with started("sib", "--port=0", "--data", tmp_path, preexec_fn=small_disk) as broker:
        kp = KP(broker.url)
        with pytest.raises(SibError, match="could not be stored"):
            kp.update("INSERT DATA { <x:s> <x:p> 1, $text }", text="x" * 2**19)
        kp.update("INSERT DATA { <x:s> <x:p> 2 }")
        assert kp.query("SELECT ?o { ?s ?p ?o }") == [{"o": 2}]
    with started("sib", "--port=0", "--data", tmp_path) as broker:
        assert KP(broker.url).query("SELECT ?o { ?s ?p ?o }") == [{"o": 2}]


FORMAT_1 = """
    CREATE TABLE quads (subject, predicate, object, graph, PRIMARY KEY (subject, predicate, object, graph))
        WITHOUT ROWID;
    INSERT INTO quads VALUES ('<x:s>', '<x:p>', '"v"', ''), ('', '', '', '<x:empty>');
    PRAGMA user_version = 1;"""


def write_database(folder, script):
    with closing(sqlite3.connect(folder / "sib.sqlite3")) as database:
        database.executescript(script)


def test_format_1_opens(serving, tmp_path):
    write_database(tmp_path, FORMAT_1)
    with serving(data=tmp_path) as served:
        assert served.query(ALL).values == ["v", "x:empty", "x:p", "x:s"]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("PRAGMA user_version = 2", "format 2, which needs a newer"),
        ("CREATE TABLE t (c)", "another program"),
        (None, "not a database"),
    ],
)
def test_a_folder_that_is_not_ours_is_refused_and_left_alone(serving, tmp_path, script, cause):
    file = tmp_path / "sib.sqlite3"
    write_database(tmp_path, script) if script else file.write_text("my notes " * 100)
    before = file.read_bytes()
    with pytest.raises(SetupError, match=cause), serving(data=tmp_path):
        pass
    assert file.read_bytes() == before
    with pytest.raises(SetupError, match="cannot use the data folder"), serving(data=file):
        pass
