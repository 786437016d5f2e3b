"""The city as the JSON API shows it. It reads the broker's tables and the edge, and needs no query engine."""

from typing import Any

from kps.charging.charge_time import inlets_of
from kps.json_forms import Json, clock_json, members, reservation_json, station_json, vehicle_json
from maz.edge.edge import Edge
from ontology import (
    MAZ,
    Clock,
    Dashboard,
    Evse,
    EvseStatus,
    Iri,
    ReasonCode,
    Reservation,
    Station,
    StationStatus,
    Weather,
)
from ontology.message import M, fields_of
from ontology.sandbox import FAULTS, Fault
from sib.broker import Broker
from sib.errors import RequestError
from simbridge.iris import key_of, station_iri, vehicle_iri
from simbridge.records import DECISIONS_KEPT

_KIND_NAMES = {kind: name for name, kind in FAULTS.items()}


class CityViews:
    """Each raises RequestError if there is no such thing."""

    def __init__(self, broker: Broker, edge: Edge) -> None:
        self._tables = broker.tables
        self._edge = edge

    def clock(self) -> Json:
        return clock_json(self._message(Clock, "dash_clock", ""))

    def weather(self) -> Json:
        weather = self._edge.read(Weather, MAZ.weather)
        return {"temperature_c": weather.temperature_c if weather else None}

    def car(self, key: str) -> Json:
        if self._tables["dash"].row(key) is None:
            raise RequestError(404, ReasonCode.UNKNOWN_CAR, f"there is no simulated car {key!r}")
        car = self._message(Dashboard, "dash", key, identifier=key)
        # A controlled car heeds only the reservations of its user.
        heeded = (
            one
            for one in self._edge.read_referring(Reservation, "vehicle", vehicle_iri(key))
            if car.controlled_by in (None, one.user)
        )
        open_ = [one for one in heeded if one.ended_ms is None and not one.walk_in]
        return vehicle_json(car) | {
            **members(car, "range_m", "odometer_m", "charged_kwh", "cost", "controlled_by"),
            "plug_types": list(inlets_of(car)),
            "reservation": self._reservation(min(open_, key=lambda one: one.from_ms)) if open_ else None,
            "decisions": self._decisions(key),
        }

    def stations(self) -> list[Json]:
        return list(map(self.station, self._tables["stations"].keys))

    def station(self, key: str) -> Json:
        if self._tables["stations"].row(key) is None or not (
            station := self._edge.read(Station, station_iri(key))
        ):
            raise RequestError(404, ReasonCode.UNKNOWN_STATION, f"there is no simulated station {key!r}")
        evses = [evse for id in station.evses if (evse := self._edge.read(Evse, id))]
        evses.sort(key=lambda evse: (len(evse.id), evse.id))
        status = self._message(StationStatus, "stations", key)
        return station_json(key, station, evses, status) | {
            "limit_kw": station.limit_kw,
            "plugs": [*map(self._plug, evses)],
        }

    def station_key(self, key_or_name: int | str) -> str:
        """A station may be given by its id, by its name, or as "Station 3"."""
        keys, text = self._tables["stations"].keys, str(key_or_name)
        if text in keys:
            return text
        named = [
            key
            for key in keys
            if (station := self._edge.read(Station, station_iri(key))) and station.name == text
        ]
        if len(named) > 1:
            raise RequestError(
                400, ReasonCode.MALFORMED, f"the stations {', '.join(named)} are all named {text!r}"
            )
        return named[0] if named else key_of(text.removeprefix("Station "))

    def faults(self) -> list[Fault]:
        return [
            fault
            for kind in FAULTS.values()
            for fault in self._edge.read_all(kind)
            if fault.status == MAZ.Accepted
        ]

    def _plug(self, evse: Evse) -> Json:
        status = self._message(EvseStatus, "evses", key_of(evse.id))
        return {
            "id": evse.identifier,
            "in_service": evse.in_service is not False,
            "plugged": status.status == "plugged",
            "vehicle": status.vehicle and key_of(status.vehicle),
            "power_kw": status.power_kw,
            "max_power_kw": evse.max_power_kw,
            **members(evse, "is_dc", "voltage_v", "max_current_a"),
            "plug_types": list(evse.plug_types),
        }

    def _reservation(self, reservation: Reservation) -> Json:
        evse = self._edge.read(Evse, reservation.evse)
        station = key_of(evse.station) if evse and evse.station else None
        return reservation_json(reservation, station) | {
            "evse": key_of(reservation.evse),
            "user": reservation.user,
        }

    def _decisions(self, key: str) -> list[Json]:
        cells = self._tables["decisions"].row(key) or {}
        entries = sorted((cells[f"number{n}"], n) for n in range(DECISIONS_KEPT) if f"number{n}" in cells)
        return [{name: cells[f"{name}{n}"] for name in ("time_ms", "action", "reason")} for _, n in entries]

    def _message(self, kind: type[M], table: str, key: str, **more: Any) -> M:
        cells = self._tables[table].row(key) or {}
        return kind(id=Iri(key), **{name: cells[name] for name in fields_of(kind) if name in cells}, **more)


def fault_json(fault: Fault) -> Json:
    values = {name: value for name in fields_of(type(fault)) if (value := getattr(fault, name)) is not None}
    stated = {name: key_of(value) if isinstance(value, Iri) else value for name, value in values.items()}
    return {
        "id": fault.id,
        "kind": _KIND_NAMES[type(fault)],
        **{name: stated[name] for name in stated if name != "status"},
    }
