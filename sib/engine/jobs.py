"""The query engine: runs SPARQL on disposable copies of the spaces."""

import io
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import pyoxigraph as ox

from sib.engine.replica import Replica
from sib.engine.update_effects import plan, valid_operations
from sib.errors import RequestError
from sib.limits import Limits
from sib.sparql import no_network, read_set
from sib.sparql.syntax_errors import Kind, explain
from sib.sparql.tokens import nests_deeper, spell_out_star
from sib.store.quads import Change
from sib.store.space import CatchUp

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

RESULTS_JSON = "application/sparql-results+json"
RESULTS_TSV = "text/tab-separated-values"
TURTLE = "text/turtle"

_HARMLESS_CHARS = 2000


class Job(Protocol[T_co]):
    def reads(self) -> read_set.ReadSet: ...

    def run(self, replica: Replica, limits: Limits) -> T_co: ...


@dataclass(frozen=True)
class _Request:
    sparql: str
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()
    namespaces: Mapping[str, str] = field(default_factory=dict, compare=False, kw_only=True)
    """What to suggest for an undeclared prefix."""

    @property
    def _has_dataset(self) -> bool:
        return bool(self.default_graphs or self.named_graphs)

    def _check_nesting(self, limits: Limits) -> None:
        if nests_deeper(self.sparql, limits.nesting):
            raise RequestError(400, "too_complex", f"the brackets nest over {limits.nesting} deep")

    @contextmanager
    def _explaining(self, kind: Kind, parse: Callable[[str], object]) -> Iterator[None]:
        try:
            yield
        except SyntaxError as error:
            raise RequestError(
                400, "syntax_error", explain(error, self.sparql, kind, parse, self.namespaces)
            ) from None

    def _dataset(self) -> dict[str, Any]:
        if not self._has_dataset:
            return {}
        return {
            "default_graph": [ox.NamedNode(graph) for graph in self.default_graphs],
            "named_graphs": [ox.NamedNode(graph) for graph in self.named_graphs],
        }


@dataclass(frozen=True)
class QueryResult:
    media_type: str
    body: bytes
    cpu_s: float


@dataclass(frozen=True)
class Query(_Request):
    """Each media type is the one wanted for that kind of result, or None if the kind is not wanted."""

    rows_type: str | None = RESULTS_JSON
    boolean_type: str | None = RESULTS_JSON
    graph_type: str | None = TURTLE

    def reads(self) -> read_set.ReadSet:
        return read_set.of_query(self.sparql, self._has_dataset)

    def run(self, replica: Replica, limits: Limits) -> QueryResult:
        self._check_nesting(limits)
        start_s = time.thread_time()
        with self._explaining("query", lambda text: no_network.query(ox.Store(), text)):
            result = no_network.query(
                replica.store, spell_out_star(self.sparql, _variables), **self._dataset()
            )
        output = _BoundedOutput(limits.result_bytes)
        if isinstance(result, ox.QueryTriples):
            media_type = _wanted(self.graph_type, "CONSTRUCT or DESCRIBE")
            result.serialize(output, ox.RdfFormat.from_media_type(media_type))
        else:
            is_ask = isinstance(result, ox.QueryBoolean)
            media_type = _wanted(self.boolean_type, "ASK") if is_ask else _wanted(self.rows_type, "SELECT")
            result.serialize(output, ox.QueryResultsFormat.from_media_type(media_type))
        return QueryResult(media_type, output.getvalue(), time.thread_time() - start_s)


@dataclass(frozen=True)
class Update(_Request):
    def reads(self) -> read_set.ReadSet:
        return read_set.of_update(self.sparql, self._has_dataset)

    def is_harmless(self) -> bool:
        """Whether it is a little data and no pattern, which needs no store and cannot run away or crash."""
        return len(self.sparql) < _HARMLESS_CHARS and "where" not in self.sparql.lower() and not self.reads()

    def run(self, replica: Replica, limits: Limits) -> Change:
        self._check_nesting(limits)
        with self._explaining("update", valid_operations):
            return plan(replica, self.sparql, self._dataset(), limits.update_quads)


class Engine:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._replicas: dict[str, Replica] = {}

    def catch_up(self, missing: CatchUp) -> None:
        if missing.from_empty:
            self._replicas[missing.space] = Replica()
        self._replicas[missing.space].apply(missing.change)
        self._replicas[missing.space].show(missing.columns)
        self._replicas[missing.space].reclaim()

    def run(self, space: str, job: Job[T]) -> T:
        return run_job(job, self._replicas[space], self._limits)


def run_job(job: Job[T], replica: Replica, limits: Limits) -> T:
    """Raises RequestError if the job is at fault; the cache stays usable."""
    try:
        return job.run(replica, limits)
    except RequestError:
        raise
    except SyntaxError as error:
        raise RequestError(400, "syntax_error", _shorten(error.msg)) from None
    except (ValueError, RuntimeError, OSError) as error:
        raise RequestError(400, "evaluation_failed", _shorten(str(error))) from None


def _variables(select: str) -> list[str]:
    solutions = no_network.query(ox.Store(), select)
    assert isinstance(solutions, ox.QuerySolutions)
    return [variable.value for variable in solutions.variables]


def _wanted(media_type: str | None, form: str) -> str:
    if media_type is None:
        raise RequestError(
            406, "not_acceptable", f"the result of {form} cannot be given in the form asked for"
        )
    return media_type


def _shorten(message: str) -> str:
    """A parser's message may quote any amount of the client's text."""
    message = " ".join(message.split())
    return message if len(message) <= 200 else message[:200] + "..."


class _BoundedOutput(io.BytesIO):
    def __init__(self, max_bytes: int) -> None:
        super().__init__()
        self._max_bytes = max_bytes

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > self._max_bytes:
            raise RequestError(413, "result_too_large", f"the result is over {self._max_bytes} bytes")
        return super().write(data)
