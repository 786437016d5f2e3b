"""Works out what a SPARQL update would change, which pyoxigraph does not report.

pyoxigraph still parses every term and evaluates every pattern: templates are read by running them on
an empty store with marker IRIs for their variables, and are then filled from a SELECT of the WHERE.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import pyoxigraph as ox

from sib.engine.replica import Replica, as_text, parse
from sib.errors import RequestError
from sib.sparql import no_network
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.sparql.tokens import Operation, operations
from sib.store.quads import Change, graph_marker

_VARIABLE = "urn:x-sib-variable:"
_KEYWORD = re.compile(
    "INSERT|DELETE|DATA|WHERE|WITH|USING|NAMED|CLEAR|DROP|CREATE|ADD|MOVE|COPY|SILENT|DEFAULT|GRAPH|ALL|TO",
    re.IGNORECASE,
)
_Graph = ox.NamedNode | ox.BlankNode | ox.DefaultGraph


def plan(replica: Replica, update: str, dataset: dict[str, Any], max_quads: int) -> Change:
    """The quads that the update writes or deletes. The cache is left as it was, even on an error."""
    planner = _EffectFinder(replica, dataset, max_quads)
    try:
        for operation in valid_operations(update):
            planner.run(operation)
    finally:
        replica.apply(planner.undo)
    return planner.change


def valid_operations(update: str) -> list[Operation]:
    """Raises SyntaxError, with the line that the fault has in the whole update."""
    try:
        found = operations(update)
    except SyntaxError:
        # The parser's own message says where.
        no_network.check_update(update)
        raise
    # SPARQL allows declarations after a semicolon but pyoxigraph does not, so it gets the text in parts.
    start, prologue = 0, ""
    for previous, operation in pairwise(found):
        if operation.prologue != previous.prologue:
            no_network.check_update(prologue + update[start : operation.start])
            start = operation.start
            prologue = previous.prologue + "\n" * update.count("\n", 0, start)
    no_network.check_update(prologue + update[start:])
    return [operation for operation in found if operation.clauses]


def _words(operation: Operation, clause: int) -> list[str]:
    """A clause's keywords in capitals and its IRIs, also where no space parts them."""
    words = []
    for word in operation.clauses[clause].words:
        while (keyword := _KEYWORD.match(word)) and not _is_declared(word, operation.prologue):
            words.append(keyword[0].upper())
            word = word[keyword.end() :]
        if word:
            words.append(word)
    return words


def _is_declared(name: str, prologue: str) -> bool:
    return ":" in name and f" {name.split(':')[0]}: " in prologue


class _EffectFinder:
    def __init__(self, replica: Replica, dataset: dict[str, Any], max_quads: int) -> None:
        self._replica = replica
        self._dataset = dataset
        self._max_quads = max_quads
        self._prologue = ""
        self._unapplied: Change = {}
        self.change: Change = {}
        self.undo: Change = {}

    def run(self, operation: Operation) -> None:
        self._prologue = operation.prologue
        words = _words(operation, 0)
        body = operation.clauses[0].body
        if body is None:
            self._manage_graphs(words)
        elif words[-1] == "DATA":
            self._write(self._scratch(f"INSERT DATA {{{body}}}"), words[0] == "INSERT")
        else:
            self._modify(operation)

    @property
    def _store(self) -> ox.Store:
        """The store as the operations so far leave it."""
        store, step, self._unapplied = self._replica.store, self._unapplied, {}
        new = [quad for quad in step if quad not in self.undo]
        quads = [quad for quad in new if quad[0]]
        self.undo.update(zip(quads, (quad in store for quad in parse(quads)), strict=True))
        if len(quads) < len(new):
            graphs = {str(graph) for graph in store.named_graphs()}
            self.undo.update({marker: marker[3] in graphs for marker in new if not marker[0]})
        self._replica.apply(step)
        return store

    def _scratch(self, update: str) -> ox.Store:
        return no_network.update_empty_store(self._prologue + update)

    def _iri(self, word: str) -> ox.NamedNode:
        (quad,) = self._scratch(f"INSERT DATA {{ {word} {word} 0 }}")
        return ox.NamedNode(quad.predicate.value)

    def _note(self, change: Change) -> None:
        self.change.update(change)
        self._unapplied.update(change)

    def _write(self, quads: Iterable[ox.Quad], present: bool) -> None:
        # A store lists its newest quad first.
        change = dict.fromkeys(reversed([as_text(quad) for quad in quads]), present)
        if present:
            self._note({graph_marker(quad[3]): True for quad in change if quad[3] != DEFAULT_GRAPH})
        self._note(change)

    def _modify(self, operation: Operation) -> None:
        clauses = [(_words(operation, n), clause.body) for n, clause in enumerate(operation.clauses)]
        first, (using, where) = clauses[0][0], clauses[-1]
        templates = [(words[-1] == "INSERT", body) for words, body in clauses[:-1]] or [(False, where)]
        target: _Graph = self._iri(first[1]) if first[0] == "WITH" else ox.DefaultGraph()
        dataset: dict[str, Any] = {"default_graph": target} if first[0] == "WITH" else {}
        if "USING" in using:
            dataset = {"default_graph": [], "named_graphs": []}
            for keyword, word in pairwise(using):
                if keyword in ("USING", "NAMED") and word != "NAMED":
                    dataset["default_graph" if keyword == "USING" else "named_graphs"].append(self._iri(word))
        if dataset and self._dataset:
            raise RequestError(
                400, "bad_request", "give the dataset by USING and WITH or by parameters, not both"
            )

        select = f"{self._prologue} SELECT * WHERE {{{where}}}"
        solutions = no_network.query(self._store, select, **(dataset or self._dataset))
        assert isinstance(solutions, ox.QuerySolutions)
        names = [variable.value for variable in solutions.variables]
        markers = "".join(f"BIND(<{_VARIABLE}{n}> AS ?{name})" for n, name in enumerate(names))
        # Going through a store gives each literal the spelling that the cache will hold.
        filled = [
            (present, list(self._scratch(f"INSERT {{{template}}} WHERE {{{markers}}}"))[::-1], ox.Store())
            for present, template in templates
        ]
        size = 0
        for solution in solutions:
            for _, template_quads, quads in filled:
                quads.extend(_fill(template_quads, solution, target))
                size += len(template_quads)
            if size > self._max_quads:
                raise RequestError(
                    413, "result_too_large", f"the update writes over {self._max_quads} triples"
                )
        for present, _, quads in filled:
            self._write(quads, present)

    def _manage_graphs(self, words: list[str]) -> None:
        verb, silent = words[0], "SILENT" in words
        names = [word for word in words[1:] if word not in ("SILENT", "GRAPH", "TO")]
        store = self._store
        if names[0] in ("NAMED", "ALL"):
            graphs: list[_Graph] = [
                *store.named_graphs(),
                *([ox.DefaultGraph()] if names[0] == "ALL" else []),
            ]
        else:
            graphs = [ox.DefaultGraph() if name == "DEFAULT" else self._iri(name) for name in names]
        if verb in ("ADD", "COPY", "MOVE") and graphs[0] == graphs[1]:
            return
        # As in pyoxigraph, a missing source is an empty one to ADD, COPY and MOVE SILENT.
        if graphs and verb not in ("ADD", "COPY") and not silent:
            exists = store.contains_named_graph(graphs[0])
            if exists == (verb == "CREATE"):
                state = "already exists" if exists else "does not exist"
                raise RequestError(400, "update_failed", f"the graph {graphs[0]} {state}")
        if verb == "CREATE":
            self._note({graph_marker(str(graphs[0])): True})
        elif verb in ("CLEAR", "DROP"):
            for graph in graphs:
                self._clear(graph, drop=verb == "DROP")
        else:
            source, target = graphs
            quads = store.quads_for_pattern(None, None, None, source)
            copies = [ox.Quad(quad.subject, quad.predicate, quad.object, target) for quad in quads]
            if verb != "ADD":
                self._clear(target, drop=True)
            self._write(copies, True)
            if verb == "MOVE":
                self._clear(source, drop=True)

    def _clear(self, graph: _Graph, drop: bool) -> None:
        self._write(self._store.quads_for_pattern(None, None, None, graph), False)
        if drop and not isinstance(graph, ox.DefaultGraph):
            self._note({graph_marker(str(graph)): False})


def _fill(template: list[ox.Quad], solution: ox.QuerySolution, default_graph: _Graph) -> Iterator[ox.Quad]:
    blank_nodes: dict[ox.BlankNode, ox.BlankNode] = {}

    def term(part: Any) -> Any:
        if isinstance(part, ox.NamedNode):
            return solution[int(part.value[len(_VARIABLE) :])] if part.value.startswith(_VARIABLE) else part
        if isinstance(part, ox.BlankNode):
            return blank_nodes.setdefault(part, ox.BlankNode())
        if isinstance(part, ox.Triple):
            return ox.Triple(*map(term, part))
        return default_graph if isinstance(part, ox.DefaultGraph) else part

    for quad in template:
        # SPARQL leaves out a triple with an unbound variable or a term in the wrong place.
        with suppress(TypeError):
            if (graph := term(quad.graph_name)) is not None:
                yield ox.Quad(term(quad.subject), term(quad.predicate), term(quad.object), graph)
