"""What outside clients may not write in a live city."""

from collections.abc import Callable

from ontology import IOE, MAZ, RDF
from ontology.terms import PREFIXES, short
from sib.errors import RequestError
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store.quads import Change
from simbridge.iris import REQUESTS, RESERVED, WALK_INS


def _terms(*iris: str) -> frozenset[str]:
    return frozenset(f"<{iri}>" for iri in iris)


_TYPE = f"<{RDF.type}>"
_CITY_NAMESPACES = tuple(f"<{namespace}" for namespace in PREFIXES.values())
_USERS_PREDICATES = _terms(
    MAZ.controlledBy, IOE.confirmByUser, IOE.ackByUser, MAZ.allowedPowerKw, MAZ.gridLimitKw, MAZ.setpointKw
)
_SERVICE_CLASSES = _terms(IOE.ChargeResponse, IOE.ChargeOption, IOE.Reservation, MAZ.Advice)
_SERVICE_PREDICATES = _terms(IOE.confirmBySystem, IOE.hasRelatedRequest, IOE.hasReservation, MAZ.reservation)
_SIMULATOR_PREDICATES = _terms(MAZ.status)
_HAS_EVSE, _HAS_RESERVATION = f"<{IOE.hasEVSE}>", f"<{IOE.hasReservation}>"
_RESERVATION, _HAS_INTERVAL = f"<{IOE.Reservation}>", f"<{IOE.hasTimeInterval}>"
_DIALOGUES = tuple(f"<{start}" for start in (REQUESTS, WALK_INS))


class OwnedNodes:
    """The nodes to which the city has given a class: in the `stored` triples, or in its tables."""

    def __init__(self, is_table_node: Callable[[str], bool]) -> None:
        self.stored: set[str] = set()
        self._is_table_node = is_table_node

    def __contains__(self, node: object) -> bool:
        return node in self.stored or (isinstance(node, str) and self._is_table_node(node))


class WritePolicy:
    """The city owns each node that it has given a class, and the terms in which it answers.

    A City Service that is not embedded is an outside client like any other, so its part is then left open.
    So is a reservation at an outside charger, where that charger notes what becomes of it.
    """

    def __init__(self, service_is_embedded: bool, is_table_node: Callable[[str], bool]) -> None:
        self._embedded = service_is_embedded
        self.owned = OwnedNodes(is_table_node)
        self._answers = _SIMULATOR_PREDICATES | (_SERVICE_PREDICATES if service_is_embedded else frozenset())

    def learn(self, effect: Change) -> None:
        """For each change that the city makes."""
        triples = _default_graph(effect)
        self.owned.stored.difference_update(s for s, p, _, present in triples if p == _TYPE and not present)
        typed = (s for s, p, _, present in triples if p == _TYPE and present)
        self.owned.stored.update(s for s in typed if self._embedded or not s.startswith(_DIALOGUES))
        self.owned.stored.difference_update(self._reserved_outside(triples))

    def check(self, effect: Change) -> None:
        """Raises RequestError if an outside client's change touches what the city owns."""
        triples = _default_graph(effect)
        untyped = {s for s, p, _, present in triples if p == _TYPE and not present}
        for s, p, o, present in triples:
            # A user may delete a command of their own, whole, with its answer.
            is_answer = p in self._answers and (present or s not in untyped)
            if (
                is_answer
                or self._describes_own_node(s, p)
                or (self._embedded and self._is_reservation(p, o))
                or (present and p == _TYPE and o.startswith(_CITY_NAMESPACES) and RESERVED.fullmatch(s[1:-1]))
            ):
                triple = " ".join(short(term[1:-1]) if term[0] == "<" else term[:40] for term in (s, p, o))
                raise RequestError(
                    403, "read_only", f"only the city may {'write' if present else 'delete'} {triple}"
                )

    def _reserved_outside(self, triples: list[tuple[str, str, str, bool]]) -> set[str]:
        """The new reservations at EVSEs that are not the city's, and their time intervals."""
        new = {s for s, p, o, present in triples if present and (p, o) == (_TYPE, _RESERVATION)}
        outside = {s for s, p, o, _ in triples if s in new and p == _HAS_EVSE and o not in self.owned}
        return outside | {o for s, p, o, _ in triples if s in outside and p == _HAS_INTERVAL}

    def _describes_own_node(self, subject: str, predicate: str) -> bool:
        is_open = predicate in _USERS_PREDICATES or (predicate == _HAS_RESERVATION and not self._embedded)
        return predicate.startswith(_CITY_NAMESPACES) and not is_open and subject in self.owned

    def _is_reservation(self, predicate: str, object_: str) -> bool:
        return object_ in (
            _SERVICE_CLASSES if predicate == _TYPE else self.owned if predicate == _HAS_EVSE else ()
        )


def _default_graph(effect: Change) -> list[tuple[str, str, str, bool]]:
    return [(s, p, o, present) for (s, p, o, graph), present in effect.items() if graph == DEFAULT_GRAPH]
