"""The Knowledge Processor: a client of one SIB."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from kps.client.mirror import Mirror, Row
from kps.client.sparql import bind, block, with_prefixes, without_prefix_line
from kps.client.transport.base import Json, OnError, SibError, Transport
from kps.client.transport.http import DEFAULT_URL, HttpTransport
from ontology.message import M, Message, select
from ontology.terms import Triple, Value, from_json

_log = logging.getLogger("kps.client")


@dataclass(frozen=True)
class Subscription:
    close: Callable[[], None]


class KP:
    """Talks to the SIB at a URL, or to a `sib.LocalSib` in this process.

    In SPARQL, `$name` stands for the keyword argument `name`, and the prefixes `ioe:`, `maz:`, `geo:`,
    `owl:`, `rdf:`, `rdfs:` and `xsd:` are declared. A refused request raises `SibError`, and a SIB out
    of reach `ConnectionError`. Over a network, callbacks run one at a time on a thread of the KP.

    `on_error` hears if the SIB ends a subscription that has no `on_error` of its own. The default logs it.
    """

    def __init__(
        self, sib: str | Transport = DEFAULT_URL, token: str | None = None, *, on_error: OnError | None = None
    ) -> None:
        self._on_error = on_error or _log_end
        self._transport = HttpTransport(sib, token) if isinstance(sib, str) else sib
        self._open: list[Callable[[], None]] = []

    def query(self, sparql: str, /, **values: Value) -> list[Row]:
        """The rows of a SELECT, by variable name. An unbound variable is left out of its row."""
        return _rows(self._results(sparql, values, "results", "an ASK query needs ask()"))

    def ask(self, sparql: str, /, **values: Value) -> bool:
        return bool(self._results(sparql, values, "boolean", "a SELECT query needs query()")["boolean"])

    def update(self, sparql: str, /, **values: Value) -> None:
        """Applies all of a SPARQL update, or none of it."""
        self._update(bind(sparql, values))

    def insert(self, *items: Triple | Message) -> None:
        self.update(f"INSERT DATA {{ {block(items)} }}")

    def remove(self, *items: Triple | Message) -> None:
        self.update(f"DELETE DATA {{ {block(items)} }}")

    def subscribe(
        self,
        sparql: str,
        on_change: Callable[[list[Row], list[Row]], object],
        /,
        on_error: OnError | None = None,
        **values: Value,
    ) -> Subscription:
        """Calls `on_change(added, removed)` with the whole result of a SELECT, then with each difference.

        The first call is made before this returns, unless you subscribe from a callback. After a lost
        connection, one call reports all that changed meanwhile. `on_error` hears if the SIB ends it.
        """

        def on_news(added: Json, removed: Json) -> None:
            on_change(_rows(added), _rows(removed))

        with refusals():
            cancel = self._subscribe(with_prefixes(bind(sparql, values)), on_news, on_error or self._on_error)

        def close() -> None:
            if close in self._open:
                self._open.remove(close)
                cancel()

        self._open.append(close)
        return Subscription(close)

    def read(self, message_type: type[M], /, **matching: Value) -> list[M]:
        """The well-formed messages of a type whose fields, or `id`, have these values."""
        mirror = Mirror(message_type, None)
        mirror._apply(self.query(select(message_type, matching)), [])
        return list(mirror.values())

    def watch(
        self,
        message_type: type[M],
        on_change: Callable[[list[M], list[M]], object] | None = None,
        /,
        on_error: OnError | None = None,
        **matching: Value,
    ) -> Mirror[M]:
        """What `read` gives, kept current. `on_change(changed, gone)` is called after each change.

        `on_error` hears if the SIB ends the subscription, after which the mirror shows the past.
        """
        mirror = Mirror(message_type, on_change)
        mirror.close = self.subscribe(select(message_type, matching), mirror._apply, on_error).close
        return mirror

    def dash(self, identifier: str) -> "KP":
        """A KP for the Dash SIB of the vehicle with this identifier. It closes with this KP."""
        with refusals():
            dash = KP(self._transport.dash(identifier), on_error=self._on_error)
        self._open.append(dash.close)
        return dash

    def close(self) -> None:
        """Ends all subscriptions and connections."""
        for close in self._open[::-1]:
            close()
        self._open.clear()
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _results(self, sparql: str, values: dict[str, Value], member: str, otherwise: str) -> Json:
        text = with_prefixes(bind(sparql, values))
        with refusals():
            results = self._transport.query(text)
        if member not in results:
            raise ValueError(otherwise)
        return results

    def _update(self, sparql: str) -> None:
        with refusals():
            self._transport.update(with_prefixes(sparql))

    def _subscribe(
        self, sparql: str, on_news: Callable[[Json, Json], None], on_error: OnError
    ) -> Callable[[], None]:
        return self._transport.subscribe(sparql, on_news, on_error)


def _log_end(error: Exception) -> None:
    _log.error("a subscription has ended: %s", error)


def _rows(results: Json) -> list[Row]:
    return [{name: from_json(term) for name, term in row.items()} for row in results["results"]["bindings"]]


@contextmanager
def refusals() -> Iterator[None]:
    """Makes the refusals of every transport one kind of error."""
    try:
        yield
    except ValueError as error:
        if not hasattr(error, "status"):
            raise
        raise SibError(without_prefix_line(str(error)), error.status, getattr(error, "code", None)) from None
