"""Which slots to offer for a request."""

import math
from collections.abc import Mapping
from dataclasses import replace

from kps.client.calendar import Calendar
from kps.client.transport import Refused
from ontology import MAZ, ChargeOption, ChargeRequest, Evse, Iri, Station
from ontology.geodesy import distance_m

_STATIONS_OFFERED = 5
_OPTIONS_PER_STATION = 2
_SHORTEST_SLOT_MS = 60_000
# The service has no map. This is a slow city speed along the straight line, so few cars are late.
_CROW_SPEED_MPS = 4.0


def travel_ms(distance_m: float) -> int:
    return round(distance_m / _CROW_SPEED_MPS * 1000)


def offer(
    request: ChargeRequest,
    stations: Mapping[Iri, Station],
    evses: Mapping[Iri, Evse],
    calendar: Calendar,
    now_ms: int,
    look_ahead_ms: int,
) -> list[ChargeOption]:
    """Free slots that lie within the request's window, best first. Raises Refused if there are none."""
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

    options = []
    for station in near:
        earliest_ms = max(request.from_ms, now_ms + travel_ms(distances[station.id]))
        # A slot must suffice even if all the station's other plugs are in use.
        sure_kw = math.inf if station.limit_kw is None else station.limit_kw / max(1, len(station.evses))
        if sure_kw <= 0:
            continue
        for evse in (evses[id] for id in station.evses if id in evses and evses[id].max_power_kw > 0):
            power_kw = min(evse.max_power_kw, sure_kw, request.max_power_kw or math.inf)
            length_ms = max(
                _SHORTEST_SLOT_MS, request.energy_kwh / power_kw * request.taper_factor * 3_600_000
            )
            if not length_ms <= request.to_ms - earliest_ms:
                continue
            from_ms = calendar.first_gap_ms(evse.id, earliest_ms, math.ceil(length_ms))
            to_ms = from_ms + math.ceil(length_ms)
            if to_ms <= request.to_ms and from_ms <= now_ms + look_ahead_ms:
                options.append(
                    ChargeOption(
                        id=request.id,
                        user=request.user,
                        vehicle=request.vehicle,
                        evse=evse.id,
                        station=station.id,
                        station_name=station.name,
                        lat=station.lat,
                        lon=station.lon,
                        from_ms=from_ms,
                        to_ms=to_ms,
                        price=round(request.energy_kwh * evse.price_per_kwh, 2),
                        distance_m=round(distances[station.id], 1),
                        wait_s=(from_ms - earliest_ms) / 1000,
                    )
                )
    if not options:
        raise Refused(
            f"no station in range has a free slot for {request.energy_kwh:.3g} kWh in the time window"
        )
    return [
        replace(option, id=Iri(f"{request.id}-option-{rank}"), rank=rank)
        for rank, option in enumerate(_best(options, request.preference), start=1)
    ]


def _best(options: list[ChargeOption], preference: Iri) -> list[ChargeOption]:
    def order(option: ChargeOption) -> tuple[float, int, Iri]:
        first = {MAZ.Closest: option.distance_m, MAZ.LowestPrice: option.price}.get(preference, 0)
        return first, option.from_ms, option.evse

    best = []
    offered: dict[Iri, int] = {}
    for option in sorted(options, key=order):
        if option.station in offered or len(offered) < _STATIONS_OFFERED:
            offered[option.station] = offered.get(option.station, 0) + 1
            if offered[option.station] <= _OPTIONS_PER_STATION:
                best.append(option)
    return best
