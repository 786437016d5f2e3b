"""How long the car would wait at each station without a reservation: now, and when it gets there."""

import math
from dataclasses import replace
from typing import NamedTuple

from apps.android_kivy.state.city import Charger, City
from ontology import Vehicle

_TOWN_SPEED_MPS = 7.0


class Wait(NamedTuple):
    """The waits are None if the station is closed or full of cars that the city says nothing of, or if offline."""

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
    everyone = city.queues.cars_by_station(now_ms)
    for id, charger in city.chargers.items():
        drive_s = charger.street_m(car.lat, car.lon) / _TOWN_SPEED_MPS
        station = city.stations.get(id)
        plugs = tuple(filter(city.works, station.evses)) if station and city.is_current() else ()
        if charger.free is not None:
            # A plug that is neither free nor used by a known car is blocked, and nobody knows for how long.
            plugs = plugs[: charger.free + len(everyone[id].charging)]
        if station and plugs:
            notice = by_station[id].notice(replace(station, evses=plugs), now_ms)
            on_arrival_s = notice.wait_on_arrival_s(now_ms + round(1000 * drive_s))
            found.append(Wait(charger, drive_s, notice.wait_now_s(now_ms), on_arrival_s))
        else:
            found.append(Wait(charger, drive_s))
    return sorted(found, key=lambda wait: (wait.drive_s, wait.charger.id))
