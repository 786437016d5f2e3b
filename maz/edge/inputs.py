"""What an outside update means to the city: typed inputs, and notes on what the city cannot use."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping

from kps.store.base import STRAY_OPTION
from kps.store.changes import Change, Delete, Facts, Malformed, Put, Set
from maz.edge.fair_queue import Input
from maz.edge.index import TripleIndex
from maz.edge.kinds import (
    ANSWERS,
    CLAIM,
    CLASS,
    DESCRIPTIONS,
    HOLD,
    LIMITS,
    PATHS,
    QUESTIONS,
    READINGS,
    Kind,
    is_time_command,
)
from maz.edge.reading import read_message, shared_values, touched_messages
from maz.edge.terms import TYPE, TextTriple, text_of, value_of
from ontology import IOE, MAZ, ChargeOption, ChargeResponse, Iri, Message, ReasonCode
from ontology.terms import PREFIXES, Triple, short
from sib.errors import RequestError
from simbridge.iris import message_iri

_STATUS, _REASON, _CODE = f"<{MAZ.status}>", f"<{MAZ.reason}>", f"<{MAZ.code}>"
_FLAGS = f"<{IOE.confirmByUser}>", f"<{IOE.ackByUser}>"
_QUESTION_CLASSES = frozenset(CLASS[kind] for kind in QUESTIONS)
_ABSTRACT_CLASSES = f"<{MAZ.Command}>", f"<{MAZ.Fault}>"
_MAZ = f"<{PREFIXES['maz']}"
_MOST_SURPLUS_VALUES = 1000

ReaderState = tuple[set[tuple[Kind, str]], dict[Kind, set[Iri]]]


class InputReader:
    """Reads the edits in the index's journal. It may add to them, and it raises RequestError to refuse them all."""

    def __init__(
        self,
        index: TripleIndex,
        owned: Container[str],
        declared: Container[str],
        embedded: bool,
        most_things: int,
    ) -> None:
        """`owned` are the city's own nodes, and `declared` the terms of the ontology."""
        self._index = index
        self._owned = owned
        self._declared = declared
        self._embedded = embedded
        self._most_things = most_things
        self._serials = itertools.count(1)
        self._malformed: set[tuple[Kind, str]] = set()
        self._things = defaultdict[Kind, set[Iri]](set)

    def read(self) -> list[Input]:
        """In the order in which to apply them. `remember` must follow for each, unless the update is refused."""
        self._name_blank_questions()
        edits = dict(self._index.edits())
        if not self._embedded:
            self._check_shared_parts(edits)
        inputs = [
            self._input(change)
            for node, predicates in touched_messages(self._index, edits).items()
            if node[0] == "<"
            for change in self._changes(node, predicates, edits)
        ]
        self._check_room(inputs)
        # Whoever hears of a response must find its options.
        inputs.sort(key=lambda one: 0 if isinstance(one.change, Delete) else 1 + _is_response(one.change))
        return [*self._claims(edits), *self._facts(edits, LIMITS), *inputs, *self._facts(edits, [HOLD])]

    def state(self) -> ReaderState:
        return set(self._malformed), {kind: set(ids) for kind, ids in self._things.items()}

    def restore(self, state: ReaderState) -> None:
        self._malformed = set(state[0])
        self._things = defaultdict(set, {kind: set(ids) for kind, ids in state[1].items()})

    def remember(self, change: Change) -> None:
        """For each input that is accepted, and each change that the city makes."""
        if isinstance(change, Malformed):
            self._malformed.add((change.kind, f"<{change.id}>"))
        elif isinstance(change, Put | Delete):
            self._malformed.discard((change.kind, f"<{change.id}>"))
        if isinstance(change, Put | Delete | Malformed) and change.kind in (*DESCRIPTIONS, *READINGS):
            is_counted = isinstance(change, Put) and f"<{change.id}>" not in self._owned
            (self._things[change.kind].add if is_counted else self._things[change.kind].discard)(change.id)

    def _changes(self, node: str, predicates: set[str], edits: Mapping[TextTriple, bool]) -> Iterator[Change]:
        types, id = self._index.types(node), Iri(node[1:-1])
        if TYPE in predicates:
            self._note_unknown_class(node, edits)
        for kind, class_ in CLASS.items():
            if class_ in types:
                yield from self._change(kind, node, predicates, is_new=(node, TYPE, class_) in edits)
            elif TYPE in predicates and (node, TYPE, class_) in edits:
                yield Delete(kind, id)
        if self._embedded and not types and not predicates.isdisjoint(_FLAGS):
            if any(self._index.objects(node, flag) for flag in _FLAGS):
                yield Malformed(ChargeOption, id, STRAY_OPTION)
            elif (ChargeOption, node) in self._malformed:
                yield Delete(ChargeOption, id)

    def _change(self, kind: Kind, node: str, predicates: set[str], is_new: bool) -> Iterator[Change]:
        fields = [name for name, path in PATHS[kind].items() if not predicates.isdisjoint(path)]
        if not (fields or TYPE in predicates):
            return
        message = read_message(self._index, kind, node)
        if kind in DESCRIPTIONS:
            self._note_problem(node, message)
        if isinstance(message, Malformed):
            if node in self._owned:
                raise RequestError(400, "malformed", f"{node[1:-1]} would be malformed: {message.problem}")
            yield message
        elif is_new or (kind, node) in self._malformed:
            yield Put(message)
        elif fields:
            # The city may have set other fields, of which the broker has not heard yet.
            yield Set(kind, message.id, {name: getattr(message, name) for name in fields})

    def _input(self, change: Change) -> Input:
        assert not isinstance(change, Facts)
        sender: object = None
        if change.kind in ANSWERS and not (self._embedded and change.kind is ChargeOption):
            sender = "calendar"
        elif "user" in PATHS[change.kind]:
            sender = next(iter(self._index.objects(f"<{change.id}>", PATHS[change.kind]["user"][0])), None)
        elif change.kind in QUESTIONS:
            sender = "operator"
        comes_last = is_time_command(change) and not isinstance(change, Delete)
        return Input(change, (change.id, sender) if sender else (change.id,), comes_last)

    def _claims(self, edits: Mapping[TextTriple, bool]) -> Iterator[Input]:
        claims = (triple for triple in edits if triple[1] == CLAIM)
        for claim in sorted(claims, key=edits.__getitem__):
            fact = (_fact(claim),)
            yield Input(Facts(added=fact) if edits[claim] else Facts(removed=fact), (claim[0], claim[2]))

    def _facts(self, edits: Mapping[TextTriple, bool], predicates: Container[str]) -> Iterator[Input]:
        if not (triples := [triple for triple in edits if triple[1] in predicates]):
            return
        removed = [triple for triple in triples if not edits[triple]]
        # The city knows a value only once, however many spellings of it there are, so it hears again of the others.
        others = (
            (subject, predicate, object_)
            for subject, predicate in dict.fromkeys(triple[:2] for triple in removed)
            for object_ in itertools.islice(self._index.objects(subject, predicate), 100)
        )
        added = dict.fromkeys([*others, *filter(edits.__getitem__, triples)])
        facts = Facts(added=tuple(map(_fact, added)), removed=tuple(map(_fact, removed)))
        yield Input(facts, ("limits",) * (HOLD not in predicates), comes_last=HOLD in predicates)

    def _name_blank_questions(self) -> None:
        """Nobody could be answered about a node that has no name."""
        for subject, predicate, object_ in list(self._index.edits()):
            if (
                subject[0] == "_"
                and predicate == TYPE
                and object_ in _QUESTION_CLASSES
                and self._index.types(subject)
            ):
                name = text_of(message_iri(next(self._serials)))
                for predicate, objects in self._index.about(subject).items():
                    self._index.replace(name, predicate, objects)
                self._index.erase(subject)

    def _note_unknown_class(self, node: str, edits: Mapping[TextTriple, bool]) -> None:
        """Refuses a command of a class that this city lacks, and takes away the answer to a message that has gone."""
        types, codes = self._index.types(node), self._index.objects(node, _CODE)
        is_known = any(class_ in types for class_ in CLASS.values())
        ours = (class_ for class_ in itertools.islice(types, 100) if class_.startswith(_MAZ))
        unknown = next((one for one in ours if one not in self._declared or one in _ABSTRACT_CLASSES), None)
        if unknown and not is_known:
            reason = f"{short(unknown[1:-1])} is not a command that this city knows"
            self._note(node, MAZ.Refused, reason, ReasonCode.UNKNOWN_COMMAND)
        elif text_of(ReasonCode.UNKNOWN_COMMAND) in codes or (
            not is_known and any((node, TYPE, CLASS[kind]) in edits for kind in (*QUESTIONS, *DESCRIPTIONS))
        ):
            self._note(node)

    def _note_problem(self, node: str, message: Message | Malformed) -> None:
        if any(class_ in self._index.types(node) for class_ in _QUESTION_CLASSES):
            return
        if isinstance(message, Malformed):
            self._note(node, None, f"the city cannot use this: {message.problem}", ReasonCode.MALFORMED)
        elif text_of(ReasonCode.MALFORMED) in self._index.objects(node, _CODE):
            self._note(node)

    def _note(
        self, node: str, status: Iri | None = None, reason: str | None = None, code: str | None = None
    ) -> None:
        for predicate, value in (_STATUS, status), (_REASON, reason), (_CODE, code):
            self._index.replace(node, predicate, [text_of(value)] if value else [])

    def _check_room(self, inputs: list[Input]) -> None:
        puts = (one.change for one in inputs if isinstance(one.change, Put))
        new = Counter(put.kind for put in puts if put.kind in (*DESCRIPTIONS, *READINGS))
        for kind, count in new.items():
            if len(self._things[kind]) + count > self._most_things:
                limit = (
                    f"{self._most_things} of {short(kind.TYPE)} from outside, as inputs.max_per_class says"
                )
                raise RequestError(507, "too_much_data", f"the city takes at most {limit}")

    def _check_shared_parts(self, edits: Mapping[TextTriple, bool]) -> None:
        """An outside City Service reads with SPARQL, where each message gets every value of a part that it shares."""
        for part, surplus in shared_values(self._index, filter(edits.__getitem__, edits)):
            if surplus > _MOST_SURPLUS_VALUES:
                problem = f"many messages share {part}, and give it different values: give each its own"
                raise RequestError(400, "malformed", problem)


def _is_response(change: Change) -> bool:
    return not isinstance(change, Facts) and change.kind is ChargeResponse


def _fact(triple: TextTriple) -> Triple:
    subject, predicate, object_ = map(value_of, triple)
    return subject, predicate, object_  # type: ignore[return-value]
