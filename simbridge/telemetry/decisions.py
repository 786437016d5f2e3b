"""The latest decisions of each driver, as a table for the Dash SIBs."""

from collections import Counter
from collections.abc import Container, Iterable, Sequence

from ontology import MAZ, RDF, Decision
from ontology.message import template
from simbridge.fleet.car import Car
from simbridge.iris import vehicle_iri
from simbridge.records import DECISIONS_KEPT


class DecisionTable:
    """A car's row is a ring of entries, so a decision changes one entry and an empty one has no triples."""

    def __init__(self, cars: Sequence[Car], start_ms: int) -> None:
        self._cars = cars
        self._start_ms = start_ms
        self._shown = Counter[int]()

    @staticmethod
    def template() -> list[tuple[str, str, str]]:
        """The columns are named as the fields of `Decision`, or `type`, with their entry's number."""
        return [
            (
                subject,
                predicate,
                ("<{type}>" if predicate == f"<{RDF.type}>" else cell).replace("}", f"{entry}}}"),
            )
            for entry in range(DECISIONS_KEPT)
            for subject, predicate, cell in template(Decision, vehicle_iri(f"{{key}}-decision-{entry}"))
        ]

    def keep_only(self, rows: Container[int]) -> None:
        """The next changes of any other row will have all its entries."""
        self._shown = Counter({row: count for row, count in self._shown.items() if row in rows})

    def changes(self, rows: Iterable[int]) -> dict[str, dict[int, object]]:
        """The cells of the decisions that these cars have made since they were last asked for."""
        columns: dict[str, dict[int, object]] = {}
        for row in rows:
            car = self._cars[row]
            unshown = range(car.decisions_made, self._shown[row], -1)
            self._shown[row] = car.decisions_made
            for number, decision in zip(unshown, reversed(car.recent_decisions), strict=False):
                cells = {
                    "type": MAZ.Decision,
                    "number": number,
                    "time_ms": self._start_ms + round(decision.sim_s * 1000),
                    "action": decision.decision,
                    "reason": decision.reason,
                }
                for name, value in cells.items():
                    columns.setdefault(f"{name}{number % DECISIONS_KEPT}", {})[row] = value
        return columns
