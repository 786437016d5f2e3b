"""Reading a limit that any number of writers may set."""

import math
from collections.abc import Callable, Sequence

from kps.store.base import Store
from ontology import Iri
from ontology.terms import Triple


class LowestValues:
    """The lowest number that each subject has for a predicate. `on_change(subject)` follows a change.

    A value that is not a number from `least` up is ignored, and is given to `on_ignored`.
    """

    def __init__(
        self,
        store: Store,
        predicate: Iri,
        on_change: Callable[[Iri], object],
        least: float = 0,
        on_ignored: Callable[[Triple], object] = lambda fact: None,
    ) -> None:
        self.facts: dict[Iri, dict[tuple[Triple, type], float]] = {}
        self._on_change = on_change
        self._least = least
        self._on_ignored = on_ignored
        store.watch_facts(predicate, self._on_facts)

    def of(self, subject: Iri) -> float:
        """Infinite if the subject has no value."""
        return min(self.facts[subject].values()) if subject in self.facts else math.inf

    def _on_facts(self, added: Sequence[Triple], removed: Sequence[Triple]) -> None:
        for fact in removed:
            if (values := self.facts.get(fact[0])) is not None:
                values.pop((fact, type(fact[2])), None)
                if not values:
                    del self.facts[fact[0]]
        for fact in added:
            try:
                number = fact[2] if type(fact[2]) is float else float(str(fact[2]))
            except ValueError:
                number = math.nan
            if number >= self._least:
                self.facts.setdefault(fact[0], {})[fact, type(fact[2])] = number
            else:
                self._on_ignored(fact)
        for subject in dict.fromkeys(fact[0] for fact in (*removed, *added)):
            self._on_change(subject)
