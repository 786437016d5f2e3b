"""Joins a broker to a city: every outside update is checked here, and all that the city writes is published here."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from kps.store.changes import Change, Facts, Malformed, Put
from maz.edge.fair_queue import FairQueue
from maz.edge.index import TripleIndex
from maz.edge.inputs import InputReader, ReaderState
from maz.edge.kinds import CLASS, PATHS, declared_terms, is_time_command, ontology_quads
from maz.edge.personal_policy import PersonalPolicy
from maz.edge.publishing import publish
from maz.edge.reading import LINKS, read_message
from maz.edge.terms import TYPE, TextTriple, text_of, value_of
from maz.edge.write_policy import WritePolicy
from ontology import IOE, Iri, Message
from ontology.commands import Command
from ontology.message import M
from ontology.sandbox import TIME_COMMANDS
from ontology.terms import Triple, Value
from sib.broker import Broker, SavedQuads
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store import quads
from sib.store.space import Space
from simbridge.scenario.schema import Scenario

_REFERENCES = {f"<{iri}>" for iri in (IOE.reservedByVehicle, IOE.reservationHasUser, IOE.hasRelatedRequest)}


class SavedEdge(NamedTuple):
    quads: SavedQuads
    indexed: dict[TextTriple, None]
    owned: set[str]
    reader: ReaderState
    waiting: list[Change]


class Edge:
    """An outside update is refused whole, or its inputs join `queue`.

    `on_accepted` hears of those inputs. `on_published` hears of the city's changes, and of a reset as no changes.
    """

    def __init__(self, broker: Broker, scenario: Scenario) -> None:
        keys, ontology = scenario.inputs, ontology_quads()
        self.queue = FairQueue(keys.per_step, keys.max_waiting)
        self.on_published: list[Callable[[Sequence[Change]], object]] = []
        self.on_accepted: list[Callable[[Sequence[Change]], object]] = []
        self._broker = broker
        self._index = TripleIndex(LINKS | _REFERENCES | {TYPE})
        self._policy = WritePolicy(scenario.service.embedded, broker.root.is_table_node)
        self._personal_policy = PersonalPolicy(self._index, broker.has_row)
        self._reader = InputReader(
            self._index,
            self._policy.owned,
            declared_terms(ontology),
            scenario.service.embedded,
            keys.max_per_class,
        )
        self._commit(dict.fromkeys(ontology, True))
        broker.review = self._review

    def publish(self, changes: Sequence[Change]) -> None:
        """Shows the changes in the City SIB, all at once."""
        for change in changes:
            publish(self._index, self._policy.owned, change)
        self._commit(self._index.commit())
        for change in changes:
            self._reader.remember(change)
        for callback in self.on_published:
            callback(changes)

    def submit(self, message: Message, user: str | None = None) -> None:
        """As if a client had inserted it, with the personal token of this user if there is one."""
        self.write(message.triples(), True, user)

    def write(self, triples: Iterable[Triple], present: bool, user: str | None) -> None:
        """As `submit`, for any triples. It deletes them unless they are to be `present`."""
        texts = (map(text_of, triple) for triple in triples)
        self._broker.write(self._broker.root, {(s, p, o, DEFAULT_GRAPH): present for s, p, o in texts}, user)

    def withdraw(self, command: Command) -> None:
        """As if a client had deleted it. A fault that the scenario has begun may be ended too."""
        node = f"<{command.id}>"
        self._policy.owned.stored.discard(node)
        self._broker.write(self._broker.root, dict.fromkeys(_quads(self._index.triples([node])), False))

    def read(self, kind: type[M], id: Iri) -> M | None:
        """The message as the City SIB has it, if it is well-formed."""
        if f"<{kind.TYPE}>" not in self._index.types(f"<{id}>"):
            return None
        return message if isinstance(message := read_message(self._index, kind, f"<{id}>"), kind) else None

    def read_all(self, kind: type[M]) -> list[M]:
        return self._read_each(kind, self._index.owners(TYPE, CLASS[kind]))

    def read_referring(self, kind: type[M], field: str, id: Iri) -> list[M]:
        """The reservations of a `vehicle` or a `user`, or the responses to a `request`."""
        return self._read_each(kind, self._index.owners(PATHS[kind][field][0], f"<{id}>"))

    def values(self, subject: Iri, predicate: Iri) -> list[Value]:
        """Oldest first."""
        return list(map(value_of, self._index.objects(f"<{subject}>", f"<{predicate}>")))

    def first_value(self, node: str, path: Iterable[str]) -> Value | None:
        """Follows the oldest triple of each predicate. The terms are spelt as in the broker, so nodes may be blank."""
        for predicate in path:
            if not (node := next(iter(self._index.objects(node, predicate)), "")):
                return None
        return value_of(node)

    def save(self) -> SavedEdge:
        """All triples and waiting inputs, apart from the commands that `restore` keeps."""
        left_out = self._triples_of_open_commands()
        return SavedEdge(
            self._broker.save(_quads(left_out)),
            {triple: None for triple in self._index.triples() if triple not in left_out},
            set(self._policy.owned.stored),
            self._reader.state(),
            [change for change in self.queue.waiting() if not _is_open_command(change)],
        )

    def restore(self, saved: SavedEdge) -> None:
        """The commands that govern time stay, and so do the commands that are waiting."""
        waiting, kept = filter(_is_open_command, self.queue.waiting()), self._triples_of_open_commands()
        for triple in [
            triple for triple in self._index.triples() if triple not in saved.indexed and triple not in kept
        ]:
            self._index.set(triple, False)
        for triple in saved.indexed:
            self._index.set(triple, True)
        self._index.commit()
        self._broker.restore(saved.quads, _quads(kept))
        self._policy.owned.stored = set(saved.owned)
        self._reader.restore(saved.reader)
        self.queue.replace([*saved.waiting, *waiting])
        for callback in self.on_published:
            callback([])

    def _triples_of_open_commands(self) -> set[TextTriple]:
        nodes = [node for kind in TIME_COMMANDS for node in self._index.owners(TYPE, CLASS[kind])]
        nodes += [
            f"<{one.id}>"
            for one in self.queue.waiting()
            if _is_open_command(one) and not isinstance(one, Facts)
        ]
        return set(self._index.triples(nodes))

    def _read_each(self, kind: type[M], nodes: Iterable[str]) -> list[M]:
        return [message for node in nodes if node[0] == "<" and (message := self.read(kind, Iri(node[1:-1])))]

    def _commit(self, effect: quads.Change) -> None:
        self._policy.learn(effect)
        self._broker.commit(effect)

    def _review(self, space: Space, effect: quads.Change, user: str | None) -> quads.Change:
        if user is not None:
            self._personal_policy.check(effect, space is self._broker.root, user)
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
        others = {quad: present for quad, present in effect.items() if quad[3] or quad[:3] not in indexed}
        effect = others | self._index.commit()
        for callback in self.on_accepted if inputs else ():
            callback([one.change for one in inputs])
        return effect


def _is_open_command(change: Change) -> bool:
    return is_time_command(change) or (
        isinstance(change, Put | Malformed) and issubclass(change.kind, Command)
    )


def _quads(triples: Iterable[TextTriple]) -> set[quads.Quad]:
    return {(*triple, DEFAULT_GRAPH) for triple in triples}
