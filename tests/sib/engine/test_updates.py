"""Updates through the planner against bare pyoxigraph."""

import json

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sib import LocalSib
from sib.errors import RequestError

PREFIXES = "BASE <http://x/> PREFIX : <http://x/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
START = "INSERT DATA { :a :p :b, 1 . :b :q :c . GRAPH :g { :a :p :c . :c :q 2 } }"
PARTS = {
    "S": [":a", ":b", "<c>"],
    "P": [":p", ":q"],
    "O": [
        ":a",
        ":b",
        ":c",
        "1",
        "01",
        "1.50",
        '"+1"^^xsd:int',
        "2e0",
        "'};#'",
        '"é\\n"@EN',
        "<<( :a :p 1 )>>",
    ],
    "G": [":g", "<h>"],
    "T": [":g", "GRAPH :h", "DEFAULT"],
    "C": ["GRAPH :g", "GRAPH :h", "DEFAULT", "NAMED", "ALL"],
    "Q": ["", "SILENT"],
}
FORMS = [
    "INSERT DATA { S P O . S P O }",
    "insert data { GRAPH G { S P O } }",
    "INSERT DATA { S P [ P O ] }",
    "DELETE DATA { S P O . GRAPH G { S P O } }",
    "DELETE WHERE { S ?p ?o }",
    "DELETE WHERE { ?s P ?o . GRAPH ?g { ?s ?p ?x } }",
    "DELETE { ?s P ?o } INSERT { ?o P ?s } WHERE { ?s ?p ?o }",
    "DELETE { ?s ?p ?o } INSERT { ?s ?p ?n } WHERE { ?s ?p ?o BIND(?o + 1.0 AS ?n) }",
    "DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER(?o < 2) } # ; }\n",
    "INSERT { S P O } WHERE { FILTER NOT EXISTS { S P ?o } }",
    "INSERT { ?s :r [ :r ?o ] } WHERE { ?s P ?o }",
    "INSERT { ?s P ?x . S P ?never } WHERE { ?s P ?o OPTIONAL { ?o P ?x } }",
    "INSERT { S P ?n } WHERE { SELECT (COUNT(*) AS ?n) { ?s ?p ?o } }",
    "INSERT { S P <<( ?s P ?o )>> } WHERE { ?s P ?o FILTER(isIRI(?s) && isIRI(?o)) }",
    "INSERT { GRAPH G { ?s ?p ?o } } WHERE { ?s ?p ?o }",
    "INSERT { GRAPH ?o { S P O } } WHERE { S ?p ?o FILTER(!isBlank(?o)) }",
    "INSERT { S P ?g } WHERE { GRAPH ?g { } }",
    "WITH G DELETE { ?s P ?o } INSERT { ?s P O } WHERE { ?s ?p ?o }",
    "WITH G INSERT { ?s ?p ?o } WHERE { GRAPH G { ?s ?p ?o } }",
    "WITH G INSERT { ?s P ?o } USING G WHERE { ?s ?p ?o }",
    "INSERT { ?s P ?o } USING G WHERE { ?s ?p ?o }",
    "DELETE { GRAPH ?g { ?s ?p ?o } } USING NAMED G WHERE { GRAPH ?g { ?s ?p ?o } }",
    "CREATE Q GRAPH G",
    "CLEAR Q C",
    "DROP Q C",
    "ADD Q T TO T",
    "COPY Q T TO T",
    "MOVE Q T TO T",
]


@st.composite
def updates(draw):
    forms = draw(st.lists(st.sampled_from(FORMS), min_size=1, max_size=3))
    words = " ; ".join(forms).split(" ")
    return " ".join(draw(st.sampled_from(PARTS[word])) if word in PARTS else word for word in words)


def state(select):
    """Every quad and named graph, with blank nodes made alike."""
    rows = select("SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } UNION { GRAPH ?g { } } }")
    return sorted(
        str(sorted((name, "_" if cell["type"] == "bnode" else str(cell)) for name, cell in row.items()))
        for row in rows["results"]["bindings"]
    )


def assert_same_as_pyoxigraph(texts):
    sib, store = LocalSib(), ox.Store()
    for text in [START, *texts]:
        try:
            store.update(PREFIXES + text)
        except RuntimeError:
            with pytest.raises(RequestError):
                sib.update(PREFIXES + text)
        else:
            sib.update(PREFIXES + text)
        expected = state(
            lambda sparql: json.loads(store.query(sparql).serialize(format=ox.QueryResultsFormat.JSON))
        )
        assert state(sib.query) == expected, text


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(updates(), min_size=1, max_size=4))
def test_any_updates_give_the_same_store(texts):
    assert_same_as_pyoxigraph(texts)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# nothing",
        "INSERT DATA { :a :p 5 } ;",
        "INSERTDATA{:a :p 5};DELETEWHERE{:b ?p ?o}",
        "WITH:g DELETE{?s ?p ?o}USING<g>WHERE{?s ?p ?o}",
        "CLEARSILENTGRAPH:g",
        "PREFIX all: <http://x/> PREFIX to: <http://x/> COPY all:g TO to:h",
        "PREFIXy:<http://y/>INSERT DATA { y:a y:p y:b\\;c }",
        'INSERT DATA { :a :p """two\n"lines" }""", <http://x/#a;b> }',
        "INSERT DATA { :a :p (1 2) }",
        "INSERT { $s :r $o } WHERE { $s :p ?o }",
        "INSERT { :a :r ?o } WHERE { ?s :p ?o FILTER(?o<2&&?o>0) }",
        "INSERT { :a :r ?o } WHERE { VALUES ?o { 1.0 '01'^^xsd:integer } }",
    ],
)
def test_unusual_spellings_give_the_same_store(text):
    assert_same_as_pyoxigraph([text])


def test_declarations_may_follow_a_semicolon():
    sib = LocalSib()
    sib.update(
        "PREFIX : <x:> PREFIX p: <p:> INSERT DATA { :s p:p 1 } ; PREFIX : <y:> INSERT DATA { :s p:p 2 } ;"
        "BASE <http://z/> INSERT DATA { <s> p:p 3 } ; PREFIX unused: <u:>"
    )
    rows = sib.query("SELECT ?s { ?s <p:p> ?o } ORDER BY ?o")["results"]["bindings"]
    assert [row["s"]["value"] for row in rows] == ["x:s", "y:s", "http://z/s"]


@pytest.mark.parametrize(
    "fault",
    ["INSERT DATA { ?v :p 1 }", "INSERT DATA {", "}", "; CLEAR ALL", "CLEAR", "PREFIX y: <y:> DELETE", "{ }"],
)
def test_a_syntax_error_names_its_line_and_changes_nothing(fault):
    sib = LocalSib()
    with pytest.raises(RequestError, match="error at 3:"):
        sib.update(f"{PREFIXES}{START} ;\n{fault}")
    assert state(sib.query) == []


def test_overwritten_values_survive_the_renewal_of_the_store():
    sib = LocalSib()
    sib.update("CREATE GRAPH <x:empty> ; INSERT DATA { <x:s> <x:p> 0 }")
    for _ in range(500):
        sib.update("DELETE { ?s ?p ?o } INSERT { ?s ?p ?n } WHERE { ?s ?p ?o BIND(?o + 1 AS ?n) }")
    assert sib.query("ASK { <x:s> <x:p> 500 GRAPH <x:empty> { } }")["boolean"]
    assert len(state(sib.query)) == 2
