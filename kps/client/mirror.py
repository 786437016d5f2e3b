"""A live, local copy of the messages of one type."""

from collections.abc import Callable, ItemsView, Iterator, Mapping, ValuesView

from ontology.message import M, MalformedMessage, from_values
from ontology.terms import BlankNode, Iri, Value

Row = dict[str, Value]


class Mirror(Mapping[Iri, M]):
    """Messages by id. `malformed` has, for the other ids of the type, what is wrong with each.

    Every change swaps in a new mapping, so any thread may iterate over it.
    """

    def __init__(self, message_type: type[M], on_change: Callable[[list[M], list[M]], object] | None) -> None:
        self._type = message_type
        self._on_change = on_change
        self._values: dict[Iri, dict[str, list[Value]]] = {}
        self._messages: dict[Iri, M] = {}
        self.malformed: dict[Iri, str] = {}
        self.close: Callable[[], None] = lambda: None

    def __getitem__(self, id: Iri) -> M:
        return self._messages[id]

    def __iter__(self) -> Iterator[Iri]:
        return iter(self._messages)

    def __len__(self) -> int:
        return len(self._messages)

    def values(self) -> ValuesView[M]:
        return self._messages.values()

    def items(self) -> ItemsView[Iri, M]:
        return self._messages.items()

    def ids(self) -> list[Iri]:
        """The ids of all messages, well-formed or not."""
        return [*self._messages, *self.malformed]

    def _apply(self, added: list[Row], removed: list[Row]) -> None:
        changed, gone, _ = self._take(added, removed)
        if self._on_change:
            self._on_change(changed, gone)

    def _sender(self, id: Iri) -> Iri | None:
        """The user that a malformed message names, if that is one IRI."""
        users = self._values[id].get("user", [])
        return users[0] if len(users) == 1 and isinstance(users[0], Iri) else None

    def _take(self, added: list[Row], removed: list[Row]) -> tuple[list[M], list[M], list[Iri]]:
        """Returns the messages that have changed, those that have gone, and all ids that the rows concern."""
        touched: set[Iri] = set()
        for rows, change in ((removed, _remove), (added, list.append)):
            for row in rows:
                id: Iri = row["id"]  # type: ignore[assignment]
                change(
                    self._values.setdefault(id, {}).setdefault(str(row.get("field")), []),
                    row.get("value", ""),
                )
                touched.add(id)
        messages, malformed = dict(self._messages), dict(self.malformed)
        changed, gone = [], []
        # A store lists rows in an order of its own, which must not reach a seeded run.
        for id in sorted(touched):
            before = messages.pop(id, None)
            malformed.pop(id, None)
            if not any(self._values[id].values()):
                del self._values[id]
            elif isinstance(id, BlankNode):
                malformed[id] = "the message is a blank node"
            else:
                try:
                    messages[id] = from_values(self._type, id, self._values[id])
                    changed.append(messages[id])
                except MalformedMessage as error:
                    malformed[id] = str(error)
            if before and id not in messages:
                gone.append(before)
        self._messages, self.malformed = messages, malformed
        return changed, gone, sorted(touched)


def _remove(values: list[Value], value: Value) -> None:
    # Comparing spellings tells 1 from True and an IRI from its text, and lets NaN equal itself.
    del values[[(type(known), str(known)) for known in values].index((type(value), str(value)))]
