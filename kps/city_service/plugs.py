"""The plugs of each station and their free times, in a form that is quick to go through for each request."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf

from kps.charging.calendar import Calendar, Span
from kps.store.base import Store
from ontology import Evse, Iri, Station


def sure_power_kw(evse: Evse, station: Station) -> float:
    """What a plug gives even if all the station's other plugs are in use. It is 0 if the plug does not work."""
    if evse.in_service is False:
        return 0
    share_kw = inf if station.limit_kw is None else station.limit_kw / max(1, len(station.evses))
    return min(evse.max_power_kw, share_kw, inf if station.throttled_kw is None else station.throttled_kw)


@dataclass(frozen=True, eq=False)
class PlugKind:
    """Plugs that differ only in their names share one. A charge takes as long at each, and costs as much."""

    evse: Evse
    sure_kw: float

    @staticmethod
    def of(evse: Evse, station: Station) -> "PlugKind":
        nameless = replace(evse, id=Iri(""), name="", identifier=None, station=None, reservation_list=None)
        return _shared_kind(nameless, sure_power_kw(evse, station))


_shared_kind = lru_cache(1024)(PlugKind)


@dataclass(frozen=True, slots=True)
class Plug:
    evse: Evse
    kind: PlugKind
    reserved: list[Span]
    """Earliest first, with those that touch joined. So a full calendar is as quick to search as an empty one."""
    taken: list[Span]
    """The same, with the times that are promised."""


class StationPlugs:
    """It watches the stations and the calendar, and keeps what it works out for a station until that changes."""

    def __init__(self, store: Store) -> None:
        self._plugs: dict[Iri, list[Plug]] = {}
        # The two lists that a `Plug` has. They are changed in place, as two stations may list one plug.
        self._spans: dict[Iri, tuple[list[Span], list[Span]]] = {}
        # Losing the promises in a restart does no harm.
        self._promised_evse: dict[Iri, Iri] = {}
        self._promised: dict[Iri, dict[Iri, Span]] = {}
        self.stations = store.watch(Station, self._on_stations)
        self.calendar = Calendar(store, self._on_evses, self._on_times)

    @property
    def has_promises(self) -> bool:
        return bool(self._promised)

    def at(self, station: Station) -> list[Plug]:
        if (plugs := self._plugs.get(station.id)) is None:
            evses = filter(None, map(self.calendar.evses.get, station.evses))
            plugs = self._plugs[station.id] = [self._plug(evse, station) for evse in evses]
        return plugs

    def promise(self, request: Iri, evse: Iri, span: Span) -> None:
        self._promised_evse[request] = evse
        self._promised.setdefault(evse, {})[request] = span
        self._on_promises(evse)

    def release(self, request: Iri) -> None:
        if evse := self._promised_evse.pop(request, None):
            del self._promised[evse][request]
            if not self._promised[evse]:
                del self._promised[evse]
            self._on_promises(evse)

    def _plug(self, evse: Evse, station: Station) -> Plug:
        if evse.id not in self._spans:
            self._spans[evse.id] = [], []
            self._on_times(evse.id)
        return Plug(evse, PlugKind.of(evse, station), *self._spans[evse.id])

    def _on_times(self, evse: Iri) -> None:
        if evse in self._spans:
            self._spans[evse][0][:] = _joined((one.from_ms, one.to_ms) for one in self.calendar.at_evse(evse))
            self._on_promises(evse)

    def _on_promises(self, evse: Iri) -> None:
        if evse in self._spans:
            reserved, taken = self._spans[evse]
            taken[:] = _joined([*reserved, *self._promised.get(evse, {}).values()])

    def _on_stations(self, changed: list[Station], gone: list[Station]) -> None:
        for station in (*changed, *gone):
            self._plugs.pop(station.id, None)

    def _on_evses(self, changed: list[Evse], gone: list[Evse]) -> None:
        self._plugs.clear()
        self._spans.clear()


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for from_ms, to_ms in sorted(spans):
        if joined and from_ms <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], to_ms)
        else:
            joined.append((from_ms, to_ms))
    return joined
