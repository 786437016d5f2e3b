"""The clock, the weather, one car, the reservations and the faults."""

from collections.abc import Mapping
from typing import Any, cast

from kps.charging.charge_time import inlets_of
from kps.json_forms import shown
from kps.mqtt.names import station_id
from maz.edge.edge import Edge
from maz.serve.api import replies
from maz.serve.watched_cars import WatchedCars
from ontology import MAZ, Clock, Dashboard, Evse, Iri, ReasonCode, Reservation, Weather
from ontology.message import M, fields_of
from ontology.sandbox import FAULTS, Fault
from sib.broker import Broker
from sib.errors import RequestError
from simbridge.iris import key_of, vehicle_iri
from simbridge.records import DECISIONS_KEPT

_KIND_NAMES = {kind: name for name, kind in FAULTS.items()}


class CityViews:
    """Each raises RequestError if there is no such thing."""

    def __init__(self, broker: Broker, edge: Edge, watched: WatchedCars) -> None:
        self.watching = watched.watching
        self._tables = broker.tables
        self._edge = edge

    def clock(self) -> shown.Clock:
        clock = row_message(Clock, self._tables["dash_clock"].row(""), MAZ.clock)
        assert clock
        return shown.clock_json(clock)

    def weather(self) -> replies.Weather:
        weather = self._edge.read(Weather, MAZ.weather)
        return {"temperature_c": weather.temperature_c if weather else None}

    def vehicle(self, key: str) -> Iri:
        if key not in self._tables["dash"].rows:
            raise RequestError(404, ReasonCode.UNKNOWN_CAR, f"there is no simulated car {key!r}")
        return vehicle_iri(key)

    async def dashboard(self, key: str) -> Dashboard:
        async with self.watching(key):
            return self._dashboard(key)

    async def car(self, key: str) -> replies.Car:
        async with self.watching(key):
            return self.watched_car(key)

    def _dashboard(self, key: str) -> Dashboard:
        car = row_message(Dashboard, self._tables["dash"].row(key), self.vehicle(key), identifier=key)
        assert car
        return car

    def watched_car(self, key: str) -> replies.Car:
        """Only within `watching`."""
        car = self._dashboard(key)
        # The triple comes with the answer to a take or a release, and the table only with the next frame.
        user = next(
            (one for one in self._edge.values(car.id, MAZ.controlledBy) if isinstance(one, Iri)), None
        )
        # A controlled car heeds only the reservations of its user.
        open_ = [
            one
            for one in self._edge.read_referring(Reservation, "vehicle", car.id)
            if user in (None, one.user) and one.ended_ms is None and not one.walk_in
        ]
        return shown.fill(
            replies.Car,
            car,
            **shown.vehicle_json(car),
            controlled_by=user,
            plug_types=list(inlets_of(car)),
            reservation=self.reservation(min(open_, key=lambda one: one.from_ms)) if open_ else None,
            decisions=self._decisions(key),
        )

    def reservations(self, user: Iri) -> list[replies.Reservation]:
        """Earliest first."""
        held = self._edge.read_referring(Reservation, "user", user)
        return [self.reservation(one) for one in sorted(held, key=lambda one: (one.from_ms, one.id))]

    def reservation(self, reservation: Reservation) -> replies.Reservation:
        evse = self._edge.read(Evse, reservation.evse)
        return {
            **shown.reservation_json(
                reservation, station_id(evse.station) if evse and evse.station else None
            ),
            "vehicle": key_of(reservation.vehicle),
            "evse": (evse and evse.identifier) or key_of(reservation.evse),
            "user": reservation.user,
        }

    def faults(self) -> list[Fault]:
        return [
            fault
            for kind in FAULTS.values()
            for fault in self._edge.read_all(kind)
            if fault.status == MAZ.Accepted
        ]

    def _decisions(self, key: str) -> list[replies.Decision]:
        cells = self._tables["decisions"].row(key) or {}
        entries = sorted((cells[f"number{n}"], n) for n in range(DECISIONS_KEPT) if f"number{n}" in cells)
        return [
            {"time_ms": cells[f"time_ms{n}"], "action": cells[f"action{n}"], "reason": cells[f"reason{n}"]}
            for _, n in entries
        ]


def row_message(kind: type[M], cells: Mapping[str, Any] | None, id: Iri, **more: Any) -> M | None:
    if cells is None:
        return None
    return kind(id=id, **{name: cells[name] for name in fields_of(kind) if name in cells}, **more)


def fault_json(fault: Fault) -> replies.Fault:
    values = {name: value for name in fields_of(type(fault)) if (value := getattr(fault, name)) is not None}
    stated = {name: key_of(value) if isinstance(value, Iri) else value for name, value in values.items()}
    del stated["status"]
    return cast(replies.Fault, {"id": fault.id, "kind": _KIND_NAMES[type(fault)], **stated})
