"""What a client is told of invalid SPARQL."""

from random import Random

import pytest

from sib import LocalSib
from sib.errors import RequestError

WRONG = "the syntax is wrong here, at or just before"
NEEDS_A = "the prefix a: is not declared. Begin the text with PREFIX a: <urn:a#>"


def refusal(text, kind="query"):
    sib = LocalSib()
    sib.broker.namespaces.update(a="urn:a#", b="urn:b#")
    with pytest.raises(RequestError) as raised:
        getattr(sib, kind)(text)
    assert raised.value.code == "syntax_error"
    return str(raised.value).removeprefix("error at ")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * { ?s a:p ?o }", f"1:15: {NEEDS_A}"),
        ('ASK { _:b <b:p> "b:x" # b:y\n; <p> "😀"^^a:type }', f"2:12: {NEEDS_A}"),
        ("PREFIX b:<x:> ASK { ?s b:p/a:isInService ?o }", f"1:28: {NEEDS_A}"),
        (
            "ASK { b:s a:p :o, a:o }",
            "1:7: the prefixes b: a: : are not declared. "
            "Begin the text with PREFIX b: <urn:b#> PREFIX a: <urn:a#> PREFIX : <...>",
        ),
        (
            "ASK { urn:lamp:1 ?p ?o }",
            "1:7: the prefix urn: is not declared. "
            "Put a whole IRI between < and >, or begin the text with PREFIX urn: <...>",
        ),
        ("SELEKT * { ?s a:p ?o }", f"1:1: {WRONG} 'SELEKT'"),
        ("SELECT * { ?s ?p ?o\n  ?a ?b ?c }", f"2:3: {WRONG} '?a'"),
        ('ASK { ?s ?p """a\nb""" ?x }', f"2:6: {WRONG} '?x'"),
        ("ASK { FILTER(1 <= 2 && size(?o)) }", f"1:24: {WRONG} 'size('"),
        ("ASK { ?s ?p “a” }", f"1:13: {WRONG} '“a”'"),
        ("ASK { ?s ?p <http://[x> }", "1:13: IRI parsing failed, at '<http://[x>'"),
        ("SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }", "1:40: The SELECT contains a variable that is unbound"),
        ("ASK { ?s ?p ?o\n", "1:15: the text ends before a } that it needs"),
        ("# nothing", "1:10: the text is empty"),
        ("INSERT DATA {}", "1:1: INSERT begins an update, but this was sent as a query"),
        pytest.param(
            "ASK {" + " " * 100_000 + "\n?s ?p }", "2:8: the syntax is wrong here or just before", id="long"
        ),
    ],
)
def test_a_query_s_error_names_its_place_and_cause(query, message):
    assert refusal(query) == message


@pytest.mark.parametrize(
    ("update", "message"),
    [
        ("INSERT DATA { a:s <p> 1 }", f"1:15: {NEEDS_A}"),
        ("DELETE WHERE { a:s ?p ?o } ; PREFIX a: <x:> CLEAR ALL", f"1:16: {NEEDS_A}"),
        ("CLEAR ALL ; PREFIX b: <x:> INSERT DATA { b:s b:p a:o }", f"1:50: {NEEDS_A}"),
        ("INSERT DATA { ?s <p> 1 } ; CLEAR ALL", "1:24: Variables are not allowed in INSERT DATA, at '}'"),
        ("select * {}", "1:1: SELECT begins a query, but this was sent as an update"),
    ],
)
def test_an_update_s_error_names_its_place_and_cause(update, message):
    assert refusal(update, "update") == message


def test_a_stray_word_is_found_wherever_it_is():
    random = Random(1)
    query = "SELECT ?s WHERE { ?s <p> 'a' ; a ?t . OPTIONAL { ?s <q> ?o } FILTER ( ?o <= 3 ) } LIMIT 1"
    words = query.split()
    for place in range(len(words)):
        before = "".join(word + random.choice([" ", "\n", "\t ", " # a:b\n"]) for word in words[:place])
        line, column = before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1
        assert refusal(f"{before}oops {' '.join(words[place:])}") == f"{line}:{column}: {WRONG} 'oops'"
