"""The city's clock and stations, kept current."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from kps.charging.charge_time import inlets_of
from kps.charging.station_queues import StationQueues
from kps.client import KP
from kps.streets.ways import GuessedWays, Point, Way, Ways
from ontology import MAZ, Clock, Evse, Iri, Reservation, Station, StationStatus, Vehicle
from ontology.plug_types import fits


@dataclass(frozen=True)
class Charger:
    """A station as a driver sees it. `free` is None if it is not known now, and `broken` of the `plugs` do not work."""

    id: Iri
    name: str
    lat: float
    lon: float
    plugs: int
    free: int | None
    queue: int
    power_kw: float
    in_service: bool = True
    limited_by: Iri | None = None
    broken: int = 0
    evses: tuple[Evse, ...] = ()
    """The plugs that work."""

    def fits(self, car: Vehicle) -> bool:
        return not self.evses or bool(self.plugs_for(car))

    def plugs_for(self, car: Vehicle) -> list[Evse]:
        return [evse for evse in self.evses if fits(inlets_of(car), evse.plug_types)]

    @property
    def position(self) -> Point:
        return self.lat, self.lon


class City:
    """Any thread may read it. While it is not current, it keeps the stations, but not how busy they are."""

    def __init__(
        self, kp: KP, is_current: Callable[[], bool] = lambda: True, ways: Callable[[], Ways] = GuessedWays
    ) -> None:
        self.ways = ways
        self.is_current = is_current
        self.has_restarted = False
        self.sim_s = 0.0
        self.queues: StationQueues | None = None
        self._kp = kp
        self._chargers: tuple[object, dict[Iri, Charger]] = None, {}
        self._changes = 0
        self._clocks = kp.watch(Clock, self._on_clock, id=MAZ.clock)
        self.is_simulated = bool(self._clocks)
        self.stations = kp.watch(Station, self._on_stations)
        self._statuses = kp.watch(StationStatus, self._on_stations)
        self.evses = kp.watch(Evse, self._on_stations)

    @property
    def now_ms(self) -> int:
        """A real city has no clock of its own."""
        clock = self._clocks.get(MAZ.clock)
        return clock.time_ms if clock else round(time.time() * 1000)

    @property
    def chargers(self) -> dict[Iri, Charger]:
        changes = self._changes, self.is_current()
        if self._chargers[0] != changes:
            self._chargers = changes, {id: self._charger(station) for id, station in self.stations.items()}
        return self._chargers[1]

    def way(self, car: Vehicle, goal: Point) -> Way:
        """Only the first from each street that the car enters costs a search."""
        return self.ways().from_one((car.lat, car.lon), [goal])[0]

    def watch_queues(self) -> None:
        """Sets `queues`. It waits for the network, and from then on hears of every car at every station."""
        self.queues = self.queues or StationQueues(self._kp, self.evses, self._kp.watch(Reservation))

    def works(self, evse: Iri) -> bool:
        """Whether a plug is there, and neither it nor its station is known to be out of service."""
        known = self.evses.get(evse)
        station = self.stations.get(known.station) if known and known.station else None
        return bool(known and known.in_service is not False and (station is None or station.in_service))

    def charger_of(self, evse: Iri) -> Charger | None:
        known = self.evses.get(evse)
        return self.chargers.get(known.station) if known and known.station else None

    def station_name(self, evse: Iri) -> str:
        charger = self.charger_of(evse)
        return charger.name if charger else "an unknown station"

    def _charger(self, station: Station) -> Charger:
        evses = [evse for evse in map(self.evses.get, station.evses) if evse]
        working = [evse for evse in evses if evse.in_service is not False]
        status = self._statuses.get(station.id) if self.is_current() else None
        return Charger(
            id=station.id,
            name=station.name or "Unnamed station",
            lat=station.lat,
            lon=station.lon,
            plugs=len(station.evses),
            free=status.free_evses if status else None,
            queue=status.queue_length if status else 0,
            limited_by=status.limited_by if status else None,
            in_service=station.in_service,
            broken=len(evses) - len(working),
            power_kw=max((evse.max_power_kw for evse in working or evses), default=0),
            evses=tuple(working),
        )

    def _on_stations(self, *change: object) -> None:
        self._changes += 1

    def _on_clock(self, changed: list[Clock], gone: list[Clock]) -> None:
        for clock in changed:
            self.has_restarted |= clock.sim_s < self.sim_s
            self.sim_s = clock.sim_s
        self.has_restarted |= bool(gone)
