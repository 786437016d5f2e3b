"""What a driver knows of the car and the stations, as a strategy's view and as requests to the City Service."""

import itertools
import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from kps.strategies import StationView, View
from kps.strategies.built_in import reads_only_nearest
from ontology import AdviceRequest, ChargeRequest
from ontology.advice import SCHEMES, nearest_valid_request
from ontology.reservation import PREFERENCES
from simbridge.arrays import Floats
from simbridge.charging.stations import ChargingStations
from simbridge.clock import SimClock
from simbridge.drivers.v2x import V2xRadio
from simbridge.energy.battery import Batteries
from simbridge.fleet.car import Car
from simbridge.iris import request_iri, station_iri_of
from simbridge.maps.geometry import Place
from simbridge.scenario.schema import Scenario
from simbridge.traffic.base import Traffic

# How long the speed that a driver expects counts against the car's own record.
_PRIOR_S = 300.0


def _median(values: Floats) -> float:
    """`np.median` takes ten times as long."""
    ordered = np.sort(values)
    return float((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


class ViewBuilder:
    """Reads the world for one driver. It changes nothing."""

    def __init__(
        self,
        scenario: Scenario,
        clock: SimClock,
        traffic: Traffic,
        batteries: Batteries,
        stations: ChargingStations,
        radio: V2xRadio,
    ) -> None:
        self._scenario = scenario
        self._clock = clock
        self._roads = roads = traffic.roads
        self._traffic = traffic
        self._batteries = batteries
        self._stations = stations
        self._radio = radio
        self._serials = itertools.count(1)
        self._distances_of = lru_cache(1)(self._measure_distances)
        self._distances_of(len(stations.sites), roads.closed)

    @property
    def _to_stations_m(self) -> Floats:
        """From the start of each edge to each station."""
        return self._distances_of(len(self._stations.sites), self._roads.closed)

    def _measure_distances(self, stations: int, closed: frozenset[int]) -> Floats:
        return np.array([self._roads.distances_m(site.place) for site in self._stations.sites]).T

    def nearest_in_service(self, car: Car) -> int:
        """Of those with a plug that fits."""
        in_service = np.flatnonzero(self._stations.equipment.usable_by(car.number))
        return int(in_service[self._to_stations_m[self._traffic.place(car.number).edge, in_service].argmin()])

    def view(self, car: Car, driving_s: float) -> View:
        """It has no stations if the car cannot drive to any that is in service.

        The ways to and from all stations cost up to four searches, so a strategy that reads none of that gets none.
        """
        place, sites = self._traffic.place(car.number), self._stations.sites
        distances_m = self._usable_distances_m(car, place)
        numbers = np.flatnonzero(np.isfinite(distances_m)).tolist()
        if reads_only_nearest(car.strategy):
            read = distances_m.argmin(), car.station_goal.station if car.station_goal else None
            numbers = [int(number) for number in read if number in numbers]
            ways = [(0.0, 0.0, 0.0)] * len(numbers)
        else:
            ways = self._ways_by(car, place, [sites[number].place for number in numbers])
        free, queues = self._stations.equipment.free_evses(), self._stations.queue_lengths()
        powers_kw = self._stations.plugs.best_kw(car.number)
        stations = {
            number: StationView(
                number=number,
                name=sites[number].name,
                distance_m=distances_m.item(number),
                onward_m=onward_m,
                delay_s=delay_s,
                onward_delay_s=onward_delay_s,
                evses=len(sites[number].points),
                free_evses=free[number],
                queue_length=queues[number],
                power_kw=powers_kw[number] * self._stations.throttling.pace.item(number),
                price_per_kwh=self._stations.plugs.price_per_kwh.item(number),
                notice=self._radio.heard(car, number),
            )
            for number, (delay_s, onward_m, onward_delay_s) in zip(numbers, ways, strict=True)
        }
        driven_m = self._batteries.odometer_m.item(car.number)
        return View(
            sim_s=self._clock.sim_s,
            time_ms=self._clock.now_ms,
            speed_mps=max(
                (driven_m + self._scenario.fleet.expected_speed_mps * _PRIOR_S) / (driving_s + _PRIOR_S), 1
            ),
            soc=self._batteries.soc_of(car.number),
            missing_kwh=self._missing_kwh(car),
            range_m=self._range_m(car),
            stations=tuple(sorted(stations.values(), key=lambda station: station.distance_m)),
            heading_for=stations.get(car.station_goal.station) if car.station_goal else None,
            found_busy=tuple(car.found_busy),
            refusals=car.refusals,
            update_s=self._scenario.charging.update_s,
        )

    def _usable_distances_m(self, car: Car, place: Place) -> Floats:
        """To each station. It is infinite if the car cannot charge there, or cannot get there."""
        distances_m: Floats = (self._to_stations_m[place.edge] - place.along_m).astype(float)
        distances_m[~self._stations.equipment.usable_by(car.number)] = math.inf
        for passed in np.flatnonzero(distances_m < 0).tolist():
            goal = self._stations.sites[passed].place
            distances_m[passed] = self._roads.route(place, goal, shortest=True).length_m
        return distances_m

    def _ways_by(self, car: Car, place: Place, stops: list[Place]) -> list[tuple[float, float, float]]:
        """For each stop: the delay on the way there, and the length and the delay of the way on to the trip's goal."""
        delays_s = self._roads.delays_from_s(place, stops)
        if not car.trip:
            return [(delay_s, 0, 0.0) for delay_s in delays_s]
        to_goal_m = self._roads.distances_m(car.trip.goal)
        onward_m = [abs(to_goal_m.item(stop.edge) - stop.along_m) for stop in stops]
        return list(zip(delays_s, onward_m, self._roads.delays_to_s(stops, car.trip.goal), strict=True))

    def charge_s(self, car: Car, station: StationView) -> float:
        """How long a charge there would take, with the energy for the way."""
        way_kwh = station.distance_m * self._batteries.kwh_per_m(np.array([car.number])).item()
        energy_kwh = self._missing_kwh(car)
        tapered_kwh = energy_kwh * self._batteries.taper_factor(car.number, energy_kwh, station.power_kw)
        return min(
            3600 * (way_kwh + tapered_kwh) / station.power_kw, self._scenario.charging.max_stay_s or math.inf
        )

    def charge_request(self, car: Car, radius_m: float, energy_share: float) -> ChargeRequest:
        """A car on the road adds what the way may take. A parked one asks for a plug there, until it must leave."""
        energy_kwh, now_ms = self._missing_kwh(car) * energy_share, self._clock.now_ms
        if car.top_up_stop:
            site, to_ms = self._stations.sites[car.top_up_stop.station], car.top_up_stop.until_ms
            lat, lon = site.lat, site.lon
        else:
            to_ms = now_ms + 2 * round(self._scenario.service.look_ahead_s * 1000)
            ((lat, lon),) = self._positions([place := self._traffic.place(car.number)])
            way_m = min(radius_m, _median(self._to_stations_m[place.edge]))
            energy_kwh += way_m * self._batteries.kwh_per_m(np.array([car.number])).item()
        return ChargeRequest(
            id=request_iri(next(self._serials)),
            user=car.driver,
            vehicle=car.iri,
            energy_kwh=energy_kwh,
            from_ms=now_ms,
            to_ms=to_ms,
            lat=lat,
            lon=lon,
            radius_m=radius_m,
            preference=PREFERENCES[self._scenario.charging.preference],
            best_only=not car.refusals,
        )

    def advice_request(self, car: Car, scheme: str, speed_mps: float) -> AdviceRequest:
        batteries, place, energy_kwh = (
            self._batteries,
            self._traffic.place(car.number),
            self._missing_kwh(car),
        )
        (lat, lon), goal = self._positions([place, car.trip.goal if car.trip else place])
        return nearest_valid_request(
            id=request_iri(next(self._serials)),
            user=car.driver,
            vehicle=car.iri,
            scheme=SCHEMES[scheme],
            lat=lat,
            lon=lon,
            goal_lat=goal[0],
            goal_lon=goal[1],
            energy_kwh=energy_kwh,
            kwh_per_km=1000 * batteries.kwh_per_m(np.array([car.number])).item(),
            range_m=self._range_m(car),
            speed_mps=speed_mps,
            max_stay_s=self._scenario.charging.max_stay_s,
            heading_for=station_iri_of(car.station_goal.station) if car.station_goal else None,
        )

    def _missing_kwh(self, car: Car) -> float:
        return self._batteries.missing_kwh(car.number, self._scenario.charging.target_soc)

    def _range_m(self, car: Car) -> float:
        return self._batteries.range_m(np.array([car.number])).item()

    def _positions(self, places: Iterable[Place]) -> list[tuple[float, float]]:
        lons, lats = self._roads.projection.to_lon_lat(self._roads.geometry.points_of(list(places)))
        return list(zip(lats.tolist(), lons.tolist(), strict=True))
