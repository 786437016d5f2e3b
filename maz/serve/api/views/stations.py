"""The stations as the JSON API shows them: the simulated ones, and those that outside programs have written."""

from collections.abc import Sequence

from kps.json_forms.shown import fill, station_json
from kps.mqtt.names import station_id
from kps.store.changes import Change, Facts, Set
from maz.edge.edge import Edge
from maz.serve.api import replies
from maz.serve.api.bodies import Area
from maz.serve.api.views.city import row_message
from ontology import Evse, EvseStatus, Iri, Message, ReasonCode, Station, StationStatus
from ontology.geodesy import distance_m
from ontology.message import M
from sib.broker import Broker
from sib.errors import RequestError
from simbridge.iris import key_of


class StationViews:
    """A station is read once for each change, however many clients look. No caller may change a result."""

    def __init__(self, broker: Broker, edge: Edge) -> None:
        self._broker = broker
        self._edge = edge
        self._messages: dict[tuple[type[Message], Iri], Message | None] = {}
        self._iris: dict[str, Iri] | None = None
        self._shown: dict[str, replies.Station] = {}
        self._shown_at: object = None
        edge.on_published.append(self._forget)
        edge.on_accepted.append(self._forget)

    def within(self, area: Area) -> list[replies.Station]:
        """Nearest first if the area has a point, and otherwise the simulated ones first."""
        self._catch_up()
        if area.lat is None or area.lon is None:
            return [self._json(id) for id in list(self._stations())[: area.limit]]
        places = ((id, self._read(Station, iri)) for id, iri in self._stations().items())
        nearest = sorted((distance_m(area.lat, area.lon, at.lat, at.lon), id) for id, at in places if at)
        return [
            {**self._json(id), "distance_m": round(metres, 1)}
            for metres, id in nearest[: area.limit]
            if area.radius_m is None or metres <= area.radius_m
        ]

    def one(self, id_or_name: int | str) -> replies.Station:
        if (id := self.id_of(id_or_name)) not in self._stations():
            raise RequestError(404, ReasonCode.UNKNOWN_STATION, f"there is no station {id!r}")
        self._catch_up()
        return self._json(id)

    def id_of(self, id_or_name: int | str) -> str:
        """A station may be given by its id, by its name, or as "Station 3"."""
        if (text := str(id_or_name)) in self._stations():
            return text
        stations = ((id, self._read(Station, iri)) for id, iri in self._stations().items())
        named = [id for id, station in stations if station and station.name == text]
        if len(named) > 1:
            raise RequestError(
                400, ReasonCode.MALFORMED, f"the stations {', '.join(named)} are all named {text!r}"
            )
        return named[0] if named else key_of(text.removeprefix("Station "))

    def _stations(self) -> dict[str, Iri]:
        if self._iris is None:
            iris = {station_id(station.id): station.id for station in self._edge.read_all(Station)}
            order = sorted(iris, key=lambda id: (not id.isdecimal(), len(id), id))
            self._iris = {id: iris[id] for id in order}
        return self._iris

    def _json(self, id: str) -> replies.Station:
        if id not in self._shown:
            station = self._read(Station, self._stations()[id])
            assert station
            evses = [evse for iri in station.evses if (evse := self._read(Evse, iri))]
            evses.sort(key=lambda evse: (len(evse.id), evse.id))
            self._shown[id] = {
                **station_json(id, station, evses, self._status(StationStatus, "stations", station.id)),
                "simulated": self._broker.tables["stations"].row(id) is not None,
                "distance_m": None,
                "limit_kw": station.limit_kw,
                "plugs": [*map(self._plug, evses)],
            }
        return self._shown[id]

    def _plug(self, evse: Evse) -> replies.Plug:
        status = self._status(EvseStatus, "evses", evse.id)
        return fill(
            replies.Plug,
            evse,
            id=evse.identifier or evse.id,
            in_service=evse.in_service is not False,
            plugged=status and status.status == "plugged",
            vehicle=status and status.vehicle and key_of(status.vehicle),
            power_kw=status and status.power_kw,
            plug_types=list(evse.plug_types),
        )

    def _status(self, kind: type[M], table: str, id: Iri) -> M | None:
        return row_message(kind, self._broker.tables[table].row(key_of(id)), id) or self._edge.read(kind, id)

    def _read(self, kind: type[M], id: Iri) -> M | None:
        if (kind, id) not in self._messages:
            self._messages[kind, id] = self._edge.read(kind, id)
        return message if isinstance(message := self._messages[kind, id], kind) else None

    def _catch_up(self) -> None:
        tables = self._broker.tables["stations"], self._broker.tables["evses"]
        # The state of an outside station is no input, so any client's update may have changed it.
        has_outside = len(self._stations()) > len(tables[0].keys)
        now = [(table, table.versions.total()) for table in tables], has_outside and self._broker.updates
        if now != self._shown_at:
            self._shown, self._shown_at = {}, now

    def _forget(self, changes: Sequence[Change]) -> None:
        if not changes:
            self._messages, self._iris, self._shown = {}, None, {}
        for change in changes:
            if not isinstance(change, Facts) and change.kind in (Station, Evse):
                self._messages.pop((change.kind, change.id), None)
                self._shown = {}
                if change.kind is Station and not isinstance(change, Set):
                    self._iris = None
