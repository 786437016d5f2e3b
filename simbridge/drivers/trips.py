"""Moving an EV: along its own trips, or to wherever its driver decides to go."""

import math
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from simbridge.charging.equipment import Equipment
from simbridge.charging.homes import Homes
from simbridge.clock import SimClock
from simbridge.demand.trips import Trip
from simbridge.energy.battery import Batteries
from simbridge.fleet.activity_log import ActivityLog
from simbridge.fleet.car import Car, CarState
from simbridge.maps.geometry import Place
from simbridge.scenario.schema import Scenario
from simbridge.traffic.base import Traffic

_LONGEST_STOP_S = 86_400
_OFF_MAP_MARGIN_SOC = 0.1
_GOALS_KEPT = 4096


def off_map_floor_soc(car: Car) -> float:
    """An everyday driver buys off the map what it takes to come back with this much."""
    return car.soc_min + _OFF_MAP_MARGIN_SOC


class TripFollower:
    """Begins and ends each car's trips at their times, and tells the traffic where the car is heading."""

    def __init__(
        self,
        scenario: Scenario,
        clock: SimClock,
        traffic: Traffic,
        batteries: Batteries,
        activity: ActivityLog,
        equipment: Equipment,
        homes: Homes | None,
    ) -> None:
        self._charging, self._tow_s = scenario.charging, scenario.fleet.tow_s
        self._charges_off_map = scenario.demand_kind == "everyday"
        self._clock = clock
        self._traffic = traffic
        self._batteries = batteries
        self._activity = activity
        self._equipment = equipment
        self._index_of_layout = lru_cache(1)(self._index_stations)
        self._nearest_of_layout = lru_cache(_GOALS_KEPT)(self._find_station_near)
        self._homes = homes

    def next_departure_ms(self, car: Car) -> int:
        leave_s = car.next_trip.leave_s if car.next_trip else self._clock.sim_s + _LONGEST_STOP_S
        return max(car.rests_until_ms, self._clock.start_ms + math.ceil(leave_s * 1000))

    def begin(self, car: Car) -> None:
        """Makes the next trip the present one. A goal near a station becomes that station, to top up there."""
        trip, car.next_trip = car.next_trip, next(car.trips, None)
        assert trip
        self._activity.set_off(car)
        if trip.start and car.state is CarState.PARKED:
            self._traffic.halt(car.number, trip.start)
        if trip.off_map_km:
            self._drive_off_map(car, trip.off_map_km)
        near = self._station_near(car, trip.goal)
        car.trip = trip if near is None else trip._replace(goal=self._equipment.sites[near].place)

    def end(self, car: Car) -> int | None:
        """Ends the present trip. Returns the station at which the car has parked, if any."""
        trip, car.trip = car.trip, None
        assert trip
        self._activity.arrive(car)
        car.rests_until_ms = self._clock.now_ms + round(trip.park_s * 1000)
        return self._station_near(car, trip.goal)

    def departure_after_trip_ms(self, car: Car) -> int:
        """When the car would leave again if its trip ended now."""
        assert car.trip
        return max(self.next_departure_ms(car), self._clock.now_ms + round(car.trip.park_s * 1000))

    def park_at(self, car: Car, place: Place) -> None:
        """Lets the present trip end at a place from which the driver walks to its goal."""
        assert car.trip
        car.trip = car.trip._replace(goal=place, walk_to=car.trip.walk_to or car.trip.goal)

    def take_up(self, car: Car, goal: Place, is_under_way: bool) -> None:
        """Makes the trip of the user's SUMO configuration the next one, and due."""
        car.next_trip = Trip(goal)
        if is_under_way:
            car.heading = goal

    def divert(self, car: Car, goal: Place) -> None:
        """SUMO is taking the car to another goal."""
        car.heading, car.trip = goal, Trip(goal)

    def drop(self, car: Car) -> None:
        """Ends the present trip, with no record of it as finished."""
        car.heading = car.trip = None

    def head_for(self, car: Car, goal: Place | None, shortest: bool = False) -> None:
        """Without a goal, the car stops where it is."""
        if goal != car.heading:
            car.heading = goal
            if goal:
                self._traffic.drive(car.number, goal, shortest)
            else:
                self._traffic.halt(car.number)

    def note_arrival(self, car: Car) -> None:
        car.heading = None

    def is_at(self, car: Car, place: Place) -> bool:
        return self._traffic.place(car.number) == place

    def place(self, car: Car) -> Place:
        return self._traffic.place(car.number)

    def wait_for_tow(self, car: Car) -> None:
        self.head_for(car, None)
        car.rests_until_ms = self._clock.now_ms + round(self._tow_s * 1000)

    def put(self, car: Car, place: Place) -> None:
        """Moves a car without driving it."""
        car.heading = None
        self._traffic.halt(car.number, place)

    def redirect(self, car: Car, goal: Place) -> None:
        """Gives the present trip another goal, or begins one."""
        if not car.trip:
            self._activity.set_off(car)
        car.trip = car.trip._replace(goal=goal, walk_to=None) if car.trip else Trip(goal)

    def end_rest(self, car: Car) -> None:
        car.rests_until_ms = min(car.rests_until_ms, self._clock.now_ms)

    def low_kwh(self, car: Car) -> float:
        """The energy below which the driver looks for a station."""
        low_kwh = car.soc_min * self._batteries.capacity_kwh.item(car.number)
        if self._homes and self._batteries.stored_kwh[car.number] < low_kwh:
            return self._homes.low_kwh(car, low_kwh)
        return low_kwh

    def plug_in_if_home(self, car: Car) -> None:
        if self._homes:
            self._homes.review(car)

    def _drive_off_map(self, car: Car, distance_km: float) -> None:
        batteries, number = self._batteries, car.number
        if self._charges_off_map:
            spare_kwh = batteries.stored_kwh[number] - off_map_floor_soc(car) * batteries.capacity_kwh[number]
            distance_km = min(distance_km, max(0, spare_kwh) / batteries.expected_kwh_per_km[number])
        batteries.drive_off_map(np.array([number]), distance_km)

    def may_top_up(self, car: Car, goal: Place) -> bool:
        """By a walk-in or a reservation. Nobody parks at a station in place of their own wallbox."""
        is_home = self._homes and self._homes.is_home(car, goal)
        return self._charging.top_up in ("walk-in", "reservation") and not is_home

    def _station_near(self, car: Car, goal: Place) -> int | None:
        if not self.may_top_up(car, goal):
            return None
        return self._nearest_of_layout(goal, self._equipment.layout)

    def _find_station_near(self, goal: Place, layout: int) -> int | None:
        index, numbers = self._index_of_layout(layout)
        distance_m, nearest = index.query(self._traffic.roads.point_of(goal)[:2])
        return numbers[nearest] if distance_m <= self._charging.top_up_m else None

    def _index_stations(self, layout: int) -> tuple[KDTree, list[int]]:
        numbers = list(self._equipment.numbers.values())
        points = self._traffic.roads.geometry.points_of([site.place for site in self._equipment.sites])
        return KDTree(points[numbers, :2]), numbers
