"""Other people's clients, unchanged."""

import json
import queue
import subprocess
import warnings

import pytest
import rdflib
import SPARQLWrapper
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

from tests.commands import WAIT_S

pytestmark = pytest.mark.filterwarnings("ignore:ConjunctiveGraph")

S, P, G = (rdflib.URIRef(f"http://example.org/{name}") for name in "spg")

SEPA_JS = """
const { SEPA } = require("@arces-wot/sepa-js");
const client = new SEPA(JSON.parse(process.argv[1]));
const values = (results) => results.results.bindings.map((row) => row.o.value);
const query = "SELECT ?o WHERE { ?s ?p ?o }", seen = [];
client.subscribe("SELECT {").on("error", (error) => {
  seen.push(error.error);
  const subscription = client.subscribe(query);
  subscription.on("subscribed", () => client.update("DELETE WHERE { ?s ?p ?o } ; INSERT DATA { <x:s> <x:p> 2 }"));
  subscription.on("notification", async (news) => {
    seen.push([news.sequence, values(news.addedResults), values(news.removedResults)]);
    if (news.sequence === 1) {
      seen.push(values(await client.query(query)));
      subscription.unsubscribe();
    }
  });
  subscription.on("unsubscribed", () => process.stdout.write(JSON.stringify(seen), () => process.exit(0)));
});
"""


@pytest.mark.parametrize("options", [{}, {"method": "POST"}, {"method": "POST_FORM", "returnFormat": "json"}])
@pytest.mark.parametrize("named", [True, False])
def test_rdflib(served, options, named):
    url = served.server.url
    graph = rdflib.Graph(
        SPARQLUpdateStore(f"{url}/query", f"{url}/update", context_aware=named, **options), G
    )
    values = {rdflib.Literal('say "ciao"\n', lang="it"), rdflib.Literal(7), G}
    for value in values:
        graph.add((S, P, value))
    assert (set(graph.objects(S, P)), len(graph)) == (values, 3)
    graph.remove((S, None, G))
    graph.update("DELETE { ?s ?p 7 } INSERT { ?s ?p 8 } WHERE { ?s ?p 7 }")
    assert [row.o.value for row in graph.query("SELECT ?o { ?s ?p ?o FILTER isNumeric(?o) }")] == [8]
    assert (S, P, G) not in graph


@pytest.mark.parametrize("method", [SPARQLWrapper.URLENCODED, SPARQLWrapper.POSTDIRECTLY])
def test_sparqlwrapper(served, method):
    def run(sparql, format=SPARQLWrapper.JSON, verb="GET"):
        client = SPARQLWrapper.SPARQLWrapper(f"{served.server.url}/sparql", returnFormat=format)
        client.setMethod(verb)
        client.setRequestMethod(method)
        client.setQuery(sparql)
        return client.queryAndConvert()

    run(f'INSERT DATA {{ <{S}> <{P}> "é" }}', verb="POST")
    select = "SELECT ?o { ?s ?p ?o }"
    assert run(select, verb="POST")["results"]["bindings"] == [{"o": {"type": "literal", "value": "é"}}]
    assert run(select, SPARQLWrapper.XML).getElementsByTagName("literal")[0].firstChild.data == "é"
    assert run(select, SPARQLWrapper.CSV).decode().split() == ["o", "é"]
    assert run(select, SPARQLWrapper.TSV).decode().split() == ["?o", '"é"']
    for format in SPARQLWrapper.XML, SPARQLWrapper.JSONLD:
        assert list(run("CONSTRUCT WHERE { ?s ?p ?o }", format).objects()) == [rdflib.Literal("é")]
    with pytest.raises(SPARQLWrapper.SPARQLExceptions.QueryBadFormed):
        run("SELECT {")


def test_sepy_with_the_served_profile(served):
    with warnings.catch_warnings(action="ignore"):
        from sepy.SAPObject import SAPObject
        from sepy.SEPA import SEPA

    client, news = SEPA(sapObject=SAPObject(served.request("GET", "/jsap").json)), queue.SimpleQueue()
    id = client.subscribe("INSTANCES", "mine", {"class": f"<{G}>"}, lambda *change: news.put(change))
    assert news.get(timeout=WAIT_S) == ([], [])
    client.sparql_update(f"INSERT DATA {{ <{S}> a <{G}> }}")
    assert news.get(timeout=WAIT_S) == ([{"instance": {"type": "uri", "value": str(S)}}], [])
    client.update("INSERT_LITERAL", {"subject": f"<{S}>", "predicate": f"<{P}>", "object": "ciao"})
    assert (
        client.sparql_query(f"SELECT ?o {{ ?s <{P}> ?o }}")["results"]["bindings"][0]["o"]["value"] == "ciao"
    )
    client.unsubscribe(id)


def test_sepa_js_with_the_served_profile(served, program, tmp_path):
    install = [program("npm"), "install", "--prefix=.", "--ignore-scripts", "--no-audit", "--prefer-offline"]
    if subprocess.run([*install, "@arces-wot/sepa-js@0.13.2"], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("npm cannot install @arces-wot/sepa-js")
    served.update("INSERT DATA { <x:s> <x:p> 1 }")
    command = [program("node"), "-e", SEPA_JS, served.request("GET", "/jsap").text]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=WAIT_S)
    assert json.loads(result.stdout or "0") == ["syntax_error", [0, ["1"], []], [1, ["2"], ["1"]], ["2"]], (
        result.stderr
    )
