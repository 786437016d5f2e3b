"""Which options to offer for a request."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from kps.charging.charge_time import ChargeTime
from kps.city_service.plugs import Plug, PlugKind, StationPlugs
from kps.city_service.policy import CityKnowledge, ServicePolicy
from kps.city_service.quotes import Quotes
from kps.client import Refused
from kps.streets.ways import Way
from ontology import MAZ, ChargeOption, ChargeRequest, Evse, Iri, ReasonCode, Station
from ontology.geodesy import distance_m
from ontology.terms import derived_iri

_STATIONS_OFFERED = 5
_OPTIONS_PER_STATION = 2
# A late car leaves a reserved plug idle, and an early one may plug in if it is free. So the drive gets a margin.
_DRIVE_MARGIN = 1.5
_LONGEST_DEGREE_M = 112_000
# How much is known of a station's best time: only the way on empty streets, the calendar too, or also the delay.
_WAY, _CALENDAR, _ALL = range(3)


class _Candidate(NamedTuple):
    station: Station
    evse: Evse
    price: float
    from_ms: int
    to_ms: int
    distance_m: float
    wait_s: float


def _travel_ms(way: Way) -> int:
    return round(way.duration_s * _DRIVE_MARGIN * 1000)


def _earliest_ms(request: ChargeRequest, way: Way, now_ms: int) -> int:
    return max(request.from_ms, now_ms if request.whole_window else now_ms + _travel_ms(way))


def _in_radius(request: ChargeRequest, stations: Iterable[Station]) -> list[Station]:
    lat, lon, radius_m = request.lat, request.lon, request.radius_m
    # Most are so near that even a way along a meridian and a parallel is short enough.
    degrees = radius_m / _LONGEST_DEGREE_M
    return [
        at
        for at in stations
        if abs(at.lat - lat) + abs(at.lon - lon) < degrees or distance_m(lat, lon, at.lat, at.lon) <= radius_m
    ]


class OfferFinder:
    """The one option of a request that wants only the best is promised: others are offered other times if any."""

    def __init__(self, plugs: StationPlugs, policy: ServicePolicy, knowledge: CityKnowledge) -> None:
        self._plugs = plugs
        self._stations = plugs.stations
        self._policy = policy
        self._knowledge = knowledge

    def is_in_service(self, station: Iri) -> bool:
        return station in self._stations and self._stations[station].in_service

    def travel_ms(self, request: ChargeRequest, option: ChargeOption) -> int:
        """The time that the car is given to reach an option's station."""
        (way,) = self._knowledge.ways.from_one((request.lat, request.lon), [(option.lat, option.lon)])
        return _travel_ms(way)

    def price_from(self, request: ChargeRequest, option: ChargeOption, evse: Evse, from_ms: int) -> float:
        """Of an option that begins at another time than was offered."""
        if from_ms == option.from_ms or not evse.daily_prices:
            return option.price
        charge_time = ChargeTime(request, self._knowledge.battery_of(request.vehicle))
        quotes = Quotes(request, charge_time, self._policy, from_ms)
        price = quotes.price(PlugKind.of(evse, self._stations[option.station]), from_ms)
        return option.price if price is None else price

    def find(self, request: ChargeRequest, now_ms: int) -> list[ChargeOption]:
        """Options that lie within the request's window, best first. Raises Refused if there are none."""
        self.release(request.id)
        self._check(request, now_ms)
        near = self._stations_near(request)
        try:
            candidates = self._candidates(request, near, now_ms, heeds_promises=True)
        except Refused:
            if request.best_only or not self._plugs.has_promises:
                raise
            candidates = self._candidates(request, near, now_ms, heeds_promises=False)
        best = _best(candidates, request.preference)[: 1 if request.best_only else None]
        if request.best_only:
            self._plugs.promise(request.id, best[0].evse.id, (best[0].from_ms, best[0].to_ms))
        return [_option(request, candidate, rank) for rank, candidate in enumerate(best, start=1)]

    def release(self, request: Iri) -> None:
        self._plugs.release(request)

    def _check(self, request: ChargeRequest, now_ms: int) -> None:
        policy = self._policy
        if request.to_ms <= now_ms:
            raise Refused(f"the time window is over: the city's clock is at {now_ms}", ReasonCode.WINDOW_OVER)
        if request.from_ms > now_ms + policy.look_ahead_s * 1000:
            raise Refused(
                f"slots are offered only {policy.look_ahead_s / 3600:g} h ahead", ReasonCode.TOO_FAR_AHEAD
            )
        if request.energy_kwh > policy.max_energy_kwh:
            raise Refused(
                f"a request may ask for {policy.max_energy_kwh:g} kWh at most", ReasonCode.TOO_MUCH_ENERGY
            )

    def _stations_near(self, request: ChargeRequest) -> list[Station]:
        """Those in service. The radius is a straight line."""
        wanted, user, can_use = self._wanted_stations(request), request.user, self._knowledge.can_use
        if not (near := [at for at in _in_radius(request, wanted) if can_use(user, at.id)]):
            raise Refused(
                f"there is no station within {request.radius_m:g} m", ReasonCode.NO_STATION_IN_RANGE
            )
        if not (near := [at for at in near if at.in_service]):
            raise Refused(
                f"every station within {request.radius_m:g} m is out of service", ReasonCode.OUT_OF_SERVICE
            )
        return near

    def _wanted_stations(self, request: ChargeRequest) -> Iterable[Station]:
        if request.station and request.station not in self._stations:
            raise Refused(f"there is no station {request.station}", ReasonCode.UNKNOWN_STATION)
        stations = [self._stations[request.station]] if request.station else self._stations.values()
        if request.evse is None:
            return stations
        if not (owners := [station for station in stations if request.evse in station.evses]):
            raise Refused(
                f"there is no plug {request.evse}{' there' * bool(request.station)}", ReasonCode.UNKNOWN_EVSE
            )
        if (evse := self._plugs.calendar.evses.get(request.evse)) and evse.in_service is False:
            raise Refused("the charge point is out of service", ReasonCode.OUT_OF_SERVICE)
        return owners

    def _candidates(
        self, request: ChargeRequest, near: list[Station], now_ms: int, heeds_promises: bool
    ) -> list[_Candidate]:
        """At least those of the stations that will be offered. Of two that are as good, the nearer comes first."""
        charge_time = ChargeTime(request, self._knowledge.battery_of(request.vehicle))
        quotes = Quotes(request, charge_time, self._policy, now_ms, heeds_promises)
        if request.preference == MAZ.LowestPrice:
            ways = dict(enumerate(self._ways(request, near)))
        else:
            wanted = 1 if request.best_only else _STATIONS_OFFERED
            ways = dict(islice(self._best_first(request, near, quotes, now_ms), wanted))
        nearness = attrgetter("length_m" if request.preference == MAZ.Closest else "duration_s")
        candidates = []
        for number in sorted(ways, key=lambda number: (nearness(ways[number]), number)):
            station, way = near[number], ways[number]
            earliest_ms = _earliest_ms(request, way, now_ms)
            for plug in self._plugs_at(station, request):
                if quote := quotes.best(plug, earliest_ms):
                    wait_s = (quote.from_ms - earliest_ms) / 1000
                    candidates.append(_Candidate(station, plug.evse, *quote, round(way.length_m, 1), wait_s))
        if candidates:
            return candidates
        fitting = [charge_time.fits(plug.evse) for at in near for plug in self._plugs_at(at, request)]
        if fitting and not any(fitting):
            raise Refused(f"no plug within {request.radius_m:g} m fits the car", ReasonCode.NO_PLUG_FITS)
        longest_ms = self._policy.max_reservation_s * 1000
        if longest_ms < quotes.shortest_ms <= request.to_ms - request.from_ms:
            reason = (
                f"the charge would take over {longest_ms / 3_600_000:g} h, which is the longest reservation"
            )
            raise Refused(reason, ReasonCode.TOO_LONG)
        reason = f"no station in range has a free slot for {request.energy_kwh:.3g} kWh in the time window"
        raise Refused(reason, ReasonCode.NO_FREE_TIME)

    def _best_first(
        self, request: ChargeRequest, near: list[Station], quotes: Quotes, now_ms: int
    ) -> Iterator[tuple[int, Way]]:
        """The number in `near` and the way of each station that has a free time, in the order of their best options.

        More knowledge can only move a station back. So its calendar is read, and then the delay on its way is looked
        up, only while it seems to be the best that is left.
        """
        ways, by_distance = self._ways(request, near, with_delays=False), request.preference == MAZ.Closest

        def order(way: Way, from_ms: int) -> tuple[float, ...]:
            return (
                (round(way.length_m, 1), from_ms, way.length_m) if by_distance else (from_ms, way.duration_s)
            )

        times_ms = [_earliest_ms(request, way, now_ms) for way in ways]
        left = [(order(way, times_ms[number]), number, _WAY) for number, way in enumerate(ways)]
        heapq.heapify(left)
        while left:
            _, number, known = heapq.heappop(left)
            if known == _ALL:
                yield number, ways[number]
                continue
            if known == _CALENDAR:
                (ways[number],) = self._ways(request, [near[number]])
                times_ms[number] = _earliest_ms(request, ways[number], now_ms)
            from_ms = quotes.first_start_ms(self._plugs_at(near[number], request), times_ms[number])
            if from_ms is not None:
                heapq.heappush(left, (order(ways[number], from_ms), number, known + 1))

    def _ways(self, request: ChargeRequest, stations: list[Station], with_delays: bool = True) -> list[Way]:
        goals = [(at.lat, at.lon) for at in stations]
        return self._knowledge.ways.from_one((request.lat, request.lon), goals, with_delays)

    def _plugs_at(self, station: Station, request: ChargeRequest) -> list[Plug]:
        plugs = self._plugs.at(station)
        return [plug for plug in plugs if plug.evse.id == request.evse] if request.evse else plugs


def _best(candidates: list[_Candidate], preference: Iri) -> list[_Candidate]:
    first = {MAZ.Closest: ("distance_m",), MAZ.LowestPrice: ("price",)}.get(preference, ())
    best = []
    offered: dict[Iri, int] = {}
    for candidate in sorted(candidates, key=attrgetter(*first, "from_ms")):
        if candidate.station.id in offered or len(offered) < _STATIONS_OFFERED:
            offered[candidate.station.id] = offered.get(candidate.station.id, 0) + 1
            if offered[candidate.station.id] <= _OPTIONS_PER_STATION:
                best.append(candidate)
    return best


def _option(request: ChargeRequest, candidate: _Candidate, rank: int) -> ChargeOption:
    return ChargeOption(
        id=derived_iri(request.id, f"option-{rank}"),
        rank=rank,
        user=request.user,
        vehicle=request.vehicle,
        evse=candidate.evse.id,
        station=candidate.station.id,
        station_name=candidate.station.name,
        lat=candidate.station.lat,
        lon=candidate.station.lon,
        from_ms=candidate.from_ms,
        to_ms=candidate.to_ms,
        price=candidate.price,
        currency=candidate.evse.currency,
        distance_m=candidate.distance_m,
        wait_s=candidate.wait_s,
    )
