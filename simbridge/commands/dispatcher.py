"""Where commands arrive: each gets a status, and is deleted a while after it has finished."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from kps.client import KP, Refused
from kps.client.mirror import Mirror
from kps.client.sparql import block, erasure, naming
from kps.runtime.timeouts import IdleTimeouts
from ontology import MAZ, BlankNode, Iri
from ontology.commands import Command
from ontology.terms import to_sparql
from simbridge.clock import SimClock

C = TypeVar("C", bound=Command)

_KEEP_ANSWERS_S = 120
_SWEEP_MS = 1000


class NotYet(Exception):
    """A command cannot be judged before more news comes from the SIB."""


class CommandDispatcher:
    def __init__(self, kp: KP, clock: SimClock) -> None:
        self._kp = kp
        self._clock = clock
        self._mirrors: dict[type[Command], Mirror[Any]] = {}
        self._handlers: dict[type[Command], Callable[[Any], Iri]] = {}
        self._answered: set[Iri] = set()
        self._under_way: set[Iri] = set()
        self._kept: IdleTimeouts[Iri] = IdleTimeouts(_KEEP_ANSWERS_S)
        self._news = False
        self._next_sweep_ms = 0

    def handle(self, kind: type[C], obey: Callable[[C], Iri]) -> None:
        """`obey` gets each well-formed command, and returns its status or raises Refused or NotYet."""
        self._handlers[kind] = obey
        self._mirrors[kind] = self._kp.watch(kind, self.look_again)

    def look_again(self, *change: object) -> None:
        """Makes the next step try every command that has no answer yet."""
        self._news = True

    def carry_out(self) -> Iterator[None]:
        """Yields after each command, so that its events can be handled before the next."""
        if self._news:
            self._news = False
            self._answered.intersection_update(id for mirror in self._mirrors.values() for id in mirror.ids())
            for kind, mirror in self._mirrors.items():
                for id in mirror.ids():
                    if id not in self._answered and (id not in mirror or mirror[id].status is None):
                        self._answer(kind, id)
                        yield
        if self._clock.now_ms >= self._next_sweep_ms:
            self._next_sweep_ms = self._clock.now_ms + _SWEEP_MS
            self._sweep()

    def set_status(self, id: Iri, status: Iri, reason: str | None = None, only_if: str = "") -> None:
        """Sets the status of a command that is still in the SIB, unless it has a final one."""
        (self._under_way.add if status == MAZ.Accepted else self._under_way.discard)(id)
        facts = block([(id, MAZ.status, status), *([(id, MAZ.reason, reason)] if reason else [])])
        command = to_sparql(id)
        self._kp.update(
            f"DELETE {{ {command} maz:status maz:Accepted }} INSERT {{ {facts} }} WHERE {{ {command} a ?type {only_if} "
            f"FILTER NOT EXISTS {{ {command} maz:status ?status FILTER(?status != maz:Accepted) }} }}"
        )

    def _answer(self, kind: type[Command], id: Iri) -> None:
        mirror = self._mirrors[kind]
        try:
            if isinstance(id, BlankNode):
                self._kp.update(naming(kind))
            elif id in mirror:
                self.set_status(id, self._handlers[kind](mirror[id]))
            else:
                raise Refused(f"the command is malformed: {mirror.malformed[id]}")
        except Refused as refusal:
            self.set_status(id, MAZ.Refused, str(refusal))
        except NotYet:
            return
        self._answered.add(id)

    def _sweep(self) -> None:
        kinds = {id: kind for kind, mirror in self._mirrors.items() for id in mirror.ids()}
        finished = (id for id in kinds if id not in self._under_way and not isinstance(id, BlankNode))
        if overdue := self._kept.overdue(finished, self._clock.now_ms, self._clock.speed):
            self._kp.update(erasure((kinds[id], id) for id in overdue))
