"""A subscriber that checks its notifications against a fresh query."""

import json
from collections import Counter


class Replay:
    """A subscriber to a LocalSib that applies its notifications to a multiset of rows."""

    def __init__(self, sib, sparql):
        self._sib, self._sparql = sib, sparql
        self.rows = Counter()
        self.notifications = 0
        self.errors = []
        self.cancel = sib.subscribe(sparql, self._apply, self.errors.append)

    def check(self):
        assert not self.errors
        assert self.rows == _multiset(self._sib.query(self._sparql)), self._sparql

    def _apply(self, added, removed):
        added, removed = _multiset(added), _multiset(removed)
        assert removed <= self.rows
        assert not added & removed
        assert added or removed or not self.notifications
        self.rows = self.rows - removed + added
        self.notifications += 1


def _multiset(results):
    return Counter(json.dumps(row, sort_keys=True) for row in results["results"]["bindings"])
