"""V2X between stations and cars: notices that are broadcast (EVCSN), and intentions that are shared (EV-RSR).

It follows Kruit, "Reducing journey times for en-route charging using V2X communication", TU Delft, 2024.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kps.charging.station_queues import OVERDUE_MS, Arrival, Notice, StationQueues
from kps.runtime.delayed_link import DelayedLink, LinkQuality
from kps.store.base import Store
from kps.store.changes import Delete, Put
from kps.strategies.built_in import has_radio
from ontology import Evse, Intention, Reservation, Station
from ontology.advice import LONGEST_CHARGE_S
from simbridge.arrays import Floats
from simbridge.charging.siting import PlacedSite
from simbridge.clock import SimClock
from simbridge.fleet.car import Car
from simbridge.fleet.fleet import Fleet
from simbridge.iris import intention_iri, station_iri_of
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sizes import check_radio
from simbridge.traffic.base import Traffic


class V2xRadio:
    """A message arrives after the delay, unless it is out of range or lost.

    Until a station has heard that a car is coming, or no longer, the car says so again after each broadcast.
    """

    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        clock: SimClock,
        cars: Fleet,
        traffic: Traffic,
        sites: Sequence[PlacedSite],
    ) -> None:
        """`sites` may grow."""
        self._keys = scenario.v2x
        self._store = store
        self._clock = clock
        self._traffic = traffic
        self._sites = sites
        self._at = at = self._points_of_sites()
        self._chance = np.random.default_rng(scenario.random("radio").getrandbits(64))
        with_radio = set(filter(has_radio, scenario.charging.shares))
        self._equipped = [car for car, strategy in enumerate(cars.strategies) if strategy in with_radio]
        check_radio(len(cars) if self._equipped else 0, len(at))
        self._heard = np.full((len(cars), len(at)), None) if self._equipped else None
        self._next_broadcast_ms = clock.now_ms
        # Range and loss are drawn here, for all receivers at once.
        link = LinkQuality(self._keys.delay_s)
        self._notices: DelayedLink[tuple[NDArray[np.object_], NDArray[np.bool_]]] = DelayedLink(link)
        self._requests: DelayedLink[tuple[Intention, bool]] = DelayedLink(link)
        self._meant: dict[Car, tuple[int, Arrival]] = {}
        # By station: what it holds of a car, and the last that it ever held, which an old notice may still show.
        self._told: dict[Car, dict[int, Intention]] = {}
        self._ever_told: dict[tuple[Car, int], Arrival] = {}
        if self._equipped:
            self._stations = store.watch(Station)
            self._queues = StationQueues(store, store.watch(Evse), store.watch(Reservation))

    def heard(self, car: Car, station: int) -> Notice | None:
        """The last notice that a car has received from a station, less the arrival that it knows as its own."""
        self._follow_sites()
        notice: Notice | None = None if self._heard is None else self._heard[car.number, station]
        if notice and (own := self._ever_told.get((car, station))) in notice.arrivals:
            place = notice.arrivals.index(own)
            return replace(notice, arrivals=notice.arrivals[:place] + notice.arrivals[place + 1 :])
        return notice

    def share(self, car: Car, station: int, travel_s: float, charge_s: float) -> None:
        """Replaces the car's intention, unless that is for this station already."""
        if car not in self._meant or self._meant[car][0] != station:
            arrival_ms = self._clock.now_ms + round(travel_s * 1000)
            self._meant[car] = station, Arrival(arrival_ms, round(min(charge_s, LONGEST_CHARGE_S), 3))
            self._tell(car)

    def withdraw(self, car: Car) -> None:
        if self._meant.pop(car, None):
            self._tell(car)

    def step(self) -> None:
        if self._heard is None:
            return
        now_ms = self._clock.now_ms
        self._follow_sites()
        if now_ms >= self._next_broadcast_ms and self._stations:
            interval_ms = round(self._keys.interval_s * 1000)
            self._next_broadcast_ms += ((now_ms - self._next_broadcast_ms) // interval_ms + 1) * interval_ms
            self._broadcast()
            for car in self._meant | self._told:
                self._tell(car)
        for notices, reaches in self._notices.receive(self._clock.sim_s):
            senders = self._equipped, slice(len(notices))
            self._heard[senders] = np.where(reaches, notices, self._heard[senders])
        for intention, stands in self._requests.receive(self._clock.sim_s):
            self._store.write(Put(intention) if stands else Delete(Intention, intention.id))

    def _points_of_sites(self) -> Floats:
        return self._traffic.roads.geometry.points_of([site.place for site in self._sites])[:, :2]

    def _follow_sites(self) -> None:
        if added := len(self._sites) - len(self._at):
            self._at = self._points_of_sites()
            if self._heard is not None:
                self._heard = np.hstack([self._heard, np.full((len(self._heard), added), None)])

    def _broadcast(self) -> None:
        now_ms, notices = self._clock.now_ms, np.full(len(self._at), None)
        by_station = self._queues.cars_by_station(now_ms)
        for number in range(len(notices)):
            if station := self._stations.get(station_iri_of(number)):
                notices[number] = by_station[station.id].notice(
                    self._queues.as_it_works(station), now_ms, self._keys.arrivals
                )
        reaches = self._reaches(self._traffic.points()[self._equipped, None, :2] - self._at)
        self._notices.send(self._clock.sim_s, (notices, reaches))

    def _tell(self, car: Car) -> None:
        now_ms, told, meant = self._clock.now_ms, self._told.pop(car, {}), self._meant.get(car)

        def gets_through(station: int) -> bool:
            return bool(self._reaches(self._traffic.points()[car.number, :2] - self._at[station]))

        for station, held in list(told.items()):
            is_void = meant != (station, (held.arrival_ms, held.charge_s))
            if is_void and (now_ms >= held.arrival_ms + OVERDUE_MS or gets_through(station)):
                self._requests.send(self._clock.sim_s, (told.pop(station), False))
        if meant and meant[0] not in told and gets_through(meant[0]):
            station, arrival = meant
            self._ever_told[car, station] = arrival
            told[station] = Intention(
                id=intention_iri(f"{car.key}-{station + 1}"),
                vehicle=car.iri,
                station=station_iri_of(station),
                arrival_ms=arrival.time_ms,
                charge_s=arrival.charge_s,
            )
            self._requests.send(self._clock.sim_s, (told[station], True))
        if told:
            self._told[car] = told

    def _reaches(self, offsets_m: Floats) -> NDArray[np.bool_]:
        distances_m = np.linalg.norm(offsets_m, axis=-1)
        is_kept = self._chance.random(distances_m.shape) >= self._keys.loss
        return np.asarray((distances_m <= self._keys.range_m) & is_kept)
