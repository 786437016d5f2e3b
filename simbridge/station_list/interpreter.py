"""From records to sites, in one way for every kind of file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

from simbridge.station_list import cells
from simbridge.station_list.columns import ListColumn, columns
from simbridge.station_list.equipment import Equipment, StatedPoint, best, quote, read_equipment
from simbridge.station_list.records import Cell, ListError, ListRecord
from simbridge.station_list.sites import ListedSite

MOST_RECORDS = 500_000
_MOST_LISTED_POINTS = 20_000_000

_IDENTITY = ("lat", "lon", "position", "name", "street", "house_number", "operator", "point_id")
_DOUBTS_SHOWN = 3
_LONGEST_NAME = 200

_Value = TypeVar("_Value")
_Row = tuple[ListedSite, str]
"""What a record says, and the identifier of its charge point if it has one."""


@dataclass
class StationList:
    sites: list[ListedSite] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """How many records were left out, by reason."""
    notes: list[str] = field(default_factory=list)
    """Warnings of one line each."""
    columns: dict[str, str] = field(default_factory=dict)
    """What each heading was taken for."""

    def why_empty(self) -> str:
        if not self.skipped:
            return "no charging stations"
        return "; ".join([f"no station in service (left out: {tally(self.skipped)})", *self.notes[:1]])


def tally(skipped: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in skipped.items())


class _Layout:
    """Reads the records that have the same headings."""

    def __init__(self, headings: tuple[str, ...]) -> None:
        self.columns = columns(headings)
        self._identity = {name: [one for one in self.columns if one.field == name] for name in _IDENTITY}
        self._rest = [one for one in self.columns if one.field not in _IDENTITY]
        # OpenStreetMap's tags are free text that the user did not write.
        self._is_lenient = "amenity" in headings
        # The rows of a register differ in position, but seldom in equipment.
        self._equipment: dict[tuple[Cell, ...], Equipment] = {}

    def equipment(self, record: ListRecord) -> Equipment:
        given = tuple([record.cells[one.heading] for one in self._rest])
        if given not in self._equipment:
            self._equipment[given] = read_equipment(zip(self._rest, given, strict=True), self._is_lenient)
        return self._equipment[given]

    def position(self, record: ListRecord) -> tuple[float, float] | None:
        lat, lon = self.read(record, "lat", cells.degrees), self.read(record, "lon", cells.degrees)
        if lat is None or lon is None:
            lat, lon = self.read(record, "position", cells.position) or (0, 0)
        if abs(lat) <= 90 and abs(lon) <= 180:
            # Registers write zeros for a position that they lack.
            return (lat, lon) if lat or lon else None
        cause = "seem to be swapped" if abs(lon) <= 90 and abs(lat) <= 180 else "are not WGS84 degrees"
        raise ListError(f"latitude {lat:.10g} and longitude {lon:.10g} {cause}")

    def name(self, record: ListRecord) -> str:
        name = self.text(record, "name")
        if not name and (street := self.text(record, "street")):
            name = f"{street} {self.text(record, 'house_number')}".rstrip()
        return (name or self.text(record, "operator"))[:_LONGEST_NAME]

    def text(self, record: ListRecord, field: str) -> str:
        return self.read(record, field, cells.text) or ""

    def read(self, record: ListRecord, field: str, reader: Callable[[Cell], _Value]) -> _Value | None:
        for one in self._identity[field]:
            if not cells.is_blank(cell := record.cells[one.heading]):
                try:
                    return reader(cell)
                except ValueError as error:
                    raise ListError(f"{quote(one, cell)} {error}") from None
        return None


def interpret(records: Iterable[ListRecord]) -> StationList:
    """Every record becomes a site or a part of one, or is counted as left out, or raises ListError."""
    result, doubts, points = StationList(), [], 0
    known: dict[ListColumn, None] = {}
    stations = defaultdict[tuple[float, float, str], list[_Row]](list)

    @lru_cache(4096)
    def layout_of(headings: tuple[str, ...]) -> _Layout:
        layout = _Layout(headings)
        known.update(dict.fromkeys(layout.columns))
        return layout

    for number, record in enumerate(records):
        if number == MOST_RECORDS:
            raise ListError(f"it has over {MOST_RECORDS:,} records; cut it down to your region")
        layout = layout_of(tuple(record.cells))
        try:
            equipment = layout.equipment(record)
            position = None if equipment.left_out else layout.position(record)
        except ListError as error:
            raise ListError(f"{record.where}: {error}") from None
        if (points := points + len(equipment.points)) > _MOST_LISTED_POINTS:
            raise ListError(f"it has over {_MOST_LISTED_POINTS:,} charge points; cut it down to your region")
        if equipment.doubt:
            doubts.append(f"{record.where}: {equipment.doubt}")
        if not position:
            result.skipped[equipment.left_out or "without a position"] += 1
            if not equipment.left_out:
                doubts.append(f"{record.where}: it has no position, and is left out")
            continue
        site = ListedSite(record.where, layout.name(record), *position, record.place, equipment)
        point_id = layout.text(record, "point_id")
        # Records that count their own points and differ in name are neighbours, not parts of one station.
        own_name = site.name if equipment.is_counted and not point_id else ""
        stations[*position, own_name].append((site, point_id))

    rows = sum(map(len, stations.values()))
    by_point = rows > len(stations) and not any(one.field == "connectors" or one.group for one in known)
    result.sites = [_join(same) if by_point or len(same) > 1 else same[0][0] for same in stations.values()]
    result.columns = {cells.text(one.heading): one.field for one in known}
    result.notes = doubts[:_DOUBTS_SHOWN]
    if len(doubts) > _DOUBTS_SHOWN:
        result.notes.append(f"{len(doubts) - _DOUBTS_SHOWN} more records have such faults")
    if rows > len(stations):
        result.notes.append(f"Records at the same position are joined: {rows} make {len(stations)} stations")
    return result


def _join(rows: list[_Row]) -> ListedSite:
    """A record that does not count its points is one point, and so are those with the same identifier."""
    points: list[StatedPoint] = []
    plugs = defaultdict[str, list[StatedPoint]](list)
    for site, point_id in rows:
        (plugs[point_id] if point_id else points).extend(site.equipment.points)
    points += map(best, plugs.values())
    first, all_equipment = rows[0][0], [site.equipment for site, _ in rows]
    if len(points) > cells.MOST_POINTS:
        raise ListError(f"{first.where}: over {cells.MOST_POINTS} charge points have this position")
    limits_kw = [one.limit_kw for one in all_equipment if one.limit_kw]
    # Each cabinet has a limit of its own, but the rows of single points repeat their station's.
    if first.equipment.is_counted and not plugs:
        limit_kw = sum(limits_kw) if len(limits_kw) == len(rows) else None
    else:
        limit_kw = max(limits_kw, default=None)
    price = max((one.price_per_kwh for one in all_equipment if one.price_per_kwh is not None), default=None)
    name = next((site.name for site, _ in rows if site.name), "")
    return first._replace(name=name, equipment=Equipment(tuple(points), True, limit_kw, price))
