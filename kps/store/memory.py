"""The store inside a city: messages as Python objects, with no SPARQL between those who share them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from kps.store.base import Condition, Messages, OnFacts
from kps.store.changes import Change, Delete, Facts, Malformed, Put, Set
from ontology import Iri, MalformedMessage, Message
from ontology.message import M
from ontology.terms import Triple


class MemoryStore:
    """A `Store` whose writes take effect, and whose callbacks are made, before `write` returns.

    `writes` counts the writes that passed their conditions. `on_write` hears of each change that they made.
    """

    def __init__(self, on_write: Callable[[Change], object] | None = None) -> None:
        self.writes = 0
        self._on_write = on_write
        self._messages: defaultdict[type[Message], Messages[Any]] = defaultdict(Messages)
        self._on_change: defaultdict[type[Message], list[Callable[[Any, Any], object]]] = defaultdict(list)
        self._on_id: defaultdict[type[Message], list[Callable[[Iri], object]]] = defaultdict(list)
        # Only for the predicates that are watched. The type tells 1 from true, and an IRI from its text.
        self._facts: dict[Iri, dict[tuple[Triple, type], None]] = {}
        self._on_facts: defaultdict[Iri, list[OnFacts]] = defaultdict(list)

    def watch(
        self,
        kind: type[M],
        on_change: Callable[[list[M], list[M]], object] | None = None,
        on_id: Callable[[Iri], object] | None = None,
    ) -> Messages[M]:
        messages = self._messages[kind]
        if on_change:
            self._on_change[kind].append(on_change)
            on_change(list(messages.values()), [])
        if on_id:
            self._on_id[kind].append(on_id)
            for id in (*messages, *messages.malformed):
                on_id(id)
        return messages

    def watch_facts(self, predicate: Iri, on_change: OnFacts) -> None:
        self._on_facts[predicate].append(on_change)
        on_change([fact for fact, _ in self._facts.setdefault(predicate, {})], [])

    def write(self, *changes: Change, only_if: Iterable[Condition] = ()) -> None:
        if all(condition.holds(self) for condition in only_if):
            self.writes += 1
            for change in changes:
                if self.take(change) and self._on_write:
                    self._on_write(change)

    def clear_facts(self, predicate: Iri) -> None:
        self.write(Facts(removed=tuple(fact for fact, _ in self._facts.get(predicate, ()))))

    def take(self, change: Change) -> bool:
        """Makes a change that the broker has already, so `on_write` hears nothing. False if it had no message."""
        if isinstance(change, Facts):
            self._take_facts(change)
            return True
        kind, id, messages = change.kind, change.id, self._messages[change.kind]
        before, after = messages.get(id), None
        match change:
            case Put():
                after = change.message
            case Set() | Delete() if not messages.has(id):
                return False
            case Set():
                if before is None:
                    return True
                try:
                    after = replace(before, **change.values)
                except MalformedMessage as error:
                    return self.take(Malformed(kind, id, str(error)))
        messages.malformed.pop(id, None)
        if after:
            messages[id] = after
        elif before:
            del messages[id]
        if isinstance(change, Malformed):
            messages.malformed[id] = change
        for on_change in self._on_change[kind] if before or after else ():
            on_change([after] if after else [], [] if after else [before])
        for on_id in self._on_id[kind]:
            on_id(id)
        return True

    def deliver(self) -> None:
        pass

    def flush(self) -> None:
        pass

    def _take_facts(self, change: Facts) -> None:
        news: defaultdict[Iri, tuple[list[Triple], list[Triple]]] = defaultdict(lambda: ([], []))
        for fact in change.removed:
            if (key := (fact, type(fact[2]))) in (known := self._facts.get(fact[1], {})):
                del known[key]
                news[fact[1]][1].append(fact)
        for fact in change.added:
            if fact[1] in self._facts and (key := (fact, type(fact[2]))) not in self._facts[fact[1]]:
                self._facts[fact[1]][key] = None
                news[fact[1]][0].append(fact)
        for predicate, (added, removed) in news.items():
            for on_change in self._on_facts[predicate]:
                on_change(added, removed)
