"""When one plug can serve a request, and at what price."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from kps.charging.calendar import first_gap_ms
from kps.charging.charge_time import ChargeTime
from kps.charging.tariff import DAY_MS, Tariff
from kps.city_service.plugs import Plug, PlugKind
from kps.city_service.policy import ServicePolicy
from ontology import MAZ, ChargeRequest

_SHORTEST_RESERVATION_MS = 60_000


class Quote(NamedTuple):
    price: float
    from_ms: int
    to_ms: int


class _Charge(NamedTuple):
    tariff: Tariff
    power_kw: float
    efficiency: float
    length_ms: int
    energy_kwh: float
    last_start_ms: int


class Quotes:
    """For one request at one moment. `shortest_ms` is the shortest charge of the plugs asked so far, free or not."""

    def __init__(
        self,
        request: ChargeRequest,
        charge_time: ChargeTime,
        policy: ServicePolicy,
        now_ms: int,
        heeds_promises: bool = True,
    ) -> None:
        self.shortest_ms = math.inf
        self._request = request
        self._charge_time = charge_time
        self._heeds_promises = heeds_promises
        self._now_ms = now_ms
        self._latest_ms = now_ms + policy.look_ahead_s * 1000
        self._longest_ms = policy.max_reservation_s * 1000
        self._charges: dict[PlugKind, _Charge | None] = {}
        self._cheap_starts: dict[_Charge, list[Quote]] = {}

    def first_start_ms(self, plugs: Iterable[Plug], earliest_ms: int) -> int | None:
        """The first free time at any of these plugs. It is never earlier for a later `earliest_ms`."""
        first_ms, charges = None, self._charges
        for plug in plugs:
            if charge := charges.get(plug.kind) or self._charge(plug.kind):
                taken = plug.taken if self._heeds_promises else plug.reserved
                from_ms = first_gap_ms(taken, earliest_ms, charge.length_ms)
                if from_ms <= charge.last_start_ms and (first_ms is None or from_ms < first_ms):
                    first_ms = from_ms
        return first_ms

    def best(self, plug: Plug, earliest_ms: int) -> Quote | None:
        """The first free time or, if the request prefers the lowest price, the first of the cheapest."""
        if not (charge := self._charge(plug.kind)):
            return None

        def first_free(after_ms: int) -> Quote | None:
            from_ms = self.first_start_ms([plug], after_ms)
            return None if from_ms is None else self._quote(charge, from_ms)

        best = first_free(earliest_ms)
        if best and self._request.preference == MAZ.LowestPrice and not charge.tariff.is_flat:
            for cheap in self._cheapest_first(charge):
                if cheap >= best:
                    break
                if cheap.from_ms > earliest_ms and (free := first_free(cheap.from_ms)):
                    best = min(best, free)
        return best

    def price(self, kind: PlugKind, from_ms: int) -> float | None:
        return self._quote(charge, from_ms).price if (charge := self._charge(kind)) else None

    def _charge(self, kind: PlugKind) -> _Charge | None:
        if kind not in self._charges:
            self._charges[kind] = self._plan(kind)
        return self._charges[kind]

    def _plan(self, kind: PlugKind) -> _Charge | None:
        evse = kind.evse
        if (power_kw := self._charge_time.power_kw(evse, kind.sure_kw)) <= 0:
            return None
        seconds = self._charge_time.seconds(self._request.energy_kwh, power_kw, evse.efficiency)
        length_ms, energy_kwh = max(_SHORTEST_RESERVATION_MS, 1000 * seconds), self._request.energy_kwh
        if self._request.whole_window:
            length_ms = self._request.to_ms - max(self._request.from_ms, self._now_ms)
            energy_kwh *= min(1, length_ms / 1000 / seconds)
        self.shortest_ms = min(self.shortest_ms, length_ms)
        if not length_ms <= min(self._longest_ms, self._request.to_ms - self._request.from_ms):
            return None
        length_ms = math.ceil(length_ms)
        last_start_ms = math.floor(min(self._request.to_ms - length_ms, self._latest_ms))
        return _Charge(Tariff.of(evse), power_kw, evse.efficiency, length_ms, energy_kwh, last_start_ms)

    def _quote(self, charge: _Charge, from_ms: int) -> Quote:
        energy_kwh, to_ms = charge.energy_kwh, from_ms + charge.length_ms
        share_by = self._charge_time.share_by(energy_kwh, charge.power_kw)
        price = charge.tariff.cost(from_ms, to_ms, energy_kwh / charge.efficiency, share_by)
        return Quote(round(price, 2), from_ms, to_ms)

    def _cheapest_first(self, charge: _Charge) -> list[Quote]:
        """The cheapest charge begins or ends where the price changes, or as late as it can. Each day is alike."""
        if charge not in self._cheap_starts:
            first_ms = max(self._now_ms, self._request.from_ms)
            last_ms = min(charge.last_start_ms, first_ms + 2 * DAY_MS)
            ends_ms = charge.tariff.changes_ms(first_ms + charge.length_ms, last_ms + charge.length_ms)
            starts_ms = {
                last_ms,
                *charge.tariff.changes_ms(first_ms, last_ms),
                *(ms - charge.length_ms for ms in ends_ms),
            }
            self._cheap_starts[charge] = sorted(self._quote(charge, ms) for ms in starts_ms)
        return self._cheap_starts[charge]
