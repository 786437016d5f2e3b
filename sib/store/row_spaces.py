"""The SIBs of the tables' rows. Only those in use take memory, however many have been asked for."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count
from weakref import WeakValueDictionary, finalize

from sib.store.space import Space

_RECENT_KEPT = 1024


class RowSpaces:
    """A space lasts while something refers to it or it has quads, and while it is among the latest that were used."""

    def __init__(self, make: Callable[[str, str], Space]) -> None:
        """`make` gets the name and the key."""
        self._make = make
        self._spaces: WeakValueDictionary[str, Space] = WeakValueDictionary()
        self._with_quads: set[Space] = set()
        # An engine knows a space by its name. A new one that takes over a name replaces the engine's old copy.
        self._free_names: list[str] = []
        self._new_names = (f"row {number}" for number in count())
        self.of = lru_cache(_RECENT_KEPT)(self._find_or_make)
        """The space of the row with this key, which is made if need be."""

    def __iter__(self) -> Iterator[Space]:
        return iter(list(self._spaces.values()))

    def existing(self, key: str) -> Space | None:
        return self._spaces.get(key)

    def note_change(self, space: Space) -> None:
        """Must follow each change to a space's quads."""
        (self._with_quads.add if len(space.quads) else self._with_quads.discard)(space)

    def _find_or_make(self, key: str) -> Space:
        if (space := self._spaces.get(key)) is None:
            name = self._free_names.pop() if self._free_names else next(self._new_names)
            space = self._spaces[key] = self._make(name, key)
            finalize(space, self._free_names.append, name)
        return space
