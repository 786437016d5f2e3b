"""The service's side of advice: the Global Aggregator of Cao et al., IEEE TSMC, 2016."""

import math
from collections.abc import Callable, Mapping

from kps.charging.calendar import Calendar
from kps.charging.station_queues import StationCars, StationQueues, stay
from kps.city_service.offers import sure_power_kw
from kps.client.kp import KP
from kps.client.sparql import block, erasure, naming
from kps.client.transport.base import Refused
from kps.runtime.timeouts import IdleTimeouts
from kps.strategies.schemes import StationEstimate, choose
from ontology import Advice, AdviceRequest, BlankNode, Evse, Iri, Station
from ontology.geodesy import distance_m
from ontology.terms import to_sparql

Point = tuple[float, float]
StreetDistance = Callable[[Point, Point], float]
"""The metres to drive from one latitude and longitude to another."""

_DETOUR_FACTOR = 1.4


def estimated_m(start: Point, goal: Point) -> float:
    """The street distance for a service that has no map."""
    return _DETOUR_FACTOR * distance_m(*start, *goal)


class AdviceService:
    def __init__(
        self,
        kp: KP,
        stations: Mapping[Iri, Station],
        evses: Mapping[Iri, Evse],
        calendar: Calendar,
        street_m: StreetDistance,
        overdue_s: float,
    ) -> None:
        self._kp = kp
        self._stations = stations
        self._evses = evses
        self._street_m = street_m
        self._timeouts: IdleTimeouts[Iri] = IdleTimeouts(overdue_s)
        self._news = False
        # What has been sent, by request, and the SIB may not show yet.
        self._sent: dict[Iri, Advice] = {}
        self._erased: set[Iri] = set()
        self._queues = StationQueues(kp, evses, calendar.reservations)
        self._requests = kp.watch(AdviceRequest, self._on_news)
        self._advice = kp.watch(Advice, self._on_news)

    def work(self, now_ms: int) -> None:
        if not self._news:
            return
        self._news, requests = False, dict.fromkeys(self._requests.ids())
        given = self._sent | {advice.request: advice for advice in self._advice.values()}
        self._sent = {id: advice for id, advice in given.items() if id in requests}
        for advice in self._advice.values():
            if advice.request not in requests and advice.id not in self._erased:
                self._erased.add(advice.id)
                self._kp.update(erasure([(Advice, advice.id)]))
        for id in requests:
            if isinstance(id, BlankNode):
                self._kp.update(naming(AdviceRequest))
            elif id not in self._sent:
                self._sent[id] = advice = self._advise(id, now_ms)
                self._kp.update(
                    f"INSERT {{ {block([advice])} }} WHERE {{ {to_sparql(id)} a maz:AdviceRequest "
                    f"FILTER NOT EXISTS {{ {to_sparql(advice.id)} a ?type }} }}"
                )

    def sweep(self, now_ms: int, speed: float) -> None:
        """Deletes the requests of cars that are long overdue, and repeats whatever a broken connection lost."""
        late = [id for id, advice in self._sent.items() if now_ms > (advice.arrival_ms or 0)]
        if overdue := self._timeouts.overdue(late, now_ms, speed):
            self._kp.update(erasure((AdviceRequest, id) for id in overdue))
        self._sent, self._erased, self._news = {}, set(), True

    def _on_news(self, *change: object) -> None:
        self._news = True

    def _advise(self, id: Iri, now_ms: int) -> Advice:
        request, advice_id = self._requests.get(id), Iri(f"{id}-advice")
        try:
            if request is None:
                raise Refused(f"the request is malformed: {self._requests.malformed[id]}")
            best, reason = choose(request.scheme, self._estimates(request, now_ms), request.heading_for)
        except Refused as refusal:
            return Advice(
                id=advice_id, request=id, user=request.user if request else None, reason=str(refusal)
            )
        return Advice(
            id=advice_id,
            request=id,
            user=request.user,
            station=best.station,
            arrival_ms=now_ms + math.floor(best.travel_s * 1000),
            wait_s=round(best.wait_s(), 1),
            charge_s=round(best.charge_s, 1),
            trip_s=round(best.trip_s(), 1),
            reason=reason,
        )

    def _estimates(self, request: AdviceRequest, now_ms: int) -> list[StationEstimate]:
        """The stations within the car's range or, if there is none, the nearest."""
        crowds = self._crowds(request.vehicle, now_ms)
        estimates, beyond_range = list[StationEstimate](), list[StationEstimate]()
        for station in self._stations.values():
            place, evses = (station.lat, station.lon), filter(None, map(self._evses.get, station.evses))
            powers_kw = [kw for evse in evses if (kw := sure_power_kw(evse, station, request)) > 0]
            way_m, onward_m = self._street_m((request.lat, request.lon), place), 0.0
            if request.goal_lat is not None and request.goal_lon is not None:
                onward_m = self._street_m(place, (request.goal_lat, request.goal_lon))
            if station.in_service and powers_kw and math.isfinite(way_m + onward_m):
                energy_kwh = request.energy_kwh + way_m / 1000 * request.kwh_per_km
                estimate = StationEstimate(
                    station.id,
                    len(powers_kw),
                    crowds[station.id].charging,
                    crowds[station.id].waiting,
                    crowds[station.id].coming,
                    travel_s=way_m / request.speed_mps,
                    charge_s=energy_kwh / (sum(powers_kw) / len(powers_kw)) * request.taper_factor * 3600,
                    onward_s=onward_m / request.speed_mps,
                    max_stay_s=math.inf if request.max_stay_s is None else request.max_stay_s,
                )
                in_range = request.range_m is None or way_m <= request.range_m
                (estimates if in_range else beyond_range).append(estimate)
        if not (estimates or beyond_range):
            raise Refused("no station is in service")
        return estimates or [min(beyond_range, key=lambda one: (one.travel_s, one.station))]

    def _crowds(self, vehicle: Iri, now_ms: int) -> Mapping[Iri | None, StationCars]:
        """The other cars, with those that were advised to come. The latest advice to a car replaces the rest."""
        crowds, known = self._queues.crowds(now_ms, without=vehicle), {vehicle, *self._queues.present()}
        for id, advice in reversed(self._sent.items()):
            if (request := self._requests.get(id)) and request.vehicle not in known and advice.station:
                known.add(request.vehicle)
                arrival_ms = max(now_ms, advice.arrival_ms or 0)
                expected = stay(now_ms, arrival_ms, advice.charge_s or 0, request.max_stay_s)
                crowds[advice.station].coming.append(expected)
        return crowds
