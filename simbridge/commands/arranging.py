"""The commands that set up a situation: cars and stations changed by hand. One that is refused changes nothing."""

from dataclasses import replace
from itertools import islice

from kps.client import Refused
from kps.store.base import Store
from kps.store.changes import Set
from ontology import MAZ, AddStation, ArrangeCar, ArrangeStation, FillStation, Iri, ReasonCode, RemoveStation
from simbridge.charging.homes import Homes
from simbridge.charging.siting import added_site
from simbridge.charging.stations import ChargingStations
from simbridge.commands.dispatcher import CommandDispatcher
from simbridge.commands.targets import Targets
from simbridge.drivers.state_machine import DriverStateMachine
from simbridge.energy.battery import Batteries
from simbridge.fleet.car import Car, CarState
from simbridge.fleet.events import CarArranged, Events
from simbridge.iris import station_iri_of
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sections.stations import SiteSection
from simbridge.traffic.base import Traffic

_MOST_ADDED_STATIONS = 1000
_BUSY = CarState.CHARGING, CarState.QUEUED, CarState.RESERVED


class Arranging:
    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        dispatcher: CommandDispatcher,
        targets: Targets,
        batteries: Batteries,
        traffic: Traffic,
        stations: ChargingStations,
        homes: Homes | None,
        drivers: DriverStateMachine,
        events: Events,
    ) -> None:
        self._scenario = scenario
        self._store = store
        self._targets = targets
        self._batteries = batteries
        self._traffic = traffic
        self._stations = stations
        self._homes = homes
        self._drivers = drivers
        self._events = events
        self._added = 0
        dispatcher.handle(ArrangeCar, self._arrange_car)
        dispatcher.handle(ArrangeStation, self._arrange_station)
        dispatcher.handle(FillStation, self._fill_station)
        dispatcher.handle(AddStation, self._add_station)
        dispatcher.handle(RemoveStation, self._remove_station)

    def _arrange_car(self, command: ArrangeCar) -> Iri:
        car, types, place, goal = self._targets.car(command.vehicle), self._scenario.vehicle_types, None, None
        if command.model is not None and command.model not in types:
            reason = f"there is no model {command.model!r}; the models are {', '.join(types)}"
            raise Refused(reason, ReasonCode.UNKNOWN_MODEL)
        if command.near:
            place = self._stations.sites[self._targets.station(command.near)].place
        elif command.lat is not None and command.lon is not None:
            place = self._targets.place(command.lat, command.lon)
        if command.goal_lat is not None and command.goal_lon is not None:
            goal = self._targets.place(command.goal_lat, command.goal_lon)

        if place or command.model not in (None, car.model):
            self._stations.send_away(car, ReasonCode.CAR_ARRANGED)
        self._set_battery(car, command.soc, command.model)
        self._events.append(CarArranged(car, place, goal))
        return MAZ.Done

    def _set_battery(self, car: Car, soc: float | None, model: str | None = None) -> None:
        type_ = self._scenario.vehicle_types[model] if model else self._batteries.types[car.number]
        if soc is not None or model:
            self._batteries.arrange(
                car.number, self._batteries.soc_of(car.number) if soc is None else soc, type_
            )
            self._stations.fit_to_battery(car)
        if model:
            self._targets.cars.set_model(car, model)
            self._traffic.set_length(car.number, type_.length_m)
            if self._homes:
                self._homes.wallboxes.read_cars_limits()

    def _arrange_station(self, command: ArrangeStation) -> Iri:
        site = self._stations.sites[number := self._targets.station(command.station)]
        if command.power_kw is not None:
            factor = command.power_kw * len(site.points) / sum(point.power_kw for point in site.points)
            points = tuple(point._replace(power_kw=command.power_kw) for point in site.points)
            site = replace(site, points=points, limit_kw=site.limit_kw * factor, max_current_a=None)
        price_per_kwh = site.price_per_kwh if command.price_per_kwh is None else command.price_per_kwh
        site = replace(site, limit_kw=command.limit_kw or site.limit_kw, price_per_kwh=price_per_kwh)
        self._stations.equipment.change(number, site)
        return MAZ.Done

    def _fill_station(self, command: FillStation) -> Iri:
        number, equipment = self._targets.station(command.station), self._stations.equipment
        if not equipment.in_service[number]:
            raise Refused("the station is out of service", ReasonCode.OUT_OF_SERVICE)
        count = equipment.free_evses()[number] if command.count is None else command.count
        # From the last car down, since a test mostly uses the first.
        free = (car for car in reversed(self._targets.cars) if not (car.controller or car.state in _BUSY))
        fitting = (car for car in free if self._stations.plugs.best_plug(car.number, number) is not None)
        idle = list(islice(fitting, count))
        if len(idle) < count:
            reason = f"it takes {count} cars, but only {len(idle)} fit and are not controlled, reserved or at a station"
            raise Refused(reason, ReasonCode.NOT_ENOUGH_CARS)
        for car in idle:
            self._set_battery(car, car.soc_min / 2)
            self._drivers.bring_to(car, number)
        self._stations.serve(number)
        return MAZ.Done

    def _add_station(self, command: AddStation) -> Iri:
        if self._added >= _MOST_ADDED_STATIONS:
            raise Refused(
                f"at most {_MOST_ADDED_STATIONS} stations can be added", ReasonCode.TOO_MANY_STATIONS
            )
        place, number = self._targets.place(command.lat, command.lon), len(self._stations.sites)
        names = "name", "lat", "lon", "connectors", "power_kw", "limit_kw", "price_per_kwh"
        keys = SiteSection(**{name: value for name in names if (value := getattr(command, name)) is not None})
        self._added += 1
        self._stations.add(added_site(keys, self._scenario.stations, number + 1, place))
        self._store.write(Set(AddStation, command.id, {"station": station_iri_of(number)}))
        return MAZ.Done

    def _remove_station(self, command: RemoveStation) -> Iri:
        self._stations.equipment.remove(number := self._targets.station(command.station))
        self._stations.follow_equipment(number)
        return MAZ.Done
