"""The store of a KP that has a process of its own: a SIB, reached with SPARQL."""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from kps.client import KP, Mirror
from kps.client.mirror import Row
from kps.client.sparql import block, erasure, naming
from kps.runtime.stepped_kp import SteppedKP
from kps.store.base import STRAY_OPTION, Condition, Messages, OnFacts
from kps.store.changes import Change, Delete, Facts, Malformed, Put, Set
from ontology import BlankNode, ChargeOption, Iri
from ontology.message import M, fields_of, select
from ontology.terms import Triple, to_sparql

_REPEAT_S = 5
_STRAYS = """SELECT DISTINCT ?option WHERE {
    { ?option ioe:confirmByUser ?flag } UNION { ?option ioe:ackByUser ?flag }
    FILTER(isIRI(?option)) FILTER NOT EXISTS { ?option a ?type } }"""


class SibStore:
    """A `Store` whose conditions are checked in the SIB, in the update that makes the changes.

    So they hold however stale the KP's view is. Every few seconds, `on_id` hears again of all ids, and a KP then
    repeats whatever a broken connection has lost.
    """

    def __init__(self, kp: KP) -> None:
        self._kp = kp
        self._reviewed: list[tuple[Messages[Any], Callable[[Iri], object]]] = []
        self._repeat_s = time.monotonic() + _REPEAT_S

    def watch(
        self,
        kind: type[M],
        on_change: Callable[[list[M], list[M]], object] | None = None,
        on_id: Callable[[Iri], object] | None = None,
    ) -> Messages[M]:
        messages, mirror = Messages[M](), Mirror(kind, None)

        def on_rows(added: list[Row], removed: list[Row]) -> None:
            changed, gone, touched = mirror._take(added, removed)
            for id in touched:
                messages.malformed.pop(id, None)
                if id in mirror:
                    messages[id] = mirror[id]
                    continue
                messages.pop(id, None)
                if id in mirror.malformed and not isinstance(id, BlankNode):
                    messages.malformed[id] = Malformed(kind, id, mirror.malformed[id], mirror._sender(id))
            if on_change:
                on_change(changed, gone)
            for id in touched if on_id else ():
                if not isinstance(id, BlankNode):
                    on_id(id)  # type: ignore[misc]
                elif id in mirror.malformed:
                    self._kp.update(naming(kind))

        self._kp.subscribe(select(kind, {}), on_rows)
        if on_id:
            self._reviewed.append((messages, on_id))
            if kind is ChargeOption:
                self._watch_strays(messages, on_id)
        return messages

    def watch_facts(self, predicate: Iri, on_change: OnFacts) -> None:
        def facts(rows: list[Row]) -> list[Triple]:
            return [(Iri(row["subject"]), predicate, row["value"]) for row in rows]

        self._kp.subscribe(
            "SELECT * { ?subject $predicate ?value }",
            lambda added, removed: on_change(facts(added), facts(removed)),
            predicate=predicate,
        )

    def write(self, *changes: Change, only_if: Iterable[Condition] = ()) -> None:
        """Deletions of messages come last, and each checks the conditions anew."""
        old, new, where, serials = "", "", "", itertools.count()
        conditions, erasures = " ".join(condition.sparql() for condition in only_if), []
        for change in changes:
            match change:
                case Put(message):
                    new += block([message])
                case Facts(added, removed):
                    old, new = old + block(removed), new + block(added)
                case Delete(kind, id):
                    erasures.append(erasure([(kind, id)], conditions))
                case Set(kind, id, values):
                    where += f"FILTER EXISTS {{ {to_sparql(id)} ?any [] }} "
                    for name, value in values.items():
                        field, node, serial = fields_of(kind)[name], to_sparql(id), next(serials)
                        if field.parts:
                            path = "/".join(map(to_sparql, field.path[:-1]))
                            where, node = f"{node} {path} ?part{serial} . {where}", f"?part{serial}"
                        where += f"OPTIONAL {{ {node} <{field.predicate}> ?old{serial} }} "
                        old += f"{node} <{field.predicate}> ?old{serial} . "
                        if value is not None:
                            new += f"{node} <{field.predicate}> {to_sparql(field.kind(value))} . "
        if where or conditions:
            first = f"DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {conditions} {where} }}"
        else:
            first = f"DELETE DATA {{ {old} }} ; INSERT DATA {{ {new} }}"
        if updates := [first] * bool(old or new) + erasures:
            self._kp.update(" ;\n".join(updates))

    def clear_facts(self, predicate: Iri) -> None:
        self._kp.update("DELETE WHERE { ?subject $predicate ?value }", predicate=predicate)

    def deliver(self) -> None:
        if isinstance(self._kp, SteppedKP):
            self._kp.deliver()
        if (now_s := time.monotonic()) >= self._repeat_s:
            self._repeat_s = now_s + _REPEAT_S
            for messages, on_id in self._reviewed:
                for id in (*messages, *messages.malformed):
                    on_id(id)

    def flush(self) -> None:
        if isinstance(self._kp, SteppedKP):
            self._kp.flush()

    def _watch_strays(self, options: Messages[Any], on_id: Callable[[Iri], object]) -> None:
        def on_rows(added: list[Row], removed: list[Row]) -> None:
            counts = Counter(Iri(row["option"]) for row in added)
            counts.subtract(Iri(row["option"]) for row in removed)
            for id, count in sorted(counts.items()):
                if count > 0:
                    options.malformed[id] = Malformed(ChargeOption, id, STRAY_OPTION)
                elif count:
                    options.malformed.pop(id, None)
                on_id(id)

        self._kp.subscribe(_STRAYS, on_rows)
