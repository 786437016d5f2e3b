"""Traffic that is shared with a user's configuration, under which SUMO moves our cars too.

Each step then asks SUMO what it has done, and believes that.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

from simbridge.demand.trips import UsersCar
from simbridge.energy.battery import Batteries
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads
from simbridge.sumo.census import has_left, is_car
from simbridge.traffic.base import EV_COLOUR, SumoTrip, Traffic
from simbridge.traffic.interventions import Change
from simbridge.traffic.sumo_process import SumoProcess
from simbridge.traffic.users_cars import UsersCars

_NOT_INSERTED = "SUMO has not inserted it"


class SharedTraffic(Traffic):
    """Without a configuration, it adds nothing."""

    def __init__(
        self,
        sumo: SumoProcess,
        roads: Roads,
        batteries: Batteries,
        lengths_m: Sequence[float],
        places: list[Place],
        users_cars: Sequence[UsersCar] = (),
    ) -> None:
        super().__init__(sumo, roads, batteries, lengths_m, places)
        self._users = UsersCars(users_cars, sumo)
        self._unused = set(range(len(users_cars)))

    def halt(self, car: int, at: Place | None = None) -> None:
        super().halt(car, at)
        self._unused.discard(car)

    @abstractmethod
    def _take_route(self, car: int, trip: SumoTrip, edges: list[int], goal: Place) -> bool:
        """Follows the route that SUMO has given a moving EV, or returns False if that does not join its own.

        The edges are all of SUMO's route, with -1 for any that the roads lack.
        """

    @abstractmethod
    def _end_at(self, car: int, trip: SumoTrip, index: int, place: Place) -> Place:
        """Its vehicle has left SUMO at this place and index of its route. Returns where the EV will stand."""

    def _adopt_users_cars(self, departed: Sequence[str]) -> None:
        for car in self._users.inserted(departed):
            self._adopt(car, self._users.cars[car])

    def _adopt(self, car: int, users: UsersCar) -> None:
        """Makes the vehicle that SUMO has just inserted the EV, if that still stands where it began."""
        vehicle, vehicles = users.vehicle, self._vehicles
        if has_left(self._sumo.api, vehicle) or not is_car(self._sumo.api, vehicle):
            self._report(car, Change.DISCARDED, users.goal, _NOT_INSERTED)
            return
        edges, goal = self._route_in_sumo(vehicle, users.goal, users.last_index)
        edges = edges[vehicles.getRouteIndex(vehicle) :]
        if car not in self._unused or not self.roads.is_chain(edges):
            vehicles.remove(vehicle)
            self._report(car, Change.DUE, users.goal)
            return
        # In the mesoscopic model, it has moved already.
        start = self.roads.place_at(
            edges[0], vehicles.getLanePosition(vehicle) - vehicles.getDistance(vehicle)
        )
        if len(edges) == 1:
            goal = max(goal, start)
        self.halt(car, start)
        route = self.roads.along(start, goal, edges)
        self._cars[vehicle] = car
        self._trips[car] = SumoTrip(
            vehicle, route, False, is_users=True, route_id=vehicles.getRouteID(vehicle)
        )
        self._set_route(car, route)
        vehicles.setColor(vehicle, EV_COLOUR)
        self._report(car, Change.SENT_OFF, goal)

    def _believe_sumo(self, left: list[int]) -> None:
        """Learns which vehicles SUMO has discarded or rerouted, and where those that have left it ended."""
        for car in self._users.discarded():
            self._report(car, Change.DISCARDED, self._users.cars[car].goal, _NOT_INSERTED)
        for car, trip in self._not_departed():
            if not self._sumo.knows(trip.vehicle):
                del self._cars[trip.vehicle]
                self._hold(car, trip.route.goal, trip.shortest, _NOT_INSERTED)
        for car in self._on_road.listed()[0].tolist():
            trip = self._trips[car]
            if trip.vehicle in self._cars or car in left:
                self._note_route(car, trip)
        for car in left:
            if car < self._evs and car in self._trips:
                self._note_end(car, self._trips[car])

    def _note_route(self, car: int, trip: SumoTrip) -> None:
        if (route_id := self._vehicles.getRouteID(trip.vehicle)) == trip.route_id:
            return
        trip.route_id, meant = route_id, trip.route.goal
        edges, goal = self._route_in_sumo(trip.vehicle, meant)
        if not self._take_route(car, trip, edges, goal):
            self._hold(car, *self._turning.get(car, (meant, trip.shortest)), "SUMO has sent it off the map")
        elif trip.route.goal != meant and car not in self._turning:
            if trip.is_users:
                self._report(car, Change.DIVERTED, trip.route.goal)
            else:
                self._turning[car] = meant, trip.shortest

    def _note_end(self, car: int, trip: SumoTrip) -> None:
        index, along_m = self._sumo.end_of(trip.vehicle)
        place, goal = self._place_in_route(trip.vehicle, index, along_m), trip.route.goal
        is_last = index == len(self._vehicles.getRoute(trip.vehicle)) - 1
        # A vehicle of ours that has no stop at its goal passes it, and leaves at the end of that edge.
        has_passed = is_last and place.edge == goal.edge and place.along_m > goal.along_m - 1
        trip.end = self._end_at(car, trip, index, goal if has_passed and not trip.is_users else place)

    def _route_in_sumo(
        self, vehicle: str, goal: Place, last_index: int | None = None
    ) -> tuple[list[int], Place]:
        """Its edges, and the given goal if it ends there, or else the end of its last edge."""
        edges = [self.roads.numbers.get(id, -1) for id in self._vehicles.getRoute(vehicle)]
        if last_index is not None and edges[last_index : last_index + 1] == [goal.edge]:
            del edges[last_index + 1 :]
        return edges, goal if edges[-1] == goal.edge else self.roads.place_at(edges[-1], math.inf)

    def _place_in_route(self, vehicle: str, index: int, along_m: float) -> Place:
        """On a street that the roads lack, it is the end of the last that they have."""
        ids = self._vehicles.getRoute(vehicle)
        while ids[index] not in self.roads.numbers:
            index, along_m = index - 1, math.inf
        return self.roads.place_at(self.roads.numbers[ids[index]], along_m)
