"""What a KP can do with a store, wherever that is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from kps.store.changes import Change, Malformed
from ontology import Iri, Message
from ontology.message import M, fields_of
from ontology.terms import Triple, Value, to_sparql

OnFacts = Callable[[Sequence[Triple], Sequence[Triple]], object]

STRAY_OPTION = "it is confirmed or acknowledged, but is not on offer"
"""The problem of an option that has only a user's flags."""


class Messages(dict[Iri, M]):
    """The messages of one type by id, kept current. `malformed` has the other ids of that type."""

    def __init__(self) -> None:
        super().__init__()
        self.malformed: dict[Iri, Malformed] = {}

    def has(self, id: Iri) -> bool:
        return id in self or id in self.malformed


class Condition(Protocol):
    """What must hold at the moment of a write, in the two forms that the two stores need."""

    def holds(self, store: "Store") -> bool: ...

    def sparql(self) -> str: ...


class Store(Protocol):
    """A callback may come in the middle of any write, so it must only take note of what it is told."""

    def watch(
        self,
        kind: type[M],
        on_change: Callable[[list[M], list[M]], object] | None = None,
        on_id: Callable[[Iri], object] | None = None,
    ) -> Messages[M]:
        """Calls `on_change(changed, gone)` for well-formed messages, and `on_id` for each id that may need work.

        Both hear first of what is there already.
        """

    def watch_facts(self, predicate: Iri, on_change: OnFacts) -> None:
        """Calls `on_change(added, removed)` for the triples with this predicate."""

    def write(self, *changes: Change, only_if: Iterable[Condition] = ()) -> None:
        """Makes the changes if all conditions hold. In a SIB, what is watched shows them only some time later."""

    def clear_facts(self, predicate: Iri) -> None:
        """Removes the triples with this predicate, whoever wrote them."""

    def deliver(self) -> None:
        """Takes in what a SIB has reported."""

    def flush(self) -> None:
        """Sends what has been written to a SIB. After a ConnectionError, any part of that may be lost."""


@dataclass(frozen=True)
class Exists:
    kind: type[Message]
    id: Iri

    def holds(self, store: Store) -> bool:
        return store.watch(self.kind).has(self.id)

    def sparql(self) -> str:
        return f"{to_sparql(self.id)} a <{self.kind.TYPE}> ."


@dataclass(frozen=True)
class Lacks:
    """There is no such message or, with a field, it has no value there or, with a value, not that one."""

    kind: type[Message]
    id: Iri
    field: str | None = None
    value: Value | None = None

    def holds(self, store: Store) -> bool:
        messages = store.watch(self.kind)
        if self.field is None:
            return not messages.has(self.id)
        value = getattr(messages.get(self.id), self.field, None)
        return value is None or self.value not in (None, value)

    def sparql(self) -> str:
        if self.field is None:
            return f"FILTER NOT EXISTS {{ {to_sparql(self.id)} a <{self.kind.TYPE}> }}"
        path = "/".join(map(to_sparql, fields_of(self.kind)[self.field].path))
        value = "[]" if self.value is None else to_sparql(self.value)
        return f"FILTER NOT EXISTS {{ {to_sparql(self.id)} {path} {value} }}"
