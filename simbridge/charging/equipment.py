"""Which stations and plugs there are, and which of them work."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from kps.charging.tariff import Tariff
from kps.store.base import Store
from kps.store.changes import Set
from ontology import BlockPlug, Evse, FailPlug, Iri, SlowPlug, Station
from ontology.sandbox import PlugFault
from simbridge.charging.plugs import NO_CAR
from simbridge.charging.siting import PlacedSite
from simbridge.charging.station_messages import evses_changed, evses_of, station_added, station_removed
from simbridge.charging.throttling import Throttling
from simbridge.clock import SimClock
from simbridge.iris import station_iri_of
from simbridge.scenario.schema import Scenario


@dataclass(eq=False)
class ChargePlug:
    number: int
    iri: Iri
    station: int
    faults: list[PlugFault] = field(default_factory=list)
    is_found_blocked: bool = False
    is_closed: bool = False
    """By its operator."""

    def has(self, kind: type[PlugFault]) -> bool:
        return any(isinstance(fault, kind) for fault in self.faults)


class Equipment:
    """It keeps the plugs' table and the stations' messages current. It knows nothing of the cars' visits.

    A station keeps its number when it is removed. `layout` counts the stations that were added or removed.
    """

    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        clock: SimClock,
        sites: Sequence[PlacedSite],
        throttling: Throttling,
    ) -> None:
        self.sites: list[PlacedSite] = []
        self.plugs_at: list[list[ChargePlug]] = []
        self.by_evse: dict[Iri, ChargePlug] = {}
        self.numbers: dict[Iri, int] = {}
        """Of the stations that are not removed."""
        self.in_service = np.ones(0, dtype=bool)
        self.layout = 0
        self.throttling = throttling
        self._scenario = scenario
        self._store = store
        self._clock = clock
        self._plugs = throttling.plugs
        self._price_changes_ms: list[float] = []
        self._first_price_change_ms = math.inf
        self._closed_by: list[set[Hashable]] = []
        self._avoided_until_ms: dict[int, dict[int, int]] = {}
        self._build(sites)

    def add(self, site: PlacedSite) -> int:
        self._build([site])
        self.layout += 1
        return len(self.sites) - 1

    def evses_at(self, number: int) -> list[Evse]:
        return [self._plugs.evses[plug.number] for plug in self.plugs_at[number]]

    def change(self, number: int, site: PlacedSite) -> None:
        before, evses = self.evses_at(number), evses_of(number, site, self._scenario, self._clock.now_ms)
        self._plugs.change(number, evses, site.limit_kw)
        self._store.write(*evses_changed(before, evses))
        if site.limit_kw != self.sites[number].limit_kw:
            self._store.write(Set(Station, station_iri_of(number), {"limit_kw": site.limit_kw}))
        self.sites[number] = site
        self._await_price(number, evses[0])

    def follow_prices(self) -> None:
        """Gives each station the price that its tariff has now."""
        if (now_ms := self._clock.now_ms) >= self._first_price_change_ms:
            for number in self.numbers.values():
                if now_ms >= self._price_changes_ms[number]:
                    self.change(number, self.sites[number])
            self._first_price_change_ms = min(
                (self._price_changes_ms[n] for n in self.numbers.values()), default=math.inf
            )

    def usable_by(self, car: int) -> NDArray[np.bool_]:
        """For each station, whether it is in service and has a plug that fits this car and seems to work.

        A station that the driver avoids does not count.
        """
        usable = self.in_service & (np.array(self._plugs.best_kw(car)) > 0)
        for number in self._avoided_until_ms.get(car, ()):
            usable[number] &= not self.is_avoided(car, number)
        return usable

    def avoid(self, car: int, number: int, until_ms: int) -> None:
        self._avoided_until_ms.setdefault(car, {})[number] = until_ms

    def is_avoided(self, car: int, number: int) -> bool:
        return car in self._avoided_until_ms and self._clock.now_ms < self._avoided_until_ms[car].get(
            number, -math.inf
        )

    def remove(self, number: int) -> None:
        self.set_closed(number, "removal", True)
        del self.numbers[station_iri_of(number)]
        self.layout += 1
        self._store.write(*station_removed(number, self.evses_at(number)))

    def set_closed(self, number: int, cause: Hashable, is_closed: bool) -> None:
        """A station is in service while no cause closes it, and one of its plugs is not known to be useless."""
        (self._closed_by[number].add if is_closed else self._closed_by[number].discard)(cause)
        self._review_service(number)

    def review_plug(self, plug: ChargePlug) -> None:
        """Must follow a change to its faults, or its closing or opening."""
        plug.is_found_blocked &= plug.has(BlockPlug)
        slow_kw = (fault.power_kw for fault in plug.faults if isinstance(fault, SlowPlug))
        self._plugs.slow_kw[plug.number] = min(slow_kw, default=math.inf)
        self._plugs.seems_to_work[plug.number] = _seems_to_work(plug)
        self._plugs.is_barred[plug.number] = plug.is_closed or plug.has(FailPlug) or plug.has(BlockPlug)
        self._store.write(Set(Evse, plug.iri, {"in_service": None if _seems_to_work(plug) else False}))
        self._review_service(plug.station)

    def free_evses(self) -> list[int]:
        plugs = self._plugs
        is_free = ((plugs.car == NO_CAR) & ~plugs.is_barred)[plugs.real]
        counts = np.bincount(plugs.station[plugs.real], is_free) * self.in_service
        free: list[int] = counts.astype(int).tolist()
        return free

    def _build(self, sites: Sequence[PlacedSite]) -> None:
        numbered = list(enumerate(sites, start=len(self.sites)))
        described = [evses_of(number, site, self._scenario, self._clock.now_ms) for number, site in numbered]
        self._plugs.add([(evses, site.limit_kw) for evses, site in zip(described, sites, strict=True)])
        self.throttling.add_stations(len(sites), [evse.id for evses in described for evse in evses])
        self.in_service = np.append(self.in_service, np.ones(len(sites), bool))
        for (number, site), evses in zip(numbered, described, strict=True):
            plugs = [
                ChargePlug(plug, evse.id, number) for plug, evse in enumerate(evses, start=len(self.by_evse))
            ]
            self.plugs_at.append(plugs)
            self.by_evse.update((plug.iri, plug) for plug in plugs)
            self.sites.append(site)
            self.numbers[station_iri_of(number)] = number
            self._closed_by.append(set())
            self._price_changes_ms.append(math.inf)
            self._await_price(number, evses[0])
            self._store.write(*station_added(number, site, evses))

    def _await_price(self, number: int, evse: Evse) -> None:
        self._price_changes_ms[number] = Tariff.of(evse).next_change_ms(self._clock.now_ms)
        self._first_price_change_ms = min(self._first_price_change_ms, self._price_changes_ms[number])

    def _review_service(self, number: int) -> None:
        in_service = not self._closed_by[number] and any(map(_seems_to_work, self.plugs_at[number]))
        if in_service != self.in_service[number]:
            self.in_service[number] = in_service
            self._store.write(Set(Station, station_iri_of(number), {"in_service": in_service}))


def _seems_to_work(plug: ChargePlug) -> bool:
    return not (plug.is_closed or plug.has(FailPlug) or plug.is_found_blocked)
