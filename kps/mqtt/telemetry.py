"""What the gateway publishes unasked: the clock, cars, stations, reservations and named queries."""

import time
from collections import defaultdict
from collections.abc import Sequence

from kps.client import KP
from kps.json_forms.shown import Reservation, encode
from kps.mqtt.city import CityMirror
from kps.mqtt.fleet import FleetPublisher
from kps.mqtt.link import MqttLink
from kps.mqtt.names import level, name_in, station_id
from kps.mqtt.queries import NamedQuery
from kps.mqtt.settings import Settings


class TelemetryPublisher:
    def __init__(
        self, kp: KP, city: CityMirror, link: MqttLink, settings: Settings, queries: Sequence[NamedQuery]
    ) -> None:
        self._city = city
        self._link = link
        self._period_s = settings.period_s
        self._due_s = 0.0
        self._state: dict[str, str] = {}
        self._reservation_topics: dict[str, str] = {}
        self._queries = queries
        self._fleet = FleetPublisher(kp, link, settings.cars)

    def step(self) -> None:
        if self._city.reservations_changed.is_set():
            self._city.reservations_changed.clear()
            self._reservation_topics = self._retain(self._reservation_topics, self._reservations())
        if (now_s := time.monotonic()) < self._due_s:
            return
        # The beat keeps its phase, and one that was missed is not made up for.
        self._due_s = now_s + self._period_s - (now_s - self._due_s) % self._period_s
        state = {f"queries/{query.name}": query.payload() for query in self._queries}
        for station in self._city.stations.values():
            state[f"stations/{level(station_id(station.id))}"] = encode(self._city.station_json(station))
        self._state = self._retain(self._state, state)
        self._link.stream({"clock": encode(self._city.clock_json())})
        self._fleet.publish()

    def _reservations(self) -> dict[str, str]:
        lists: defaultdict[str, list[Reservation]] = defaultdict(list)
        for reservation in sorted(
            self._city.reservations.held.values(),
            key=lambda reservation: (reservation.from_ms, reservation.id),
        ):
            for branch, name in (
                ("users", name_in(reservation.user, "user")),
                ("devices", name_in(reservation.evse, "evse")),
            ):
                if name:
                    lists[f"{branch}/{name}/reservations"].append(self._city.reservation_json(reservation))
        return {topic: encode(reservations) for topic, reservations in lists.items()}

    def _retain(self, before: dict[str, str], now: dict[str, str]) -> dict[str, str]:
        for topic in before | now:
            if before.get(topic) != now.get(topic):
                self._link.retain(topic, now.get(topic, ""))
        return now
