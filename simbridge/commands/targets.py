"""Finding what a command names, or refusing it."""

from kps.client import Refused
from ontology import Iri, ReasonCode
from simbridge.charging.equipment import ChargePlug, Equipment
from simbridge.fleet.car import Car
from simbridge.fleet.fleet import Fleet
from simbridge.maps.geometry import Place
from simbridge.maps.roads import Roads

_FARTHEST_FROM_STREET_M = 500


class Targets:
    def __init__(self, cars: Fleet, equipment: Equipment, roads: Roads) -> None:
        self.cars = cars
        self._equipment = equipment
        self._roads = roads

    def car(self, vehicle: Iri) -> Car:
        if (car := self.cars.find(vehicle)) is None:
            raise Refused(f"{vehicle} is not a simulated car", ReasonCode.UNKNOWN_CAR)
        return car

    def station(self, station: Iri) -> int:
        if (number := self._equipment.numbers.get(station)) is None:
            raise Refused(f"{station} is not a simulated station", ReasonCode.UNKNOWN_STATION)
        return number

    def plug(self, evse: Iri) -> ChargePlug:
        plug = self._equipment.by_evse.get(evse)
        if plug is None or plug.station not in self._equipment.numbers.values():
            raise Refused(f"{evse} is not a simulated plug", ReasonCode.UNKNOWN_EVSE)
        return plug

    def place(self, lat: float, lon: float, in_passing: bool = False) -> Place:
        place, distance_m = self._roads.nearest(lat, lon, in_passing)
        if distance_m > _FARTHEST_FROM_STREET_M:
            reason = f"no street that cars can reach is within {_FARTHEST_FROM_STREET_M} m of the point"
            raise Refused(reason, ReasonCode.NO_STREET)
        return place
