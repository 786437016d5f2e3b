"""The clock, the stations and the reservations, kept current, and how they read as JSON."""

import threading
import time

from kps.client import KP, Reservations
from kps.mqtt.names import station_id
from kps.mqtt.payloads import Json
from ontology import MAZ, ChargeOption, Clock, Evse, Reservation, Station, StationStatus, Vehicle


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

    def clock_json(self) -> Json:
        return _fields(self.clock, "time_ms", "sim_s", "speed", "paused", "lag_s")

    def station_json(self, station: Station) -> Json:
        evses, status = list(filter(None, map(self.evses.get, station.evses))), self._statuses.get(station.id)
        return {
            "id": station_id(station.id),
            **_fields(station, "name", "lat", "lon", "in_service"),
            "evses": len(station.evses),
            **_fields(status, "free_evses", "queue_length", "power_kw"),
            "max_power_kw": max((evse.max_power_kw for evse in evses), default=None),
            "price_per_kwh": min((evse.price_per_kwh for evse in evses), default=None),
        }

    def reservation_json(self, reservation: Reservation) -> Json:
        evse = self.evses.get(reservation.evse)
        return {
            "id": reservation.id,
            "station": station_id(evse.station) if evse and evse.station else None,
            **_fields(reservation, "from_ms", "to_ms", "energy_kwh", "price"),
            "state": "ended"
            if reservation.ended_ms is not None
            else "charging"
            if reservation.started_ms
            else "booked",
            **_fields(reservation, "charged_kwh", "reason", "code"),
        }


def vehicle_json(car: Vehicle) -> Json:
    return {
        "id": car.identifier,
        "state": car.state.rpartition("#")[2].lower(),
        **_fields(car, "lat", "lon", "speed_mps", "soc", "power_kw", "capacity_kwh", "model"),
    }


def option_json(option: ChargeOption) -> Json:
    return {
        "option": option.rank,
        "station": station_id(option.station),
        "name": option.station_name,
        **_fields(option, "lat", "lon", "distance_m", "from_ms", "to_ms", "wait_s", "price"),
    }


def _fields(message: object, *names: str) -> Json:
    """Each is null if there is no message."""
    return {name: getattr(message, name) if message else None for name in names}
