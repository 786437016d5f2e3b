"""`maz query`, `maz update` and `maz watch`."""

import json

import pytest

from tests.commands import WAIT_S, eventually, maz, maz_here, started

ALL = "SELECT * { ?s ioe:hasName ?name } ORDER BY ?s"


@pytest.fixture(scope="module")
def sib():
    with started("sib", "--port=0") as sib:
        data = r'INSERT DATA { maz:a ioe:hasName "=1+1" . maz:b ioe:hasName "\u001B[2J" }'
        assert maz("update", "-", "--sib", sib.url, input=data).returncode == 0
        yield "--sib", sib.url


def test_a_table_spells_out_control_characters(sib):
    assert maz_here("query", ALL, *sib).stdout == "s      name\nmaz:a  =1+1\nmaz:b  \\x1b[2J\n"


def test_csv_holds_no_formula_and_json_is_exact(sib, tmp_path):
    (file := tmp_path / "all of it.rq").write_text(ALL, encoding="utf-8-sig")
    assert maz_here("query", file, *sib, "--format=csv").stdout.splitlines()[1] == "urn:maz:ontology#a,'=1+1"
    rows = json.loads(maz_here("query", file, *sib, "--format=json").stdout)["results"]["bindings"]
    assert rows[0]["name"]["value"] == "=1+1"


def test_watch_prints_rows_that_come_and_go(sib):
    with started("watch", "SELECT (COUNT(*) AS ?n) { ?s maz:rank ?o }", *sib, "--count=2") as watch:
        eventually(lambda: "+" in watch.output)
        maz_here("update", "INSERT DATA { maz:a maz:rank 1 }", *sib)
        assert watch.process.wait(WAIT_S) == 0
        assert watch.output.split() == ["n", "+", "0", "-", "0", "+", "1"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("query", "SELECT nothing"), "error at 1:8: the syntax is wrong here, at or just before 'nothing'"),
        (("query", "ASK { ?s ioe:hasName/own:p ?o }"), "error at 1:22: the prefix own: is not declared"),
        (("update", "DELETE WHERE { ?s own:p ?o }"), "error at 1:19: the prefix own: is not declared"),
        (("watch", "SELECT * { ?s own:p ?o }"), "error at 1:15: the prefix own: is not declared"),
        (("query", "absent.rq"), "absent.rq: No such file"),
        (("query", "ASK {}", "--dash=ev-1"), "no SIB named 'ev-1'"),
        (("watch", "ASK {}"), "only a SELECT"),
        (("update", "CLEAR ALL", "--sib=ftp://127.0.0.1"), "not the address of a SIB"),
        (("kp", "tram"), "no KP named 'tram'"),
    ],
)
def test_a_mistake_is_one_line(sib, arguments, cause):
    result = maz_here(arguments[0], *sib, *arguments[1:])
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
