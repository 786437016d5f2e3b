"""The W3C's SPARQL 1.1 test suite, through HTTP. The broker must pass all that bare pyoxigraph passes."""

import csv
import io
import re
import tarfile
from collections import Counter
from urllib.parse import quote, urlencode

import pyoxigraph as ox
import pytest
import rdflib

from sib.limits import Limits
from tests.commands import ROOT

BASE = "http://www.w3.org/2009/sparql/docs/tests/data-sparql11/"
MF = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
QT = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-query#")
UT = rdflib.Namespace("http://www.w3.org/2009/sparql/tests/test-update#")
HT = rdflib.Namespace("http://www.w3.org/2011/http#")
CHARS = rdflib.URIRef("http://www.w3.org/2011/content#chars")
RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
STATUSES = {"OK": "200", "Created": "201", "NoContent": "204", "NotFound": "404"}
TABLES = {"srx": "application/sparql-results+xml", "srj": "application/sparql-results+json"}
TABLES |= {"csv": "text/csv", "tsv": "text/tab-separated-values"}


class Suite:
    def __init__(self, archive):
        with tarfile.open(archive) as tar:
            self.files = {
                BASE + member.name.removeprefix("./"): tar.extractfile(member).read()
                for member in tar
                if member.isfile()
            }
        self.manifests = rdflib.Graph()
        for iri, text in self.files.items():
            # The tests in http-rdf-update are prose, and deprecated in favour of graph-store-protocol.
            if re.fullmatch(r"(?!http-rdf-update)[^/]+/manifest.*\.ttl", iri.removeprefix(BASE)):
                self.manifests.parse(data=text, publicID=iri)

    def tests(self, *kinds):
        entries = (
            test for head in self.manifests.objects(None, MF.entries) for test in self.manifests.items(head)
        )
        resources = (self.manifests.resource(test) for test in entries)
        return [test for test in resources if re.search("|".join(kinds), str(test.value(rdflib.RDF.type)))]

    def sparql(self, file):
        return f"BASE <{file.identifier}>\n{self.files[str(file.identifier)].decode()}"

    def quads(self, file, graph=None):
        iri = str(file.identifier)
        triples = ox.parse(self.files[iri], ox.RdfFormat.from_extension(iri.rpartition(".")[2]), base_iri=iri)
        return [ox.Quad(*quad.triple, graph and ox.NamedNode(graph)) for quad in triples]

    def store(self, node):
        """The dataset that an action starts from, or that a result describes."""
        store = ox.Store()
        for file in *node.objects(QT.data), *node.objects(UT.data):
            store.load(ox.serialize(self.quads(file), format=ox.RdfFormat.N_QUADS), ox.RdfFormat.N_QUADS)
        named = [(file, file.identifier) for file in node.objects(QT.graphData)]
        named += [(one.value(UT.graph), one.value(rdflib.RDFS.label)) for one in node.objects(UT.graphData)]
        for file, name in named:
            store.add_graph(ox.NamedNode(name))
            store.extend(self.quads(file, name))
        return store


class Bare:
    def load(self, store):
        self._store = store

    def query(self, sparql, media_type):
        result = self._store.query(sparql)
        formats = ox.RdfFormat if isinstance(result, ox.QueryTriples) else ox.QueryResultsFormat
        return result.serialize(
            format=formats.from_media_type(media_type.split(",")[formats is ox.RdfFormat])
        )

    def update(self, sparql):
        self._store.update(sparql)

    def quads(self):
        return list(self._store)


class Http:
    def __init__(self, served):
        self._served = served

    def load(self, store):
        self.update("DROP ALL")
        for graph in ox.DefaultGraph(), *store.named_graphs():
            path = "/data?" + ("default" if graph == ox.DefaultGraph() else urlencode({"graph": graph.value}))
            body = store.dump(format=ox.RdfFormat.N_TRIPLES, from_graph=graph)
            self._checked(self._served.request("PUT", path, body, content_type="application/n-triples"))

    def query(self, sparql, media_type):
        return self._checked(self._served.query(sparql, accept=media_type))

    def update(self, sparql):
        self._checked(self._served.update(sparql))

    def quads(self):
        everything = self.query(
            "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }", TABLES["srj"]
        )
        return [ox.Quad(*row) for row in ox.parse_query_results(everything, ox.QueryResultsFormat.JSON)]

    def _checked(self, reply):
        if reply.status >= 300:
            raise (SyntaxError if reply.json["error"] == "syntax_error" else RuntimeError)(reply.text)
        return reply.text.encode()


def canonical(quads):
    """Equal for datasets that differ only in their blank nodes, and in the spelling of values."""
    store = ox.Store()
    store.extend(quads)
    dataset = ox.Dataset(store)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def table(rows, ordered):
    """Rows as a dataset, so that the same comparison serves for their blank nodes."""
    quads = []
    for number, row in enumerate(rows):
        node, cells = ox.BlankNode(), {"": ox.Literal(number if ordered else 0), **row}
        quads += [
            ox.Quad(node, ox.NamedNode(f"x:{quote(name)}"), term) for name, term in cells.items() if term
        ]
    return canonical(quads)


def result(body, extension, ordered):
    if extension == "csv":
        return [
            [re.sub("^_:.*", "_:", cell) for cell in row] for row in csv.reader(io.StringIO(body.decode()))
        ]
    solutions = ox.parse_query_results(body, ox.QueryResultsFormat.from_extension(extension))
    if isinstance(solutions, ox.QueryBoolean):
        return bool(solutions)
    names = [variable.value for variable in solutions.variables]
    return table((dict(zip(names, row, strict=True)) for row in solutions), ordered)


def passes_query(suite, test, sib):
    action, file = test.value(MF.action), test.value(MF.result)
    sparql, extension = suite.sparql(action.value(QT.query)), file.identifier.rpartition(".")[2]
    ordered = bool(re.search(r"ORDER\s+BY[^}]*$", sparql, re.IGNORECASE))
    sib.load(suite.store(action))
    body = sib.query(sparql, TABLES.get(extension, TABLES["srj"]) + ",application/n-triples")
    if extension in TABLES:
        return result(body, extension, ordered) == result(
            suite.files[str(file.identifier)], extension, ordered
        )
    if not body.startswith(b"{"):
        return canonical(ox.parse(body, ox.RdfFormat.N_TRIPLES)) == canonical(suite.quads(file))
    expected, rows = ox.Store(), {}
    expected.extend(suite.quads(file))
    for row, name, value in expected.query(
        f"PREFIX : <{RS}> SELECT ?r ?n ?v {{ ?r :binding [ :variable ?n ; :value ?v ] }}"
    ):
        rows.setdefault(row, {})[name.value] = value
    return result(body, "srj", False) == table(rows.values(), False)


def passes_update(suite, test, sib):
    sib.load(suite.store(test.value(MF.action)))
    sib.update(suite.sparql(test.value(MF.action).value(UT.request)))
    return canonical(sib.quads()) == canonical(suite.store(test.value(MF.result)))


def passes_syntax(suite, test, sib):
    file, is_valid = test.value(MF.action), "Positive" in str(test.value(rdflib.RDF.type))
    sib.load(ox.Store())
    try:
        if file.identifier.endswith(".ru"):
            sib.update(suite.sparql(file))
        else:
            sib.query(suite.sparql(file), TABLES["srj"] + ",application/n-triples")
    except SyntaxError:
        return not is_valid
    except RuntimeError:
        pass
    return is_valid


def passes(check, *arguments):
    try:
        return check(*arguments)
    except (SyntaxError, RuntimeError):
        return False


def uses_load(suite, test):
    action = test.value(MF.action)
    text = suite.sparql(action.value(QT.query) or action.value(UT.request) or action)
    return re.search(r"^\s*LOAD\b", text, re.MULTILINE | re.IGNORECASE)


@pytest.fixture(scope="module")
def suite(shared):
    return Suite(shared / "w3c" / "sparql11.tar.gz")


@pytest.fixture(scope="module")
def _module_server(serving):
    with serving(Limits(query_s=60), token="t") as served:
        # The Graph Store tests name a host of their own, which only a broker with a token answers as.
        request = served.request
        served.request = lambda *arguments, **headers: request(*arguments, authorization="t", **headers)
        yield served


def test_queries_and_updates(suite, served):
    outcomes, failed = Counter(), set()
    checks = {"QueryEvaluation|CSV": passes_query, "UpdateEvaluation": passes_update, "Syntax": passes_syntax}
    for kind, check in checks.items():
        for test in suite.tests(kind):
            name = test.identifier.rpartition("#")[2]
            if uses_load(suite, test):
                outcomes["use `LOAD`"] += 1
            elif passes(check, suite, test, Http(served)):
                outcomes["pass"] += 1
            else:
                assert not passes(check, suite, test, Bare()), name
                failed.add(name)
    manual = (ROOT / "docs" / "standards.md").read_text().split("## The W3C")[1].split("\n## ")[0]
    assert failed == set(re.findall(r"`([^`]+)`", "".join(re.findall(r"^\|[^|]*", manual, re.MULTILINE)))), (
        outcomes
    )
    for outcome, count in outcomes.items():
        assert f"{count} {outcome}" in manual


def test_the_protocols(suite, served):
    def items(node, predicate):
        head = node.value(predicate)
        return (
            [suite.manifests.resource(item) for item in suite.manifests.items(head.identifier)]
            if head
            else []
        )

    def headers(node):
        return {
            str(one.value(HT.fieldName)): str(one.value(HT.fieldValue)) for one in items(node, HT.headers)
        }

    tests = suite.tests("Protocol")
    assert len(tests) == 47
    for test in tests:
        Http(served).load(suite.store(test))
        location = ""
        for request in items(test.value(MF.action), HT.requests):
            path = re.sub("^/sparql/", "/sparql", re.sub("^/gsp", "/data", request.value(HT.absolutePath)))
            body, expected = request.value(HT.body), request.value(HT.resp)
            body = body and body.value(CHARS).encode(
                str(body.value(rdflib.URIRef(CHARS[:-5] + "characterEncoding")))
            )
            method, path = str(request.value(HT.methodName)), path.replace("$LOCATION$", location)
            reply = served.request(method, path, body, host="www.example", **headers(request))
            statuses = (
                status.identifier.rpartition("#")[2] for status in expected.objects(MF.expectedStatus)
            )
            assert str(reply.status).startswith(tuple(STATUSES.get(one) or one[-3] for one in statuses)), (
                test,
                reply.text,
            )
            assert all(reply.headers[name] == value for name, value in headers(expected).items()), test
            location = reply.headers["location"] if expected.value(MF.expectedLocation) else location
            if (answer := expected.value(MF.expectedBoolean)) is not None:
                assert reply.json["boolean"] == answer.value, test
            if form := expected.value(MF.expectedFormat):
                assert reply.headers.get_content_type() == (
                    "text/turtle" if str(form) == "RDF" else TABLES["srj"]
                ), test
            if graph := expected.value(HT.body):
                ours, theirs = (
                    ox.parse(text, ox.RdfFormat.TURTLE) for text in (reply.text, str(graph.value(CHARS)))
                )
                assert canonical(ours) == canonical(theirs), test
