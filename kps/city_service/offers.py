"""Which options to offer for a request."""

import math
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple

from kps.charging.calendar import Calendar
from kps.client.transport.base import Refused
from ontology import MAZ, AdviceRequest, ChargeOption, ChargeRequest, Evse, Iri, Station
from ontology.geodesy import distance_m

_STATIONS_OFFERED = 5
_OPTIONS_PER_STATION = 2
_SHORTEST_RESERVATION_MS = 60_000
# The service has no map. This is a slow city speed along the straight line, so few cars are late.
_CROW_SPEED_MPS = 4.0


class _Candidate(NamedTuple):
    station: Station
    evse: Iri
    from_ms: int
    to_ms: int
    price: float
    distance_m: float
    wait_s: float


def travel_ms(distance_m: float) -> int:
    return round(distance_m / _CROW_SPEED_MPS * 1000)


def sure_power_kw(evse: Evse, station: Station, car: ChargeRequest | AdviceRequest) -> float:
    """What the car gets even if all the station's other plugs are in use."""
    share_kw = math.inf if station.limit_kw is None else station.limit_kw / max(1, len(station.evses))
    ac_kw = car.max_ac_kw if evse.is_dc is False else None
    if station.throttled_kw is not None:
        share_kw = min(share_kw, station.throttled_kw)
    return min(evse.max_power_kw, share_kw, car.max_power_kw or math.inf, ac_kw or math.inf)


def offer(
    request: ChargeRequest,
    stations: Mapping[Iri, Station],
    evses: Mapping[Iri, Evse],
    calendar: Calendar,
    promised: Iterable[ChargeOption],
    now_ms: int,
    look_ahead_ms: int,
) -> list[ChargeOption]:
    """Options that lie within the request's window, best first. Raises Refused if there are none.

    The `promised` options count as taken.
    """
    if request.to_ms <= now_ms:
        raise Refused(f"the time window is over: the city's clock is at {now_ms}")
    if request.from_ms > now_ms + look_ahead_ms:
        raise Refused(f"slots are offered only {look_ahead_ms / 3_600_000:g} h ahead")
    distances = {id: distance_m(request.lat, request.lon, at.lat, at.lon) for id, at in stations.items()}
    near = [station for station in stations.values() if distances[station.id] <= request.radius_m]
    if not near:
        raise Refused(f"there is no station within {request.radius_m:g} m")
    near = [station for station in near if station.in_service]
    if not near:
        raise Refused(f"every station within {request.radius_m:g} m is out of service")

    taken: dict[Iri, list[tuple[int, int]]] = {}
    for option in promised:
        taken.setdefault(option.evse, []).append((option.from_ms, option.to_ms))
    candidates = []
    for station in near:
        earliest_ms = max(request.from_ms, now_ms + travel_ms(distances[station.id]))
        for evse in filter(None, map(evses.get, station.evses)):
            if (power_kw := sure_power_kw(evse, station, request)) <= 0:
                continue
            length_ms = max(
                _SHORTEST_RESERVATION_MS, request.energy_kwh / power_kw * request.taper_factor * 3_600_000
            )
            if not length_ms <= request.to_ms - earliest_ms:
                continue
            from_ms = calendar.first_gap_ms(
                evse.id, earliest_ms, math.ceil(length_ms), taken.get(evse.id, ())
            )
            to_ms = from_ms + math.ceil(length_ms)
            if to_ms <= request.to_ms and from_ms <= now_ms + look_ahead_ms:
                price, wait_s = (
                    round(request.energy_kwh * evse.price_per_kwh, 2),
                    (from_ms - earliest_ms) / 1000,
                )
                candidates.append(
                    _Candidate(
                        station, evse.id, from_ms, to_ms, price, round(distances[station.id], 1), wait_s
                    )
                )
    if not candidates:
        raise Refused(
            f"no station in range has a free slot for {request.energy_kwh:.3g} kWh in the time window"
        )
    best = _best(candidates, request.preference)[: 1 if request.best_only else None]
    return [_option(request, candidate, rank) for rank, candidate in enumerate(best, start=1)]


def _best(candidates: list[_Candidate], preference: Iri) -> list[_Candidate]:
    first = {MAZ.Closest: ("distance_m",), MAZ.LowestPrice: ("price",)}.get(preference, ())
    best = []
    offered: dict[Iri, int] = {}
    for candidate in sorted(candidates, key=attrgetter(*first, "from_ms", "evse")):
        if candidate.station.id in offered or len(offered) < _STATIONS_OFFERED:
            offered[candidate.station.id] = offered.get(candidate.station.id, 0) + 1
            if offered[candidate.station.id] <= _OPTIONS_PER_STATION:
                best.append(candidate)
    return best


def _option(request: ChargeRequest, candidate: _Candidate, rank: int) -> ChargeOption:
    return ChargeOption(
        id=Iri(f"{request.id}-option-{rank}"),
        rank=rank,
        user=request.user,
        vehicle=request.vehicle,
        evse=candidate.evse,
        station=candidate.station.id,
        station_name=candidate.station.name,
        lat=candidate.station.lat,
        lon=candidate.station.lon,
        from_ms=candidate.from_ms,
        to_ms=candidate.to_ms,
        price=candidate.price,
        distance_m=candidate.distance_m,
        wait_s=candidate.wait_s,
    )
