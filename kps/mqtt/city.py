"""The clock, the stations and the reservations, kept current, and how they read as JSON."""

import threading
import time

from kps.client import KP, Reservations
from kps.json_forms import shown
from kps.mqtt.names import station_id
from ontology import MAZ, Clock, Evse, Reservation, Station, StationStatus


class CityMirror:
    """`reservations_changed` is set whenever a reservation changes."""

    def __init__(self, kp: KP) -> None:
        self.reservations_changed = threading.Event()
        self._clocks = kp.watch(Clock, id=MAZ.clock)
        self.stations = kp.watch(Station)
        self.evses = kp.watch(Evse)
        self._statuses = kp.watch(StationStatus)
        self.reservations = Reservations(kp, on_change=lambda *change: self.reservations_changed.set())

    @property
    def clock(self) -> Clock:
        """This machine's, in a SIB that has none."""
        return self._clocks.get(MAZ.clock) or Clock(id=MAZ.clock, time_ms=time.time_ns() // 10**6)

    def clock_json(self) -> shown.Clock:
        return shown.clock_json(self.clock)

    def station_json(self, station: Station) -> shown.Station:
        evses = list(filter(None, map(self.evses.get, station.evses)))
        return shown.station_json(station_id(station.id), station, evses, self._statuses.get(station.id))

    def reservation_json(self, reservation: Reservation) -> shown.Reservation:
        evse = self.evses.get(reservation.evse)
        return shown.reservation_json(
            reservation, station_id(evse.station) if evse and evse.station else None
        )
