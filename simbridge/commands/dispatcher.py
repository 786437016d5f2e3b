"""Where commands arrive: each gets a status, and is deleted a while after it has finished."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from kps.client import Refused
from kps.runtime.timeouts import Timeouts
from kps.store.changes import Delete, Set
from kps.store.memory import MemoryStore
from ontology import MAZ, Iri, ReasonCode
from ontology.commands import Command
from simbridge.clock import SimClock

C = TypeVar("C", bound=Command)
_Key = tuple[type[Command], Iri]

_KEEP_ANSWERS_S = 120


class CommandDispatcher:
    """Commands are carried out in the order in which they came, and each only once."""

    def __init__(self, store: MemoryStore, clock: SimClock) -> None:
        self._store = store
        self._clock = clock
        self._handlers: dict[type[Command], Callable[[Any], Iri]] = {}
        self._on_deleted: dict[type[Command], Callable[[Any], object] | None] = {}
        self._news: deque[_Key] = deque()
        self._under_way: dict[_Key, Command] = {}
        self._kept: Timeouts[_Key] = Timeouts()

    def handle(
        self, kind: type[C], obey: Callable[[C], Iri], on_deleted: Callable[[C], object] | None = None
    ) -> None:
        """`obey` gets each well-formed command, and returns its status or raises Refused.

        After `maz:Accepted`, its caller must call `finish`, or `on_deleted` hears that the sender has deleted it.
        """
        self._handlers[kind] = obey
        self._on_deleted[kind] = on_deleted
        self._store.watch(kind, on_id=lambda id: self._news.append((kind, id)))

    def carry_out(self) -> Iterator[None]:
        """Yields after each command, so that its events can be handled before the next."""
        self._kept.set_time(self._clock.now_ms, self._clock.speed)
        for kind, id in self._kept.due():
            self._store.write(Delete(kind, id))
        while self._news:
            kind, id = key = self._news.popleft()
            if not self._store.watch(kind).has(id):
                self._kept.cancel(key)
                if (command := self._under_way.pop(key, None)) and (on_deleted := self._on_deleted[kind]):
                    on_deleted(command)
                    yield
            elif key not in self._under_way and key not in self._kept:
                self._answer(kind, id)
                yield

    def finish(self, command: Command, status: Iri, why: Refused | None = None) -> None:
        """Gives an accepted command its last status, unless its sender has deleted it."""
        if self._under_way.get(key := (type(command), command.id)) is command:
            del self._under_way[key]
            self._set_status(key, status, why)

    def _answer(self, kind: type[Command], id: Iri) -> None:
        commands = self._store.watch(kind)
        try:
            if (command := commands.get(id)) is None:
                raise Refused(
                    f"the command is malformed: {commands.malformed[id].problem}", ReasonCode.MALFORMED
                )
            if command.status:
                self._kept.start((kind, id), _KEEP_ANSWERS_S, stretches=True)
                return
            if (status := self._handlers[kind](command)) == MAZ.Accepted:
                self._under_way[kind, id] = command
            self._set_status((kind, id), status, None)
        except Refused as refusal:
            self._set_status((kind, id), MAZ.Refused, refusal)

    def _set_status(self, key: _Key, status: Iri, why: Refused | None) -> None:
        if status != MAZ.Accepted:
            self._kept.start(key, _KEEP_ANSWERS_S, stretches=True)
        answer = {"status": status, "reason": str(why) if why else None, "code": why.code if why else None}
        self._store.write(Set(*key, answer))
