"""Subscriptions: one evaluation for each distinct query, and for each subscriber what it has been told."""

from collections import Counter
from collections.abc import Callable

import pyoxigraph as ox

from sib.engine import Query
from sib.errors import RequestError
from sib.readers import Reader


class Rows:
    """A SELECT result as lines of TSV, which are compared without being parsed."""

    def __init__(self, tsv: bytes) -> None:
        self._header, *lines = tsv.split(b"\n")[:-1]
        self.lines = dict.fromkeys(lines)
        if len(self.lines) < len(lines):
            # Numbering equal rows makes the difference of two sets that of two multisets.
            seen: Counter[bytes] = Counter()
            self.lines = {}
            for line in lines:
                self.lines[b"%b\n%d" % (line, seen[line]) if seen[line] else line] = None
                seen[line] += 1

    def without(self, other: "Rows | None") -> str:
        """The rows that the other result lacks, in their order, as SPARQL results JSON."""
        known = other.lines if other else {}
        lines = [line.partition(b"\n")[0] for line in self.lines if line not in known]
        tsv = b"\n".join([self._header, *lines, b""])
        solutions = ox.parse_query_results(tsv, ox.QueryResultsFormat.TSV)
        return (solutions.serialize(format=ox.QueryResultsFormat.JSON) or b"").decode()


class Watch(Reader):
    """A subscribed query and its latest result, shared by all who subscribed to the same."""

    def __init__(self, query: Query) -> None:
        super().__init__(query.reads())
        self.query = query
        self.subscriptions: dict[Subscription, None] = {}
        self.running = False
        self.slow = False
        self.rows: Rows | None = None
        self.error: RequestError | None = None
        self._last_difference: tuple[Rows | None, tuple[str, str]] | None = None

    def update(self, tsv: bytes) -> None:
        rows = Rows(tsv)
        if self.rows is None or rows.lines.keys() != self.rows.lines.keys():
            self.rows, self._last_difference = rows, None

    def difference(self, since: Rows | None) -> tuple[str, str]:
        assert self.rows is not None
        if self._last_difference is None or self._last_difference[0] is not since:
            removed = (since or self.rows).without(self.rows)
            self._last_difference = since, (self.rows.without(since), removed)
        return self._last_difference[1]


class Subscription:
    """One subscriber's place in a watch. `wake` is called when there may be news to `take`.

    It holds a result and not a queue, so a subscriber that takes its news late gets them merged.
    """

    def __init__(
        self, watch: Watch, wake: Callable[["Subscription"], None], cancel: Callable[[], None]
    ) -> None:
        self._watch = watch
        self._told: Rows | None = None
        self.wake = wake
        self.cancel = cancel

    def take(self) -> tuple[str, str] | None:
        """The rows added and removed since the last call, as JSON; None if there are none.

        The first news is the whole result, even an empty one. Raises if the subscription has failed.
        """
        watch, told = self._watch, self._told
        if watch.error:
            raise watch.error
        self._told = watch.rows
        if (
            watch.rows is None
            or told is watch.rows
            or (told and told.lines.keys() == watch.rows.lines.keys())
        ):
            return None
        return watch.difference(told)
