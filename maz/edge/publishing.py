"""The city's own changes, as edits to the triples."""

from collections.abc import Container

from kps.store.changes import Change, Delete, Facts, Put, Set
from maz.edge.index import TripleIndex
from maz.edge.kinds import KINDS_OF_CLASS, Kind
from maz.edge.terms import TYPE, text_of, value_of
from ontology import ChargeOption, Message
from ontology.message import Part, fields_of
from ontology.terms import Triple


def publish(index: TripleIndex, owned: Container[str], change: Change) -> None:
    """It cannot fail, whatever outside clients have made of the same nodes meanwhile. `owned` are the city's."""
    match change:
        case Put(message):
            _put(index, message)
        case Set():
            _set(index, change)
        case Delete(kind, id):
            _delete(index, owned, kind, f"<{id}>")
        case Facts(added, removed):
            for fact in removed:
                _remove(index, fact)
            for subject, predicate, value in added:
                index.set((text_of(subject), f"<{predicate}>", text_of(value)), True)


def _put(index: TripleIndex, message: Message) -> None:
    triples = [
        (f"<{subject}>", f"<{predicate}>", text_of(value)) for subject, predicate, value in message.triples()
    ]
    if index.about(node := f"<{message.id}>"):
        for field in fields_of(type(message)).values():
            index.replace(node, f"<{field.path[0]}>")
    if in_use := set(filter(index.about, {subject for subject, _, _ in triples})):
        for subject, predicate, _ in triples:
            if predicate != TYPE and subject in in_use:
                index.replace(subject, predicate)
    for triple in triples:
        index.set(triple, True)


def _set(index: TripleIndex, change: Set) -> None:
    root = f"<{change.id}>"
    # An option that has expired is refused too, if somebody has confirmed it.
    if not (
        f"<{change.kind.TYPE}>" in index.types(root) or (change.kind is ChargeOption and index.about(root))
    ):
        return
    for name, value in change.values.items():
        field, node = fields_of(change.kind)[name], root
        for part in field.parts:
            node = next(iter(index.objects(node, f"<{part.predicate}>")), "")
        if node[:1] in ("<", "_"):
            index.replace(node, f"<{field.predicate}>", [] if value is None else [text_of(field.kind(value))])


def _delete(index: TripleIndex, owned: Container[str], kind: Kind, root: str) -> None:
    """A message that points at somebody else's data, or is that too, cannot have it deleted."""
    class_, types = f"<{kind.TYPE}>", index.types(root)
    if any(other in types for other in KINDS_OF_CLASS if other != class_):
        index.set((root, TYPE, class_), False)
        return
    fields = fields_of(kind).values()
    _erase_parts(index, owned, root, {field.parts for field in fields if field.parts}, root in owned)
    if class_ in types:
        index.erase(root)
    elif kind is ChargeOption:
        for field in fields:
            index.replace(root, f"<{field.path[0]}>")


def _erase_parts(
    index: TripleIndex, owned: Container[str], owner: str, paths: set[tuple[Part, ...]], is_the_city_s: bool
) -> None:
    for part in {path[0] for path in paths}:
        link, below = f"<{part.predicate}>", {path[1:] for path in paths if path[0] == part and path[1:]}
        for node in list(index.objects(owner, link)):
            is_only_that = len(index.owners(link, node)) == 1 and all(
                one[1:-1] in part.types for one in index.types(node)
            )
            if is_the_city_s if node in owned else is_only_that:
                _erase_parts(index, owned, node, below, is_the_city_s)
                index.erase(node)


def _remove(index: TripleIndex, fact: Triple) -> None:
    subject, predicate, value = text_of(fact[0]), f"<{fact[1]}>", fact[2]
    if (text := text_of(value)) in (objects := index.objects(subject, predicate)):
        index.set((subject, predicate, text), False)
    elif not text.startswith("<"):
        # An outside client may have spelt it otherwise.
        for text in [
            text for text in objects if type(known := value_of(text)) is type(value) and known == value
        ]:
            index.set((subject, predicate, text), False)
