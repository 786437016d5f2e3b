"""From records to stations. A station depends only on the records at its own position."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from simbridge.station_list.cells import MOST_POINTS
from simbridge.station_list.equipment import Equipment
from simbridge.station_list.headings import how_to_name
from simbridge.station_list.points import StatedPoint, best
from simbridge.station_list.positions import Position, span_m
from simbridge.station_list.sites import ListedSite

_ONE_EACH = "Records that share a position and state no number are one charge point each"
_REPEATED = (
    "A number of charge points that a station's records repeat is taken for its total; "
    f"to add them up, use {how_to_name('row_connectors=HEADING')}"
)
_ADDED = (
    "The numbers of charge points in records that share a position are added up; "
    f"if each is the station's total, use {how_to_name('station_connectors=HEADING')}"
)
_FILLED = "A station's total is higher than its number of records, so the rest is taken to be like them"
_EXCEEDED = "A station's total is lower than its number of records, so the records are counted"
_PRICES = "Records of one station differ in price, so the highest is used"
# Some operators give each point of a station its own position.
_SAME_STATION_M = 200
_MOST_PLACES_OF_ID = 20
_PART_OF_NAME = re.compile(r"(?<=\w)[ #_-]+(?:\d{1,2}|[a-z])$", re.IGNORECASE)


class Row(NamedTuple):
    number: int
    site: ListedSite
    station_id: str
    point_id: str

    @property
    def equipment(self) -> Equipment:
        return self.site.equipment

    @property
    def is_one_point(self) -> bool:
        """Whatever total it states."""
        total_of = self.equipment.total_of
        return total_of == "station" or (bool(self.point_id) and total_of != "row")


Assume = Callable[[str, Iterable[Row]], None]
"""Is told an assumption, and the rows that it was made for."""


def join(rows: Iterable[Row], assume: Assume) -> list[ListedSite]:
    """In the order of their first rows. Rows that are left out only reduce the total of their station."""
    stations = []
    for neighbours in _by_position(rows):
        usable, stems = defaultdict[str, list[Row]](list), dict[str | int, str]()
        for row in neighbours:
            # Records that count their own points and differ in name and identifier are only neighbours.
            stem = stems.setdefault(row.station_id or row.number, _stem(row))
            if not row.equipment.left_out:
                usable[stem if row.equipment.is_counted and not row.is_one_point else ""].append(row)
        gone = [row for row in neighbours if row.equipment.left_out]
        for stem, same in usable.items():
            own_gone = [row for row in gone if stem in ("", stems[row.station_id or row.number])]
            stations.append((same[0].number, _station(same, own_gone, assume)))
    return [site for _, site in sorted(stations, key=lambda station: station[0])]


def _stem(row: Row) -> str:
    """Harbour A and Harbour B are parts of Harbour."""
    return _PART_OF_NAME.sub("", row.site.name)


def _by_position(rows: Iterable[Row]) -> Iterable[list[Row]]:
    groups = defaultdict[Position, list[Row]](list)
    places = defaultdict[str, list[Position]](list)
    for row in sorted(rows, key=lambda row: bool(row.equipment.left_out)):
        position = row.site.lat, row.site.lon
        # Apart, each of them would be given the whole total.
        is_gone = bool(row.equipment.left_out)
        station = row.station_id or (row.site.name if row.equipment.total or is_gone else "")
        if station and (row.is_one_point or row.point_id or is_gone):
            known = places[station]
            if near := next((one for one in known if span_m([one, position]) <= _SAME_STATION_M), None):
                position = near
            else:
                known[:] = [position, *known[:_MOST_PLACES_OF_ID]]
        groups[position].append(row)
    return groups.values()


def _station(rows: list[Row], gone: list[Row], assume: Assume) -> ListedSite:
    first = rows[0]
    if len(rows) == 1 and not first.is_one_point:
        return first.site
    points: list[StatedPoint] = []
    limits_kw = []
    for part, part_points in _parts(rows, gone, assume):
        points += part_points
        limits_kw.append(max(row.equipment.limit_kw or 0 for row in part))
    prices = {row.equipment.price_per_kwh for row in rows if row.equipment.price_per_kwh is not None}
    if len(prices) > 1:
        assume(_PRICES, rows)
    equipment = Equipment(
        tuple(points[: MOST_POINTS + 1]),
        is_counted=True,
        limit_kw=sum(limits_kw) if all(limits_kw) else None,
        price_per_kwh=max(prices, default=None),
        has_tariff=any(row.equipment.has_tariff for row in rows),
    )
    name = next((row.site.name for row in rows if row.site.name), "")
    return first.site._replace(name=name, equipment=equipment)


def _parts(rows: list[Row], gone: list[Row], assume: Assume) -> Iterator[tuple[list[Row], list[StatedPoint]]]:
    """The rows of each cabinet, which repeat its power limit, and its points."""
    if single := [row for row in rows if row.is_one_point or not row.equipment.is_counted]:
        assume(_ONE_EACH, (row for row in single if not row.is_one_point))
        yield single, _one_each(single, gone, assume)
    by_id = defaultdict[str, list[Row]](list)
    for row in rows:
        if row.equipment.is_counted and not row.is_one_point:
            by_id[row.station_id].append(row)
    # An identifier that no other row shares may be that of the row.
    alone = [same[0] for same in by_id.values() if len(same) == 1]
    for same in filter(None, [*(same for same in by_id.values() if len(same) > 1), alone]):
        own_gone = [row for row in gone if same is alone or row.station_id == same[0].station_id]
        if _repeat_a_total(same, len(own_gone)):
            assume(_REPEATED, same)
            yield same, _of_repeated(same, own_gone, assume)
        else:
            assume(_ADDED, (row for row in same if _may_be_total(row, len(rows))))
            yield from (([row], list(row.equipment.points)) for row in same)


def _may_be_total(row: Row, rows: int) -> bool:
    equipment = row.equipment
    return rows > 1 and equipment.total > 1 and not equipment.is_itemised and equipment.total_of != "row"


def _repeat_a_total(rows: list[Row], gone: int) -> bool:
    first = rows[0]
    total = first.equipment.total
    if not all(_may_be_total(row, len(rows)) and row.equipment.total == total for row in rows):
        return False
    # Two poles with two points each are common, so two rows need more evidence than their number.
    if len(rows) + gone == total > 2:
        return True
    if len({row.station_id or row.site.name for row in rows}) > 1:
        return False
    are_alike = all(row.equipment.points == first.equipment.points for row in rows)
    if first.station_id:
        return are_alike or all(row.equipment.own_point for row in rows)
    return are_alike and len(rows) == total


def _of_repeated(rows: list[Row], gone: list[Row], assume: Assume) -> list[StatedPoint]:
    equipment = rows[0].equipment
    if not equipment.own_point and len(set(equipment.points)) > 1:
        return list(equipment.points)
    return _one_each(rows[: equipment.total], gone, assume)


def _one_each(rows: list[Row], gone: list[Row], assume: Assume) -> list[StatedPoint]:
    """Rows with the same identifier are the plugs of one point."""
    plugs = defaultdict[str | int, list[StatedPoint]](list)
    for row in rows:
        own = row.equipment.own_point
        plugs[row.point_id or row.number] += [own] if own else row.equipment.points
    points = list(map(best, plugs.values()))
    fullest = max((row.equipment for row in rows), key=lambda equipment: equipment.total)
    missing = fullest.total - len({row.point_id or row.number for row in gone} | plugs.keys())
    if 0 < fullest.total < len(points):
        assume(_EXCEEDED, rows)
    if missing <= 0:
        return points
    assume(_FILLED, rows)
    # The totals may be by current, so what the rows have described is taken off its own kind.
    spare = list(fullest.points)
    for point in points:
        spare.remove(next((one for one in spare if bool(one.is_dc) == bool(point.is_dc)), spare[-1]))
    described = {point.is_dc: point for point in points}
    return points + [one if one.power_kw else described.get(one.is_dc, one) for one in spare[:missing]]
