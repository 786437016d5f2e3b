"""Joins a broker to a city: every outside update is checked here, and all that the city writes is published here."""

from collections.abc import Callable, Sequence

from kps.store.changes import Change
from maz.edge.fair_queue import FairQueue
from maz.edge.index import TripleIndex
from maz.edge.inputs import InputReader
from maz.edge.kinds import declared_terms, ontology_quads
from maz.edge.publishing import publish
from maz.edge.reading import LINKS
from maz.edge.terms import TYPE
from maz.edge.write_policy import WritePolicy
from sib.broker import Broker
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store import quads
from sib.store.space import Space
from simbridge.scenario.schema import Scenario
from simbridge.telemetry.frames import TableSpec


class Edge:
    """An outside update is refused whole, or its inputs join `queue`. `on_input` is called when some have."""

    def __init__(self, broker: Broker, scenario: Scenario) -> None:
        keys, ontology = scenario.inputs, ontology_quads()
        self.queue = FairQueue(keys.per_step, keys.max_waiting)
        self.on_input: Callable[[], object] = lambda: None
        self._broker = broker
        self._index = TripleIndex(LINKS)
        self._policy = WritePolicy(scenario.service.embedded)
        self._reader = InputReader(
            self._index,
            self._policy.owned,
            declared_terms(ontology),
            scenario.service.embedded,
            keys.max_per_class,
        )
        self._commit(dict.fromkeys(ontology, True))
        broker.review = self._review

    def declare(self, table: TableSpec) -> None:
        self._broker.declare(*table)
        if table.scope == "root":
            nodes = dict.fromkeys(subject for subject, predicate, _ in table.template if predicate == TYPE)
            self._policy.owned.update(node.replace("{key}", key) for node in nodes for key in table.keys)

    def publish(self, changes: Sequence[Change]) -> None:
        """Shows the changes in the City SIB, all at once."""
        for change in changes:
            publish(self._index, self._policy.owned, change)
        self._commit(self._index.commit())
        for change in changes:
            self._reader.remember(change)

    def _commit(self, effect: quads.Change) -> None:
        self._policy.learn(effect)
        self._broker.commit(effect)

    def _review(self, space: Space, effect: quads.Change) -> quads.Change:
        self._policy.check(effect)
        if space is not self._broker.root:
            return effect
        for (subject, predicate, object_, graph), present in effect.items():
            if graph == DEFAULT_GRAPH:
                self._index.set((subject, predicate, object_), present)
        indexed = set(self._index.edits())
        try:
            inputs = self._reader.read()
            self.queue.add(inputs)
        except BaseException:
            self._index.roll_back()
            raise
        for one in inputs:
            self._reader.remember(one.change)
        if inputs:
            self.on_input()
        others = {quad: present for quad, present in effect.items() if quad[3] or quad[:3] not in indexed}
        return others | self._index.commit()
