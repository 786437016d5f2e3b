"""The service's side of advice: the Global Aggregator of Cao et al., IEEE TSMC, 2016."""

import math
from collections.abc import Mapping
from statistics import fmean

from kps.charging.calendar import Calendar
from kps.charging.charge_time import ChargeTime
from kps.charging.station_queues import StationCars, StationQueues, stay
from kps.city_service.agenda import Agenda, refusing_on_error
from kps.city_service.plugs import sure_power_kw
from kps.city_service.policy import CityKnowledge, OpenRequests, ServicePolicy
from kps.client import Refused
from kps.store.base import Exists, Lacks, Store
from kps.store.changes import Delete, Put
from kps.strategies.schemes import StationEstimate, choose
from kps.streets.ways import Way
from ontology import Advice, AdviceRequest, Iri, ReasonCode, Station
from ontology.terms import derived_iri


class AdviceService:
    """Answers each request, and expects the car at the station advised until the request goes or is overdue."""

    def __init__(
        self,
        store: Store,
        agenda: Agenda,
        stations: Mapping[Iri, Station],
        calendar: Calendar,
        policy: ServicePolicy,
        knowledge: CityKnowledge,
    ) -> None:
        self._store = store
        self._agenda = agenda
        self._stations = stations
        self._evses = calendar.evses
        self._policy = policy
        self._knowledge = knowledge
        self._open = OpenRequests(policy)
        # The advice that names a station, by request and oldest first. A SIB may not show the newest yet.
        self._standing: dict[Iri, Advice] = {}
        self._queues = StationQueues(store, calendar.evses, calendar.reservations)
        self._advice = agenda.watch(Advice, self._review_advice)
        self._requests = agenda.watch(AdviceRequest, self._review_request)

    def _review_request(self, id: Iri) -> None:
        advice_id = derived_iri(id, "advice")
        if not self._requests.has(id):
            self._standing.pop(id, None)
            self._open.close(id)
            for task in self._wait_for_car, self._delete_request:
                self._agenda.timeouts.cancel((task, id))
            self._agenda.add(self._review_advice, advice_id)
        elif not self._advice.has(advice_id):
            advice = self._standing.get(id) or self._advise(id, advice_id)
            self._expect_car(advice)
            self._store.write(Put(advice), only_if=[Exists(AdviceRequest, id), Lacks(Advice, advice_id)])

    def _review_advice(self, id: Iri) -> None:
        if (advice := self._advice.get(id)) and self._requests.has(advice.request):
            self._expect_car(advice)
        elif self._advice.has(id):
            self._store.write(
                Delete(Advice, id), only_if=[Lacks(AdviceRequest, advice.request)] if advice else []
            )

    def _expect_car(self, advice: Advice) -> None:
        if advice.station and (request := self._requests.get(advice.request)):
            self._standing[advice.request] = advice
            self._open.open(request)
        if (self._delete_request, advice.request) not in self._agenda.timeouts:
            wait_s = max(0, (advice.arrival_ms or 0) - self._agenda.now_ms) / 1000
            self._agenda.after(wait_s, self._wait_for_car, advice.request, stretches=False)

    def _wait_for_car(self, id: Iri) -> None:
        request = self._requests.get(id)
        stretches = self._knowledge.is_outside(request.user if request else None)
        self._agenda.after(self._policy.no_show_s, self._delete_request, id, stretches)

    def _delete_request(self, id: Iri) -> None:
        self._store.write(Delete(AdviceRequest, id))

    def _advise(self, id: Iri, advice_id: Iri) -> Advice:
        request, now_ms = self._requests.get(id), self._agenda.now_ms
        try:
            if request is None:
                problem = self._requests.malformed[id].problem
                raise Refused(f"the request is malformed: {problem}", ReasonCode.MALFORMED)
            self._open.check(request)
            with refusing_on_error(id):
                best, reason = choose(request.scheme, self._estimates(request, now_ms), request.heading_for)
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
        except Refused as refusal:
            user = request.user if request else self._requests.malformed[id].user
            return Advice(id=advice_id, request=id, user=user, reason=str(refusal), code=refusal.code)

    def _estimates(self, request: AdviceRequest, now_ms: int) -> list[StationEstimate]:
        """The stations within the car's range or, if there is none, the nearest."""
        cars, ways = self._cars_by_station(request.vehicle, now_ms), self._knowledge.ways
        places = [(station.lat, station.lon) for station in self._stations.values()]
        ways_there, ways_on = ways.from_one((request.lat, request.lon), places), [Way(0, 0)] * len(places)
        if request.goal_lat is not None and request.goal_lon is not None:
            ways_on = ways.to_one(places, (request.goal_lat, request.goal_lon))
        charge_time = ChargeTime(request, self._knowledge.battery_of(request.vehicle))
        estimates, beyond_range = list[StationEstimate](), list[StationEstimate]()
        for station, there, onward in zip(self._stations.values(), ways_there, ways_on, strict=True):
            evses = filter(None, map(self._evses.get, station.evses))
            plugs = [
                (kw, one.efficiency)
                for one in evses
                if (kw := charge_time.power_kw(one, sure_power_kw(one, station))) > 0
            ]
            if not (station.in_service and plugs and self._knowledge.can_use(request.user, station.id)):
                continue
            way_m, onward_m = there.length_m, onward.length_m
            if math.isfinite(way_m + onward_m):
                energy_kwh = request.energy_kwh + way_m / 1000 * request.kwh_per_km
                estimate = StationEstimate(
                    station.id,
                    len(plugs),
                    cars[station.id].charging,
                    cars[station.id].waiting,
                    cars[station.id].coming,
                    travel_s=way_m / request.speed_mps + there.delay_s,
                    charge_s=charge_time.seconds(energy_kwh, *map(fmean, zip(*plugs, strict=True))),
                    onward_s=onward_m / request.speed_mps + onward.delay_s,
                    max_stay_s=math.inf if request.max_stay_s is None else request.max_stay_s,
                )
                in_range = request.range_m is None or way_m <= request.range_m
                (estimates if in_range else beyond_range).append(estimate)
        if not (estimates or beyond_range):
            if self._evses and not any(map(charge_time.fits, self._evses.values())):
                raise Refused("no plug in the city fits the car", ReasonCode.NO_PLUG_FITS)
            raise Refused("no station is in service", ReasonCode.OUT_OF_SERVICE)
        return estimates or [min(beyond_range, key=lambda one: (one.travel_s, one.station))]

    def _cars_by_station(self, vehicle: Iri, now_ms: int) -> Mapping[Iri | None, StationCars]:
        """The other cars, with those that were advised to come. The latest advice to a car replaces the rest."""
        cars, known = (
            self._queues.cars_by_station(now_ms, without=vehicle),
            {vehicle, *self._queues.present()},
        )
        for id, advice in reversed(self._standing.items()):
            if (request := self._requests.get(id)) and request.vehicle not in known:
                known.add(request.vehicle)
                arrival_ms = max(now_ms, advice.arrival_ms or 0)
                cars[advice.station].coming.append(
                    stay(now_ms, arrival_ms, advice.charge_s or 0, request.max_stay_s)
                )
        return cars
