"""What a KP needs of its way to a SIB."""

from collections.abc import Callable
from typing import Any, Protocol

Json = dict[str, Any]
OnNews = Callable[[Json, Json], None]
OnError = Callable[[Exception], None]


class Transport(Protocol):
    """Results are SPARQL results JSON. A request that the SIB refuses raises a ValueError."""

    def query(self, sparql: str) -> Json: ...

    def update(self, sparql: str) -> None: ...

    def subscribe(self, sparql: str, on_news: OnNews, on_error: OnError) -> Callable[[], None]:
        """Reports added and removed rows, first the whole result. Returns the function that ends it."""

    def dash(self, key: str) -> "Transport": ...

    def close(self) -> None: ...


class SibError(ValueError):
    """The SIB refused a request, which changed nothing. `status` is the HTTP status, if there was one.

    `code` is the broker's stable name for the error, such as "read_only" or "busy".
    """

    def __init__(self, description: str, status: int | None = None, code: str | None = None) -> None:
        super().__init__(description)
        self.status = status
        self.code = code


class Refused(Exception):
    """The city said no. The text is its reason, and `code` is a value of `ontology.ReasonCode` or a newer one."""

    def __init__(self, reason: object = "", code: str | None = None) -> None:
        super().__init__(reason)
        self.code = code
