"""The changes that can be made to a store. A KP's writes, a city's inputs and what it publishes are all these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ontology import Iri, Message
from ontology.terms import Triple


@dataclass(frozen=True, slots=True)
class Put:
    """Adds a message whose id is not in use."""

    message: Message

    @property
    def kind(self) -> type[Message]:
        return type(self.message)

    @property
    def id(self) -> Iri:
        return self.message.id


@dataclass(frozen=True, slots=True)
class Set:
    """Gives fields new values, if the message is there. None removes a value."""

    kind: type[Message]
    id: Iri
    values: Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Delete:
    kind: type[Message]
    id: Iri


@dataclass(frozen=True, slots=True)
class Malformed:
    """Triples that should be a message and are not. `user` is their sender, if they name one."""

    kind: type[Message]
    id: Iri
    problem: str
    user: Iri | None = None


@dataclass(frozen=True, slots=True)
class Facts:
    """Single triples that belong to no message, such as a limit on a station. The removals come first."""

    added: tuple[Triple, ...] = ()
    removed: tuple[Triple, ...] = ()


Change = Put | Set | Delete | Malformed | Facts
