"""The cars that are not electric. They only make their trips."""

import heapq
from collections.abc import Iterable

from simbridge.demand.trips import Demand, Trip
from simbridge.traffic.base import Traffic


class BackgroundTraffic:
    def __init__(self, demand: Demand, traffic: Traffic) -> None:
        self._traffic = traffic
        self._trips = {car: demand.trips_of(car) for car in range(demand.evs, len(demand.origins))}
        self._waiting: list[tuple[float, int, Trip]] = []
        self.step(self._trips, 0)

    def step(self, arrived: Iterable[int], now_s: float) -> None:
        for car in arrived:
            if trip := next(self._trips[car], None):
                heapq.heappush(self._waiting, (trip.leave_s, car, trip))
        while self._waiting and self._waiting[0][0] <= now_s:
            _, car, trip = heapq.heappop(self._waiting)
            self._traffic.halt(car, trip.start)
            self._traffic.drive(car, trip.goal)
