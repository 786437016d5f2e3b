"""Keeping a number for each of many subjects in a store."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kps.store.base import Store
from kps.store.changes import Facts
from ontology import Iri
from ontology.terms import Triple

# Much longer updates would hold up the broker's other clients.
FACTS_AT_ONCE = 100


class ValueWriter:
    """One number for each subject, of which only the changes are sent. One that is not finite has no triple."""

    def __init__(self, store: Store, subjects: Sequence[Iri], predicate: Iri, kind: type = float) -> None:
        self._store, self._subjects, self._predicate, self._kind = store, subjects, predicate, kind
        self._shown: NDArray[np.float64] = np.full(len(subjects), np.inf)

    def show(self, values: NDArray[np.float64]) -> None:
        values = np.where(np.isfinite(values), values + 0.0, np.inf)
        changed = (values != self._shown).nonzero()[0]
        for first in range(0, len(changed), FACTS_AT_ONCE):
            rows = changed[first : first + FACTS_AT_ONCE]
            self._store.write(Facts(added=self._facts(values, rows), removed=self._facts(self._shown, rows)))
        self._shown = values

    def _facts(self, values: NDArray[np.float64], rows: NDArray[np.intp]) -> tuple[Triple, ...]:
        return tuple(
            (self._subjects[row], self._predicate, self._kind(value))
            for row, value in zip(rows.tolist(), values[rows].tolist(), strict=True)
            if value != np.inf
        )
