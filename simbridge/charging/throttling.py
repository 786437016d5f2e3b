"""What limits from outside mean for those who plan a charge."""

from collections.abc import Sequence

import numpy as np

from kps.store.base import Store
from kps.store.changes import Set
from ontology import MAZ, Iri, Station
from simbridge.arrays import Floats
from simbridge.charging.external_limits import ExternalLimits
from simbridge.charging.plugs import Plugs
from simbridge.iris import station_iri_of

_REVIEW_MS = 10_000
# Limits can move every second. Plans follow only a change of this share.
_NOTABLE = 0.1
# A halt is planned for as a crawl, since nobody knows when it ends.
_SLOWEST = 0.05
_CAUSES = None, MAZ.StationLimit, MAZ.Controller, MAZ.GridCongestion


class Throttling:
    """Passes the limits to the plugs. `pace` is the share of their usual power that a station's cars can expect."""

    def __init__(self, store: Store, plugs: Plugs, limits: ExternalLimits) -> None:
        self.pace: Floats = np.ones(len(plugs.counts))
        self._store = store
        self.plugs = plugs
        self._limits = limits
        self._shown_share: Floats = np.ones(len(plugs.counts))
        self._next_review_ms = 0

    def add_stations(self, count: int, evses: Sequence[Iri]) -> None:
        self._limits.add_stations(count, evses)
        self.pace = np.append(self.pace, np.ones(count))
        self._shown_share = np.append(self._shown_share, np.ones(count))

    def review(self, now_ms: int) -> list[int]:
        """Keeps `maz:throttledPowerKw` current, and returns the stations whose `pace` has changed."""
        if now_ms < self._next_review_ms:
            return []
        self._next_review_ms = now_ms + _REVIEW_MS
        plugs, limits = self.plugs, self._limits
        if not limits.has_limited:
            return []
        allowed_share = limits.allowed_kw / (plugs.counts * plugs.top_kw)
        sure_share = np.minimum(allowed_share, _share(limits.grid_kw, plugs.demand_kw))
        for number in _follow(self._shown_share, sure_share):
            power_kw = round(float(sure_share[number] * plugs.top_kw[number]), 2)
            shown = {"throttled_kw": power_kw if sure_share[number] < 1 else None}
            self._store.write(Set(Station, station_iri_of(number), shown))
        # At an idle station, the next car has a controller's whole allowance.
        pace = np.where(
            plugs.demand_kw > 0,
            _share(plugs.cap_kw, plugs.demand_kw),
            _share(limits.allowed_kw, plugs.top_kw),
        )
        return _follow(self.pace, np.maximum(pace, _SLOWEST))

    def causes(self) -> list[Iri | None]:
        """For each station, what keeps its cars from getting all that they ask for."""
        plugs, limits = self.plugs, self._limits
        limits_kw = np.array([plugs.asked_kw, plugs.limits_kw, limits.allowed_kw, limits.grid_kw])
        causes = [_CAUSES[lowest] for lowest in limits_kw.argmin(axis=0)]
        for number in plugs.station[plugs.is_authorised & (plugs.power_kw >= plugs.allowed_kw)].tolist():
            causes[number] = causes[number] or MAZ.Controller
        return causes

    def apply_limits(self) -> None:
        if self._limits.has_limited:
            self.plugs.allowed_kw[self.plugs.real] = self._limits.plug_kw
            self.plugs.cap_kw = np.minimum(self._limits.allowed_kw, self._limits.grid_kw)


def _share(limit_kw: Floats, wanted_kw: Floats) -> Floats:
    shares: Floats = np.divide(limit_kw, wanted_kw, out=np.ones(len(wanted_kw)), where=wanted_kw > limit_kw)
    return shares


def _follow(known: Floats, now: Floats) -> list[int]:
    """Takes over the shares that have moved notably or are whole again, and returns their places."""
    moved = np.flatnonzero((np.abs(now - known) > _NOTABLE * known) | ((now == 1) & (known < 1)))
    known[moved] = now[moved]
    return [int(number) for number in moved]
