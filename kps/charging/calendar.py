"""The calendar of every EVSE, which the City Service and the stations share through the SIB.

Each write is one update that checks for an overlap and acts in the same step. So no two reservations
overlap, however many writers there are and however stale their view is.
"""

from collections.abc import Callable, Iterable, Mapping

from kps.client.kp import KP
from kps.client.sparql import bind, block, erasure
from ontology import Iri, Reservation
from ontology.terms import Triple, to_sparql

_NO_OVERLAP = """FILTER NOT EXISTS {
    ?other ioe:hasEVSE $evse ; ioe:hasTimeInterval ?interval .
    ?interval ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to .
    FILTER(?other != $id && xsd:double(?from) < $to_ms && xsd:double(?to) > $from_ms
           && xsd:double(?from) < xsd:double(?to)) }"""
_MOVE = """
    DELETE { ?own ioe:hasFromTimeMillisec ?old_from ; ioe:hasToTimeMillisec ?old_to }
    INSERT { ?own ioe:hasFromTimeMillisec $from_ms ; ioe:hasToTimeMillisec $to_ms }
    WHERE { $id ioe:hasTimeInterval ?own . ?own ioe:hasFromTimeMillisec ?old_from ; ioe:hasToTimeMillisec ?old_to
            FILTER NOT EXISTS { $id ioe:hasEndingTimeMillisec ?ended } """
_CALL_OFF = """
    DELETE { ?interval ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to }
    INSERT { ?interval ioe:hasFromTimeMillisec ?cut_from ; ioe:hasToTimeMillisec ?cut_to .
             ?id ioe:hasEndingTimeMillisec $now_ms ; maz:reason $reason }
    WHERE { $station ioe:hasEVSE ?evse . ?id ioe:hasEVSE ?evse ; a ioe:Reservation ; ioe:hasTimeInterval ?interval .
            ?interval ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to
            FILTER NOT EXISTS { ?id ioe:hasEndingTimeMillisec ?ended }
            BIND(IF(xsd:double(?from) < $now_ms, ?from, $now_ms) AS ?cut_from)
            BIND(IF(xsd:double(?to) < $now_ms, ?to, $now_ms) AS ?cut_to) }"""


class Calendar:
    def __init__(self, kp: KP, on_change: Callable[[list[Reservation], list[Reservation]], object]) -> None:
        self._kp = kp
        self._on_change = on_change
        self._by_evse: dict[Iri, dict[Iri, Reservation]] = {}
        self._evse_of: dict[Iri, Iri] = {}
        self.reservations: Mapping[Iri, Reservation] = kp.watch(Reservation, self._index)

    def at_evse(self, evse: Iri) -> list[Reservation]:
        """The reservations of an EVSE that have not ended, earliest first."""
        return sorted(
            self._by_evse.get(evse, {}).values(),
            key=lambda reservation: (reservation.from_ms, reservation.id),
        )

    def first_gap_ms(
        self, evse: Iri, earliest_ms: int, length_ms: int, also_taken: Iterable[tuple[int, int]] = ()
    ) -> int:
        """The start of the first free stretch of this length."""
        reserved = [
            (reservation.from_ms, reservation.to_ms) for reservation in self._by_evse.get(evse, {}).values()
        ]
        for from_ms, to_ms in sorted([*reserved, *also_taken]):
            if from_ms >= earliest_ms + length_ms:
                break
            if to_ms > earliest_ms:
                earliest_ms = to_ms
        return earliest_ms

    def free_until_ms(self, evse: Iri, from_ms: int, to_ms: int, ignoring: Iri | None = None) -> int:
        """The end of the free stretch that begins at `from_ms`, at most `to_ms`. It may be empty."""
        others = (
            reservation
            for reservation in self.at_evse(evse)
            if reservation.id != ignoring and reservation.to_ms > from_ms
        )
        return max(from_ms, min([to_ms, *(reservation.from_ms for reservation in others)]))

    def place(self, new: Reservation, also: Iterable[Triple] = (), only_if: str = "") -> None:
        """Adds a reservation, and other triples with it, unless its time is taken or its id is in use."""
        id = to_sparql(new.id)
        self._kp.update(
            f"INSERT {{ {block([new, *also])} ?list ioe:hasReservation {id} }} WHERE {{ {only_if} "
            f"OPTIONAL {{ {to_sparql(new.evse)} ioe:hasReservationList ?list }} "
            f"FILTER NOT EXISTS {{ {id} a ioe:Reservation }} "
            + bind(_NO_OVERLAP, {"id": new.id, "evse": new.evse, "from_ms": new.from_ms, "to_ms": new.to_ms})
            + "}"
        )

    def move(self, reservation: Reservation, from_ms: int, to_ms: int) -> None:
        """Gives a reservation other times, unless they are taken."""
        self._kp.update(
            _MOVE + _NO_OVERLAP + "}", id=reservation.id, evse=reservation.evse, from_ms=from_ms, to_ms=to_ms
        )

    def call_off(self, station: Iri, now_ms: int, reason: str) -> None:
        """Ends every reservation at a station, even one not yet seen here, and frees its time from now on."""
        self._kp.update(_CALL_OFF, station=station, now_ms=now_ms, reason=reason)

    def note(self, id: Iri, *facts: Triple) -> None:
        """Adds triples if the reservation is still there."""
        self._kp.update(f"INSERT {{ {block(facts)} }} WHERE {{ {to_sparql(id)} a ioe:Reservation }}")

    def remove(self, id: Iri, only_if: str = "") -> None:
        self._kp.update(erasure([(Reservation, id)], only_if))
        self._kp.update(
            "DELETE { ?list ioe:hasReservation $id } "
            "WHERE { ?list ioe:hasReservation $id FILTER NOT EXISTS { $id a ioe:Reservation } }",
            id=id,
        )

    def _index(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        for reservation in (*gone, *changed):
            if evse := self._evse_of.pop(reservation.id, None):
                del self._by_evse[evse][reservation.id]
        for reservation in changed:
            if reservation.ended_ms is None:
                self._evse_of[reservation.id] = reservation.evse
                self._by_evse.setdefault(reservation.evse, {})[reservation.id] = reservation
        self._on_change(changed, gone)
