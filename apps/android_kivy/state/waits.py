"""How long the car would wait at each station without a reservation: now, and when it gets there."""

import math
from typing import NamedTuple

from apps.android_kivy.state.city import Charger, City
from ontology import MAZ, Vehicle

_TOWN_SPEED_MPS = 7.0


class Wait(NamedTuple):
    """The waits are None if the station is closed, or full of cars that the city says nothing of."""

    charger: Charger
    drive_s: float
    now_s: float | None = None
    on_arrival_s: float | None = None

    @property
    def plug_in_s(self) -> float:
        return math.inf if self.on_arrival_s is None else self.drive_s + self.on_arrival_s


def waits(city: City, car: Vehicle) -> list[Wait] | None:
    """Nearest first, and None if the city's queues are not watched. The car does not wait for itself."""
    if city.queues is None:
        return None
    now_ms, found = city.now_ms, []
    by_station = city.queues.cars_by_station(now_ms, without=car.id)
    for id, charger in city.chargers.items():
        drive_s = charger.street_m(car.lat, car.lon) / _TOWN_SPEED_MPS
        station, cars = city.stations.get(id), by_station[id]
        is_unexplained = charger.free == 0 and not cars.charging and car.state != MAZ.Charging
        if station and station.evses and station.in_service and not is_unexplained:
            notice = cars.notice(station, now_ms)
            on_arrival_s = notice.wait_on_arrival_s(now_ms + round(1000 * drive_s))
            found.append(Wait(charger, drive_s, notice.wait_now_s(now_ms), on_arrival_s))
        else:
            found.append(Wait(charger, drive_s))
    return sorted(found, key=lambda wait: (wait.drive_s, wait.charger.id))
