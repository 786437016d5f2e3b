"""Reading one message from the index, at a cost that does not depend on any other message."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

from kps.store.changes import Malformed
from maz.edge.index import TripleIndex
from maz.edge.kinds import ANSWERS, CLASS, PATHS, QUESTIONS, Kind
from maz.edge.terms import TYPE, TextTriple, value_of
from ontology import Iri, MalformedMessage, Message, Station
from ontology.households import WallboxPlace
from ontology.message import Field, fields_of, from_values
from ontology.reservation import check_position
from ontology.terms import Value

# A field may have one value in several spellings, such as true and "true".
_MOST_SPELLINGS = 8
_MOST_ITEMS = 10_000
# Above the largest 64-bit integer, which some clients write for "never". Sums and products of these stay finite.
_LARGEST_NUMBER = 1e19

_FIELD_PREDICATES = frozenset(step for paths in PATHS.values() for path in paths.values() for step in path)
_LINKS_ABOVE = defaultdict[str, dict[str, None]](dict)
for _paths in PATHS.values():
    for _path in _paths.values():
        for _link, _predicate in itertools.pairwise(_path):
            _LINKS_ABOVE[_predicate][_link] = None
LINKS = frozenset(link for links in _LINKS_ABOVE.values() for link in links)
_DIALOGUE_PARTS = {
    f"<{part.predicate}>": f"-{part.suffix}>"
    for kind in (*QUESTIONS, *ANSWERS)
    for field in fields_of(kind).values()
    for part in field.parts
    if part.suffix != "price"
}


def touched_messages(index: TripleIndex, triples: Iterable[TextTriple]) -> dict[str, set[str]]:
    """The nodes whose messages these triples may be part of, in order, each with the predicates concerned.

    A request is read when it is written. A later change to a part that it shares with others is not a change to it.
    """
    touched: dict[str, set[str]] = {}

    def touch(node: str, predicate: str, changed: str) -> None:
        touched.setdefault(node, set()).add(changed)
        for link in _LINKS_ABOVE.get(predicate, ()):
            owners = index.owners(link, node)
            if len(owners) > 1 and link in _DIALOGUE_PARTS:
                namesake = node.removesuffix(_DIALOGUE_PARTS[link]) + ">"
                owners = [namesake] * (namesake in owners)
            for owner in owners:
                touch(owner, link, changed)

    for subject, predicate in dict.fromkeys(triple[:2] for triple in triples):
        if predicate in _FIELD_PREDICATES or predicate == TYPE:
            touch(subject, predicate, predicate)
    return touched


def shared_values(index: TripleIndex, triples: Iterable[TextTriple]) -> Iterator[tuple[str, int]]:
    """The parts that these triples concern, each with the surplus values that its messages have from it."""
    parts = dict.fromkeys(
        object_ if predicate in LINKS else subject for subject, predicate, object_ in triples
    )
    for part in parts:
        owners = sum(len(index.owners(link, part)) for link in LINKS)
        if owners > 1:
            counts = (len(index.objects(part, predicate)) for predicate in _LINKS_ABOVE)
            yield part, owners * sum(count - 1 for count in counts if count)


def read_message(index: TripleIndex, kind: Kind, node: str) -> Message | Malformed:
    id = Iri(node[1:-1])
    try:
        if kind in QUESTIONS and any(
            CLASS[other] in index.types(node) for other in QUESTIONS if other is not kind
        ):
            raise MalformedMessage("it has the classes of two messages")
        values = {
            name: _values(index, node, PATHS[kind][name], field) for name, field in fields_of(kind).items()
        }
        message = from_values(kind, id, values)
        for name, field in fields_of(kind).items():
            if field.kind in (int, float) and abs(getattr(message, name) or 0) > _LARGEST_NUMBER:
                raise field.fault(f"must be at most {_LARGEST_NUMBER:g} in size")
        if isinstance(message, Station | WallboxPlace):
            check_position(message.lat, message.lon)
    except MalformedMessage as error:
        users = index.objects(node, PATHS[kind]["user"][0]) if "user" in PATHS[kind] else ()
        user = value_of(next(iter(users))) if len(users) == 1 else None
        return Malformed(kind, id, str(error), user if isinstance(user, Iri) else None)
    return message


def _values(index: TripleIndex, node: str, path: list[str], field: Field) -> list[Value]:
    nodes, most = [node], _MOST_ITEMS if field.repeated else _MOST_SPELLINGS
    for predicate in path:
        found = [index.objects(node, predicate) for node in nodes]
        if (count := sum(map(len, found))) > most:
            raise field.fault(f"has {count} values")
        nodes = [node for objects in found for node in objects]
    return [value_of(node) for node in nodes]
