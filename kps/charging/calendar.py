"""The calendar of every EVSE, which the City Service and the stations share through a store.

Each write checks for an overlap and acts in the same step. So no two reservations overlap, however many writers
there are and however stale their view is.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from kps.client.sparql import bind
from kps.store.base import Condition, Lacks, Store
from kps.store.changes import Change, Delete, Facts, Put, Set
from ontology import IOE, Evse, Iri, ReasonCode, Reservation
from ontology.terms import Triple

Span = tuple[int, int]
"""From one time to another, in milliseconds."""

_NO_OVERLAP = """FILTER NOT EXISTS {
    ?other ioe:hasEVSE $evse ; ioe:hasTimeInterval ?interval .
    ?interval ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to .
    FILTER(?other != $id && xsd:double(?from) < $to_ms && xsd:double(?to) > $from_ms
           && xsd:double(?from) < xsd:double(?to)) }"""


def first_gap_ms(taken: Iterable[Span], earliest_ms: int, length_ms: int) -> int:
    """The start of the first free time of this length. `taken` is in the order of the starts."""
    for from_ms, to_ms in taken:
        if from_ms >= earliest_ms + length_ms:
            break
        if to_ms > earliest_ms:
            earliest_ms = to_ms
    return earliest_ms


class Calendar:
    """`held_by` counts, for each user and each vehicle, the reservations that have not ended, without walk-ins.

    `on_evses` is told as `Store.watch` tells, and `on_times(evse)` follows a change to `at_evse`.
    """

    def __init__(
        self,
        store: Store,
        on_evses: Callable[[list[Evse], list[Evse]], object] | None = None,
        on_times: Callable[[Iri], object] = lambda evse: None,
    ) -> None:
        self.held_by: Counter[tuple[str, Iri]] = Counter()
        self._store = store
        self._on_times = on_times
        self._open: dict[Iri, Reservation] = {}
        # Each list is replaced and never changed, so that another thread may read it.
        self._by_evse: dict[Iri, list[Reservation]] = {}
        self._lists: dict[Iri, Iri] = {}
        self.evses = store.watch(Evse, on_evses)
        self.reservations = store.watch(Reservation, self._index)

    def at_evse(self, evse: Iri) -> list[Reservation]:
        """The reservations of an EVSE that have not ended, earliest first."""
        return self._by_evse.get(evse, [])

    def first_gap_ms(self, evse: Iri, earliest_ms: int, length_ms: int) -> int:
        return first_gap_ms(((one.from_ms, one.to_ms) for one in self.at_evse(evse)), earliest_ms, length_ms)

    def free_until_ms(self, evse: Iri, from_ms: int, to_ms: int, ignoring: Iri | None = None) -> int:
        """The end of the free time that begins at `from_ms`, at most `to_ms`. It may be empty."""
        others = (one for one in self.at_evse(evse) if one.id != ignoring and one.to_ms > from_ms)
        return max(from_ms, min([to_ms, *(one.from_ms for one in others)]))

    def is_free(self, evse: Iri, from_ms: int, to_ms: int, ignoring: Iri | None = None) -> bool:
        return self.free_until_ms(evse, from_ms, to_ms, ignoring) >= to_ms

    def place(self, new: Reservation, *also: Change, only_if: Iterable[Condition] = ()) -> None:
        """Adds a reservation, and makes other changes with it, unless its time is taken or its id is in use."""
        conditions = *only_if, Lacks(Reservation, new.id), _TimeIsFree(self, new, new.from_ms, new.to_ms)
        self._store.write(Put(new), Facts(added=self._list_entry(new)), *also, only_if=conditions)

    def move(self, reservation: Reservation, from_ms: int, to_ms: int) -> None:
        """Gives a reservation other times, unless they are taken or it has ended."""
        self._store.write(
            Set(Reservation, reservation.id, {"from_ms": from_ms, "to_ms": to_ms}),
            only_if=[_has_not_ended(reservation), _TimeIsFree(self, reservation, from_ms, to_ms)],
        )

    def note(self, id: Iri, **values: object) -> None:
        """Sets fields of a reservation, if it is still there."""
        self._store.write(Set(Reservation, id, values))

    def end(
        self, reservation: Reservation, now_ms: int, reason: str, code: ReasonCode, **bill: float
    ) -> None:
        """Frees the reservation's time from now on, and says why. One that has ended already stays as it is.

        `bill` has any of the fields `charged_kwh`, `metered_kwh` and `cost`.
        """
        times = {"from_ms": min(reservation.from_ms, now_ms), "to_ms": min(reservation.to_ms, now_ms)}
        ending = {"ended_ms": now_ms, "reason": reason, "code": code, **bill}
        self._store.write(
            Set(Reservation, reservation.id, times | ending), only_if=[_has_not_ended(reservation)]
        )

    def remove(self, id: Iri, only_if: Iterable[Condition] = ()) -> None:
        entry = self._list_entry(self.reservations[id]) if id in self.reservations else ()
        self._store.write(Facts(removed=entry), Delete(Reservation, id), only_if=only_if)

    def _list_entry(self, reservation: Reservation) -> tuple[Triple, ...]:
        evse = self.evses.get(reservation.evse)
        list_ = self._lists.get(reservation.id) or (evse.reservation_list if evse else None)
        return ((list_, IOE.hasReservation, reservation.id),) if list_ else ()

    def _index(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        for reservation in (*gone, *changed):
            if before := self._open.pop(reservation.id, None):
                self._count(before, -1)
                if others := [one for one in self._by_evse[before.evse] if one is not before]:
                    self._by_evse[before.evse] = others
                else:
                    del self._by_evse[before.evse]
                self._on_times(before.evse)
        for reservation in gone:
            self._lists.pop(reservation.id, None)
        for reservation in changed:
            for list_, _, id in self._list_entry(reservation):
                self._lists[Iri(id)] = list_
            if reservation.ended_ms is None:
                self._open[reservation.id] = reservation
                self._count(reservation, 1)
                here = [*self.at_evse(reservation.evse), reservation]
                self._by_evse[reservation.evse] = sorted(here, key=lambda one: (one.from_ms, one.to_ms))
                self._on_times(reservation.evse)

    def _count(self, reservation: Reservation, step: int) -> None:
        for holder in (
            () if reservation.walk_in else (("user", reservation.user), ("car", reservation.vehicle))
        ):
            self.held_by[holder] += step
            if not self.held_by[holder]:
                del self.held_by[holder]


def _has_not_ended(reservation: Reservation) -> Condition:
    return Lacks(Reservation, reservation.id, "ended_ms")


@dataclass(frozen=True)
class _TimeIsFree:
    calendar: Calendar
    reservation: Reservation
    from_ms: int
    to_ms: int

    def holds(self, store: Store) -> bool:
        return self.calendar.is_free(self.reservation.evse, self.from_ms, self.to_ms, self.reservation.id)

    def sparql(self) -> str:
        own = self.reservation
        return bind(
            _NO_OVERLAP, {"id": own.id, "evse": own.evse, "from_ms": self.from_ms, "to_ms": self.to_ms}
        )
