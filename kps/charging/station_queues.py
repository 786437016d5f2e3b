"""Who is at each station and who is coming, as the City SIB tells it, and what a station says of that in public."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kps.charging.wait_estimates import Stay, expected_wait_s
from kps.client.kp import KP
from kps.store.base import Store
from ontology import Evse, Intention, Iri, Reservation, Station, Visit

MOST_ARRIVALS = 10
OVERDUE_MS = 900_000
"""An intention counts until its car is this late."""


class Arrival(NamedTuple):
    time_ms: int
    charge_s: float


@dataclass(frozen=True, kw_only=True)
class Notice:
    """What a station broadcasts in an EVCSN. It names no car."""

    sent_ms: int
    waits_s: tuple[float, ...]
    """For each charge point, until the cars that are there have left."""
    arrivals: tuple[Arrival, ...] = ()
    """The next cars that are on their way, earliest first."""

    def wait_now_s(self, now_ms: int) -> float:
        """The wait for the cars that were there."""
        return max(0, min(self.waits_s) - (now_ms - self.sent_ms) / 1000)

    def wait_on_arrival_s(self, arrival_ms: int) -> float:
        """The wait for those, and for the cars that come first: Listing 4.2 of Kruit, TU Delft, 2024."""
        others = [Stay((time_ms - self.sent_ms) / 1000, charge_s) for time_ms, charge_s in self.arrivals]
        return expected_wait_s(len(self.waits_s), self.waits_s, others, (arrival_ms - self.sent_ms) / 1000)


@dataclass
class StationCars:
    """The cars of one station. Times count from now, and one that charges has the charge that it has left."""

    charging: list[Stay] = field(default_factory=list)
    waiting: list[Stay] = field(default_factory=list)
    coming: list[Stay] = field(default_factory=list)

    def notice(self, station: Station, now_ms: int, most_arrivals: int = MOST_ARRIVALS) -> Notice:
        """The station must have a charge point."""
        plugs = len(station.evses)
        free_s = sorted([0.0] * plugs + [min(one.charge_s, one.leave_by_s) for one in self.charging])[-plugs:]
        for one in sorted(self.waiting):
            if free_s[0] < one.leave_by_s:
                heapq.heapreplace(free_s, min(free_s[0] + one.charge_s, one.leave_by_s))
        coming = sorted(self.coming)[:most_arrivals]
        arrivals = tuple(Arrival(now_ms + round(one.arrive_s * 1000), one.charge_s) for one in coming)
        return Notice(sent_ms=now_ms, waits_s=tuple(sorted(free_s)), arrivals=arrivals)


class StationQueues:
    """It watches the visits and the intentions. The caller keeps the other two mappings current."""

    def __init__(
        self, source: KP | Store, evses: Mapping[Iri, Evse], reservations: Mapping[Iri, Reservation]
    ) -> None:
        self._evses = evses
        self._reservations = reservations
        self._visits: Mapping[Iri, Visit] = source.watch(Visit)
        self._intentions: Mapping[Iri, Intention] = source.watch(Intention)

    def as_it_works(self, station: Station) -> Station:
        """Without the charge points that are known not to work, unless that is all of them."""
        working = tuple(
            id for id in station.evses if getattr(self._evses.get(id), "in_service", None) is not False
        )
        return replace(station, evses=working) if 0 < len(working) < len(station.evses) else station

    def present(self) -> set[Iri]:
        """The cars that are at a station without a reservation."""
        return {visit.vehicle for visit in self._visits.values()}

    def cars_by_station(
        self, now_ms: int, without: Iri | None = None
    ) -> defaultdict[Iri | None, StationCars]:
        """By station, leaving out one vehicle. A car with a reservation comes for its reservation."""
        by_station, known = defaultdict[Iri | None, StationCars](StationCars), {without}
        for visit in self._visits.values():
            if visit.vehicle not in known:
                known.add(visit.vehicle)
                whole = stay(now_ms, visit.arrival_ms, visit.charge_s, visit.max_stay_s)
                if visit.started_ms is None:
                    by_station[visit.station].waiting.append(whole)
                else:
                    left_s = max(0, visit.charge_s - (now_ms - visit.started_ms) / 1000)
                    by_station[visit.station].charging.append(Stay(0, left_s, max(0, whole.leave_by_s)))
        for reservation in self._reservations.values():
            evse = self._evses.get(reservation.evse)
            if (
                evse
                and not reservation.walk_in
                and reservation.ended_ms is None
                and reservation.vehicle != without
            ):
                from_ms, cars = max(now_ms, reservation.from_ms), by_station[evse.station]
                reserved = stay(now_ms, from_ms, max(0, reservation.to_ms - from_ms) / 1000)
                (cars.charging if reservation.started_ms else cars.coming).append(reserved)
        for one in self._intentions.values():
            if one.vehicle not in known and now_ms < one.arrival_ms + OVERDUE_MS:
                by_station[one.station].coming.append(stay(now_ms, one.arrival_ms, one.charge_s))
        return by_station


def stay(now_ms: int, arrival_ms: int, charge_s: float, max_stay_s: float | None = None) -> Stay:
    arrive_s = (arrival_ms - now_ms) / 1000
    return Stay(arrive_s, charge_s, math.inf if max_stay_s is None else arrive_s + max_stay_s)
