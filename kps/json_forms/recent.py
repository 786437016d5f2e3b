"""A bounded memory of replies, by which a repeated command acts once."""

import time
from collections import Counter, OrderedDict
from typing import Generic, NamedTuple, TypeVar

V = TypeVar("V")

_KEEP_S = 600
_MOST_KEPT = 10_000


class _Entry(NamedTuple, Generic[V]):
    value: V
    owner: str
    weight: int
    until_s: float


class Recent(Generic[V]):
    """Values by key, for ten minutes, up to a total weight of 10,000.

    The owner who has the most loses the oldest first, so one owner's flood does not push out the values of others.
    """

    def __init__(self) -> None:
        self._entries: OrderedDict[str, _Entry[V]] = OrderedDict()
        self._keys_of: dict[str, OrderedDict[str, None]] = {}
        self._weights: Counter[str] = Counter()
        self._weight = 0

    def get(self, key: str) -> V | None:
        entry = self._entries.get(key)
        return entry.value if entry else None

    def put(self, key: str, value: V, owner: str = "", weight: int = 1) -> None:
        if key in self._entries:
            self._remove(key)
        self._add(key, _Entry(value, owner, weight, time.monotonic() + _KEEP_S))

    def forget_old(self) -> list[str]:
        """Enforces the limits, and returns the keys that have gone."""
        now_s, forgotten = time.monotonic(), []
        while self._entries:
            key = next(iter(self._entries))
            if self._entries[key].until_s > now_s:
                if self._weight <= _MOST_KEPT:
                    break
                key = next(iter(self._keys_of[self._weights.most_common(1)[0][0]]))
            self._remove(key)
            forgotten.append(key)
        return forgotten

    def copy(self) -> "Recent[V]":
        copy: Recent[V] = Recent()
        for key, entry in self._entries.items():
            copy._add(key, entry)
        return copy

    def _add(self, key: str, entry: _Entry[V]) -> None:
        self._entries[key] = entry
        self._keys_of.setdefault(entry.owner, OrderedDict())[key] = None
        self._weights[entry.owner] += entry.weight
        self._weight += entry.weight

    def _remove(self, key: str) -> None:
        _, owner, weight, _ = self._entries.pop(key)
        del self._keys_of[owner][key]
        self._weights[owner] -= weight
        self._weight -= weight
        if not self._keys_of[owner]:
            del self._keys_of[owner], self._weights[owner]
