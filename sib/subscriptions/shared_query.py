"""Subscriptions: one evaluation for each distinct query, and for each subscriber what it has been told."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

import pyoxigraph as ox

from sib.engine.jobs import Job, Query, QueryResult
from sib.errors import RequestError
from sib.sparql.plain_select import plain_select
from sib.store.column import Column
from sib.store.links import Links
from sib.store.quads import Change
from sib.store.read_index import Reader
from sib.store.space import CatchUp, Space, triples_in
from sib.subscriptions.per_root import Tree
from sib.subscriptions.result_template import ResultTemplate, only_shows

_Lines = dict[bytes, None]

_TRIVIAL_S = 0.005
_FEW_QUADS = 5000
_FEW_ROOTS = 8
# The broker fills in markers itself, and all clients wait while it does.
_MOST_MARKERS = 200_000


class Rows:
    """A SELECT result as lines of TSV, which are compared without being parsed.

    The lines are in parts, which successive results share as long as they do not change.
    """

    def __init__(self, header: bytes, parts: dict[bytes, _Lines]) -> None:
        self._header = header
        self._parts = parts

    def replaced(self, tsv: bytes, by_root: bool, roots: Iterable[str] | None) -> "Rows":
        """This result with new lines for some roots, or for all. It is the same object if nothing changes."""
        header, *lines = tsv.split(b"\n")[:-1]
        grouped: defaultdict[bytes, list[bytes]] = defaultdict(list)
        for line in lines if by_root else ():
            grouped[line.partition(b"\t")[0]].append(line)
        if not by_root:
            grouped[b""] = lines
        keys = {*grouped, *self._parts} if roots is None else map(str.encode, roots)
        new = {key: _numbered(grouped[key]) for key in sorted(keys)}
        new = {key: part for key, part in new.items() if part != self._parts.get(key, {})}
        if not new and header == self._header and self is not NO_ROWS:
            return self
        parts = self._parts | new
        for key in [key for key, part in new.items() if not part]:
            del parts[key]
        return Rows(header, parts)

    def is_mostly(self, roots: set[str]) -> bool:
        """Whether these are so many that the whole query costs less than copying their triples for it."""
        return len(roots) > max(_FEW_ROOTS, len(self._parts) / 4)

    def lines_not_in(self, other: "Rows") -> list[bytes]:
        known = other._parts
        return [
            line.partition(b"\n")[0]
            for key, part in self._parts.items()
            if known.get(key) is not part
            for others in [known.get(key, ())]
            for line in part
            if line not in others
        ]

    def as_json(self, lines: list[bytes]) -> str:
        solutions = ox.parse_query_results(b"\n".join([self._header, *lines, b""]), ox.QueryResultsFormat.TSV)
        return (solutions.serialize(format=ox.QueryResultsFormat.JSON) or b"").decode()


NO_ROWS = Rows(b"", {})
"""What there is before the first result."""


def _numbered(lines: list[bytes]) -> _Lines:
    """Numbering equal lines makes the difference of two sets that of two multisets."""
    numbered = dict.fromkeys(lines)
    if len(numbered) < len(lines):
        seen: Counter[bytes] = Counter()
        numbered = {}
        for line in lines:
            numbered[b"%b\n%d" % (line, seen[line]) if seen[line] else line] = None
            seen[line] += 1
    return numbered


class SharedQuery(Reader):
    """A subscribed query and its latest result, shared by all who subscribed to the same."""

    def __init__(self, query: Query, space: Space) -> None:
        super().__init__(query.reads())
        self.query = query
        self.space = space
        self.subscriptions: dict[BrokerSubscription, None] = {}
        self.running = False
        self.slow = False
        self.trivial = False
        self.rows = NO_ROWS
        self.error: RequestError | None = None
        self._select = plain_select(query.sparql)
        self._tree = self._select and Tree.of(self._select, self.read_set)
        # The columns of cells that the query can read until a change affects it, and their versions in the result.
        self._columns: list[Column] = []
        self._versions: list[int] = []
        self._is_marked = False
        self._result_template: ResultTemplate | None = None
        self._unanswered = True
        # The roots whose rows may have changed, and those being evaluated. None stands for all.
        self._stale_roots: set[str] | None = None
        self._roots: set[str] | None = None
        self._last_difference: tuple[Rows, tuple[str, str] | None] | None = None
        self._last_added: tuple[list[bytes] | None, str] = None, ""

    def notice(self, effect: Change, links: Links) -> None:
        if (
            self._tree
            and self._stale_roots is not None
            and len(effect) <= _FEW_QUADS
            and (roots := self._tree.roots_above(effect, links)) is not None
        ):
            self._stale_roots |= roots
        else:
            self._stale_roots = None

    def notice_tables(self) -> None:
        self._stale_roots = None

    def take_frame(self) -> bool:
        """Takes in the cells that a frame has changed, now or with the answer under way. False if an engine must."""
        if (versions := self._versions_now()) == self._versions:
            return True
        if self._result_template and not self.running:
            self._fill(self._result_template, versions)
        return self._is_marked

    def begin(self, engine: object, may_mark: bool = True) -> tuple[CatchUp, Job[QueryResult]]:
        """The job that brings the result up to date. If its answer never comes, the next one makes up for it."""
        read = {
            column: keys for column, keys in self.space.columns_read(self.read_set).items() if column.cell
        }
        columns = list(read)
        if columns and self.rows is NO_ROWS:
            self._tree = None
        # Cells change without notice, so a query that reads any is evaluated whole.
        self._roots = None if columns or self._columns or self._unanswered else self._stale_roots
        if self._roots and self.rows.is_mostly(self._roots):
            self._roots = None
        self._columns = columns
        self._versions = self._versions_now()
        self._is_marked = bool(
            may_mark
            and 0 < triples_in(read) <= _MOST_MARKERS
            and self._select
            and only_shows(self._select, self.read_set, columns)
        )
        self.stale, self._stale_roots, self._unanswered = False, set(), True
        catch_up = self.space.catch_up(engine, self.read_set, self._is_marked)
        if self._tree and self._roots is not None:
            return catch_up, self._tree.query_for(self.query, self._roots)
        return catch_up, self.query

    def update(self, answer: QueryResult) -> None:
        self.trivial, self._unanswered = answer.cpu_s < _TRIVIAL_S and not self._is_marked, False
        self._result_template = ResultTemplate(answer.body, self._columns) if self._is_marked else None
        if self._result_template:
            self._fill(self._result_template, self._versions_now())
        else:
            self._take(answer.body)

    def give_up_markers(self) -> bool:
        """After a failure, which empty cells would perhaps have spared. False if markers played no part."""
        was_marked, self._is_marked, self._select, self.stale = self._is_marked, False, None, True
        return was_marked

    def _versions_now(self) -> list[int]:
        return [column.table.versions[column.cell] for column in self._columns]

    def _fill(self, result_template: ResultTemplate, versions: list[int]) -> None:
        self._versions = versions
        if (tsv := result_template.fill()) is not None:
            self._take(tsv)

    def _take(self, tsv: bytes) -> None:
        self.rows, self._last_difference = self.rows.replaced(tsv, self._tree is not None, self._roots), None

    def difference(self, since: Rows) -> tuple[str, str] | None:
        if self._last_difference is None or self._last_difference[0] is not since:
            added, removed = self.rows.lines_not_in(since), since.lines_not_in(self.rows)
            self._last_difference = (
                since,
                self._as_json(added, removed) if added or removed or since is NO_ROWS else None,
            )
        return self._last_difference[1]

    def _as_json(self, added: list[bytes], removed: list[bytes]) -> tuple[str, str]:
        """The rows of a moving car are removed just as they were last added, so their JSON serves twice."""
        lines, text = self._last_added
        self._last_added = added, self.rows.as_json(added)
        return self._last_added[1], text if removed == lines else self.rows.as_json(removed)


class BrokerSubscription:
    """One subscriber's place in a watch. `wake` is called when there may be news to `take`.

    It holds a result and not a queue, so a subscriber that takes its news late gets them merged.
    """

    def __init__(
        self, shared: SharedQuery, wake: Callable[["BrokerSubscription"], None], cancel: Callable[[], None]
    ) -> None:
        self._shared = shared
        self._told = NO_ROWS
        self.wake = wake
        self.cancel = cancel

    def take(self) -> tuple[str, str] | None:
        """The rows added and removed since the last call, as JSON; None if there are none.

        The first news is the whole result, even an empty one. Raises if the subscription has failed.
        """
        shared, told = self._shared, self._told
        if shared.error:
            raise shared.error
        self._told = shared.rows
        return None if told is shared.rows else shared.difference(told)
