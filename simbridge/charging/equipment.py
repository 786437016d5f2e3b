"""Which stations and plugs there are, and which of them work."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from kps.store.base import Store
from kps.store.changes import Set
from ontology import BlockPlug, Evse, FailPlug, Iri, SlowPlug, Station
from ontology.sandbox import PlugFault
from simbridge.charging.plugs import NO_CAR
from simbridge.charging.siting import PlacedSite
from simbridge.charging.station_messages import station_added, station_changed, station_removed
from simbridge.charging.throttling import Throttling
from simbridge.iris import evse_iri, station_iri_of


@dataclass(eq=False)
class ChargePlug:
    number: int
    iri: Iri
    station: int
    faults: list[PlugFault] = field(default_factory=list)
    is_found_blocked: bool = False

    def has(self, kind: type[PlugFault]) -> bool:
        return any(isinstance(fault, kind) for fault in self.faults)


class Equipment:
    """It keeps the plugs' table and the stations' messages current. It knows nothing of the cars' visits.

    A station keeps its number when it is removed. `layout` counts the stations that were added or removed.
    """

    def __init__(self, store: Store, sites: Sequence[PlacedSite], throttling: Throttling) -> None:
        self.sites: list[PlacedSite] = []
        self.plugs_at: list[list[ChargePlug]] = []
        self.by_evse: dict[Iri, ChargePlug] = {}
        self.numbers: dict[Iri, int] = {}
        """Of the stations that are not removed."""
        self.in_service = np.ones(len(sites), dtype=bool)
        self.layout = 0
        self._store = store
        self._throttling = throttling
        self._plugs = throttling.plugs
        self._closed_by: list[set[Hashable]] = []
        for site in sites:
            self._register(site)

    def add(self, site: PlacedSite) -> int:
        self._plugs.add([site])
        self._throttling.add_station()
        self.in_service = np.append(self.in_service, True)
        self.layout += 1
        return self._register(site)

    def change(self, number: int, site: PlacedSite) -> None:
        self.sites[number] = site
        self._plugs.change(number, site)
        self._store.write(*station_changed(number, self.sites[number]))

    def remove(self, number: int) -> None:
        self.set_closed(number, "removal", True)
        del self.numbers[station_iri_of(number)]
        self.layout += 1
        self._store.write(*station_removed(number, self.sites[number]))

    def set_closed(self, number: int, cause: Hashable, is_closed: bool) -> None:
        """A station is in service while no cause closes it, and one of its plugs is not known to be useless."""
        (self._closed_by[number].add if is_closed else self._closed_by[number].discard)(cause)
        self._review_service(number)

    def review_plug(self, plug: ChargePlug) -> None:
        """Must follow a change to its faults."""
        plug.is_found_blocked &= plug.has(BlockPlug)
        slow_kw = (fault.power_kw for fault in plug.faults if isinstance(fault, SlowPlug))
        self._plugs.slow_kw[plug.number] = min(slow_kw, default=math.inf)
        self._plugs.is_barred[plug.number] = plug.has(FailPlug) or plug.has(BlockPlug)
        self._store.write(Set(Evse, plug.iri, {"in_service": None if _seems_to_work(plug) else False}))
        self._review_service(plug.station)

    def free_evses(self) -> list[int]:
        plugs = self._plugs
        is_free = ((plugs.car == NO_CAR) & ~plugs.is_barred)[plugs.real]
        return [int(count) for count in np.bincount(plugs.station[plugs.real], is_free) * self.in_service]

    def _register(self, site: PlacedSite) -> int:
        number, first = len(self.sites), len(self.by_evse)
        keys = self._plugs.keys[first : first + len(site.points)]
        self.plugs_at.append(
            [ChargePlug(plug, evse_iri(key), number) for plug, key in enumerate(keys, start=first)]
        )
        self.by_evse.update((plug.iri, plug) for plug in self.plugs_at[number])
        self.sites.append(site)
        self.numbers[station_iri_of(number)] = number
        self._closed_by.append(set())
        self._store.write(*station_added(number, site))
        return number

    def _review_service(self, number: int) -> None:
        in_service = not self._closed_by[number] and any(map(_seems_to_work, self.plugs_at[number]))
        if in_service != self.in_service[number]:
            self.in_service[number] = in_service
            self._store.write(Set(Station, station_iri_of(number), {"in_service": in_service}))


def _seems_to_work(plug: ChargePlug) -> bool:
    return not (plug.has(FailPlug) or plug.is_found_blocked)
