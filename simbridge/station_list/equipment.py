"""What one record says about its charge points."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from simbridge.station_list import availability, cells
from simbridge.station_list.columns import ListColumn, fold
from simbridge.station_list.fields import Fields, Remarks
from simbridge.station_list.headings import how_to_name
from simbridge.station_list.plug_types import fitting, plug_types
from simbridge.station_list.points import HOUSEHOLD_KW, LEVEL_1_KW, StatedPoint, best, merit, read_points
from simbridge.station_list.prices import read_price
from simbridge.station_list.records import Cell

# Open Charge Map gives numbers for words.
_CODES = {
    "statustypeid": dict.fromkeys(("0", "10", "20", "50", "75"), "active")
    | dict.fromkeys(("30", "100", "150", "200", "210"), "closed"),
    "currenttypeid": {"10": "AC", "20": "AC 3 phase", "30": "DC"},
    "connectiontypeid": {"1": "Type 1", "2": "CHAdeMO", "25": "Type 2", "1036": "Type 2", "27": "NACS"}
    | {"32": "CCS 1", "33": "CCS 2", "30": "Tesla", "26": "Type 3", "36": "Type 3"}
    | dict.fromkeys(("3", "9", "22", "23", "28"), "household"),
}
_KINDS = ("level1", "ac", "dc")
_NONE = cells.NO | {"00", "000"}
_LIGHT_SOCKETS = ("bosch", "shimano", "ropd", "xlr", "usb")
_Parts = dict[tuple[str, str], Fields]
"""By group and plug. The whole record has neither."""


class Equipment(NamedTuple):
    points: tuple[StatedPoint, ...] = ()
    is_counted: bool = False
    """If not, there is one point, which stands for all."""
    limit_kw: float | None = None
    price_per_kwh: float | None = None
    has_tariff: bool = False
    """Even if it gives no price."""
    total: int = 0
    """The number of points, if a column states it."""
    total_of: str = ""
    """"row" or "station", if it is known what the total counts."""
    is_itemised: bool = False
    """Whether it describes its points one by one, or by their sockets."""
    own_point: StatedPoint | None = None
    """What the columns about one point's plugs say, if it has such."""
    left_out: str = ""
    """Why no car can charge there."""
    doubt: str = ""
    """A value that was not understood."""
    assumed: tuple[str, ...] = ()


def read_equipment(given: Iterable[tuple[ListColumn, Cell]], is_lenient: bool) -> Equipment:
    """A value that cannot be read raises ListError or, if lenient, is a doubt."""
    remarks = Remarks(is_lenient)
    parts = _parts(given, remarks)
    whole = parts["", ""]
    if reason := availability.why_unusable(whole):
        return Equipment(left_out=reason)
    if status := availability.unknown_status(whole):
        advice = f"write 'active' if it is in service, or ignore the column with {how_to_name('status=')}"
        doubt = f"{status} is not known, so the station is left out; {advice}"
        return Equipment(left_out="of unknown status", doubt=doubt)

    total, plugs = whole.read("connectors", cells.count), _plugs(parts, "")
    if len(set(filter(str.isdigit, whole.texts("connectors")))) > 1:
        used = cells.text(whole.given["connectors"][0][0].heading)
        remarks.assumed.append(f"Several columns give a number of charge points, and {used!r:.60} is used")
    stated = _points_of_whole(whole, total)
    own_point = _with_plugs(best(stated), plugs) if plugs else None
    if own_point and len(stated) == 1:
        usual, stated = [_with_plugs(stated[0], [plug]) for plug in plugs], [own_point]
    else:
        usual = stated
    working, unusable = _points_of_groups(parts, usual, stated[0])
    points = working or ([] if unusable or total == 0 else stated)
    if not points:
        return Equipment(left_out=unusable[0] if unusable else "without charge points")
    if availability.is_for_light_vehicles(whole) and not any(map(_suits_only_cars, points)):
        return Equipment(left_out=availability.NOT_FOR_CARS)
    if unusable:
        remarks.assumed.append(
            "Charge points that are not in service, or not for cars, are left out of a station"
        )
    is_counted = bool(total or working or len(points) > 1)
    is_itemised = bool(working) and any(group not in ("", *_KINDS) for group, _ in parts)
    if total:
        points = _fit(points, max(total - len(unusable), 1), bool(working) or len(points) > 1, remarks)
    return Equipment(
        tuple(points),
        is_counted,
        max(whole.powers_kw("limit_kw", cells.MOST_SITE_KW), default=None),
        *read_price(whole),
        total=len(points) if total or (working and not is_itemised) else 0,
        total_of=whole.given["connectors"][0][0].form if total else "",
        is_itemised=is_itemised,
        own_point=own_point,
        doubt=remarks.doubts[0] if remarks.doubts else "",
        assumed=tuple(dict.fromkeys(remarks.assumed)),
    )


def _parts(given: Iterable[tuple[ListColumn, Cell]], remarks: Remarks) -> _Parts:
    parts = defaultdict[tuple[str, str], Fields](lambda: Fields(remarks))
    for column, cell in given:
        if cells.is_blank(cell):
            continue
        text = cells.text(cell)
        codes = next((codes for word, codes in _CODES.items() if fold(column.heading).endswith(word)), {})
        # Headings such as "connectors" and "plugs" stand over names as often as over numbers.
        if column.field == "connectors" and plug_types(text) and not cells.is_count(cell):
            column = column._replace(field="plug_types", form="")
        parts[column.group, column.plug].given.setdefault(column.field, []).append(
            (column, codes.get(text, cell))
        )
    return parts


def _points_of_whole(whole: Fields, total: int | None) -> list[StatedPoint]:
    points = read_points(whole)
    if total and len({point.power_kw for point in points}) > 1 and len(points) < total:
        whole.reject("power_kw", f"does not say which of the {total} charge points has which power")
        return [StatedPoint(plug_types=best(points).plug_types)]
    return [point._replace(power_kw=point.power_kw or _socket_kw(point)) for point in points]


def _socket_kw(point: StatedPoint) -> float | None:
    return HOUSEHOLD_KW if point.plug_types == ("household",) else None


def _plugs(parts: _Parts, group: str) -> list[StatedPoint]:
    """The plugs that a point of this group has."""
    plugs = []
    for (owner, plug), fields in sorted(parts.items()):
        if owner != group or not plug:
            continue
        flags, kind = fields.words("plug_types", "flag"), "" if plug.isdigit() else plug
        if flags and flags <= _NONE:
            continue
        point = best(read_points(fields, kind))
        # A power of zero under "DC power" says that there is no such plug.
        if flags or point.power_kw or not kind:
            plugs.append(point)
    return plugs


def _with_plugs(point: StatedPoint, plugs: list[StatedPoint]) -> StatedPoint:
    """What the best of the plugs does not say comes from the point."""
    chosen = best(plugs)
    is_dc = point.is_dc if chosen.is_dc is None else chosen.is_dc
    return StatedPoint(chosen.power_kw or point.power_kw, is_dc, chosen.plug_types or point.plug_types)


def _points_of_groups(
    parts: _Parts, usual: list[StatedPoint], whole: StatedPoint
) -> tuple[list[StatedPoint], list[str]]:
    """Those that cars can use, and for each of the others the reason."""
    working: list[StatedPoint] = []
    unusable: list[str] = []
    for group in sorted({group for group, _ in parts if group}):
        fields = parts[group, ""]
        if _is_placeholder(fields) and not _plugs(parts, group):
            continue
        answer = fold("".join(fields.texts("connectors")[:1]))
        if answer in cells.NO or answer in cells.YES or not answer:
            size = int(answer not in cells.NO)
        else:
            size = fields.read("connectors", cells.count) or 0
        is_light = group.startswith(_LIGHT_SOCKETS)
        if reason := availability.NOT_FOR_CARS if is_light else availability.why_unusable(fields):
            unusable += [reason] * size
            continue
        if not size:
            continue
        if availability.unknown_status(fields):
            fields.remarks.assumed.append(
                "A charge point whose status is not known is taken to be in service"
            )
        point = best(read_points(fields, "" if group.isdigit() else group))
        if plugs := _plugs(parts, group):
            point = _with_plugs(point, plugs)
        working += [_completed(point, group, usual, whole)] * size
    return working, unusable


def _is_placeholder(fields: Fields) -> bool:
    """Tables fill the columns of points that a station lacks with "0" or "no"."""
    words = {word for field in fields.given if field != "status" for word in fields.words(field)}
    return bool(words) and words <= _NONE


def _completed(point: StatedPoint, group: str, usual: list[StatedPoint], whole: StatedPoint) -> StatedPoint:
    """What a group does not say comes from what the record says of that current."""
    is_dc = whole.is_dc if point.is_dc is None else point.is_dc
    alike = [one for one in usual if one.is_dc in (None, is_dc)]
    like = best(alike) if alike else StatedPoint()
    socket_kw = LEVEL_1_KW if group == "level1" else _socket_kw(point)
    types = point.plug_types or fitting(like.plug_types or whole.plug_types, is_dc)
    return StatedPoint(point.power_kw or socket_kw or like.power_kw, is_dc, types)


def _fit(points: list[StatedPoint], size: int, are_listed: bool, remarks: Remarks) -> list[StatedPoint]:
    if len(points) > size:
        remarks.assumed.append(
            "A station lists more sockets than charge points, so its best sockets are used"
        )
        ranked = sorted(points, key=merit, reverse=True)
        # A socket that is left over belongs to one of the points, most likely one of the same current.
        return [
            best([point, *(spare for spare in ranked[size:] if size == 1 or spare.is_dc == point.is_dc)])
            for point in ranked[:size]
        ]
    if are_listed and len(points) < size:
        remarks.assumed.append(
            "A station describes fewer charge points than it counts, so its last is repeated"
        )
    return points + points[-1:] * (size - len(points))


def _suits_only_cars(point: StatedPoint) -> bool:
    return bool(set(point.plug_types) - {"household", "industrial"}) or (
        not point.plug_types and (point.power_kw or 0) > HOUSEHOLD_KW
    )
