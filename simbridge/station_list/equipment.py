"""What one record says about its charge points."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from simbridge.station_list import cells
from simbridge.station_list.columns import ListColumn, fold
from simbridge.station_list.records import Cell, ListError

NOT_IN_SERVICE = "not in service"
UNKNOWN_STATUS = "of unknown status"

_YES = {"yes", "y", "true", "1", "ja", "si", "oui", "wahr", "vero", "vrai"}
_NO = {"no", "n", "false", "0", "nein", "non", "falsch", "falso", "faux"}
_WORDS_IN_SERVICE = """active open operational operative operating available inservice inoperation existing online
    live ok e inuse occupied charging reserved blocked partlyoperational inbetrieb aktiv attivo attiva
    operativo operativa inservizio enservice actif activo"""
_WORDS_OUT_OF_SERVICE = """planned proposed construction underconstruction closed removed decommissioned inactive
    inoperative notoperational outoforder outofservice offline broken disused unavailable
    temporarilyunavailable p t geplant imbau inwartung ausserbetrieb stillgelegt inesecuzione pianificato
    dismesso chiuso nonattivo horsservice"""
_IN_SERVICE = _YES.union(_WORDS_IN_SERVICE.split())
_OUT_OF_SERVICE = _NO.union(_WORDS_OUT_OF_SERVICE.split())
_ELECTRIC = ("elec", "ev", "chargingstation", "normal")
# Open Charge Map gives numbers for words.
_CODES = {
    "statustypeid": dict.fromkeys(("0", "10", "20", "50", "75"), "active")
    | dict.fromkeys(("30", "100", "150", "200", "210"), "closed"),
    "currenttypeid": {"10": "AC", "20": "AC 3 phase", "30": "DC"},
}
# The most that these household sockets can give.
_SOCKET_KW = {"level1": 1.9, "schuko": 3.7}
_MOST_AC_AMPS = 80
_MOST_PHASE_VOLTS = 300

_Value = TypeVar("_Value")


class StatedPoint(NamedTuple):
    """A charge point, with None for what the file does not say."""

    power_kw: float | None = None
    is_dc: bool | None = None


class Equipment(NamedTuple):
    points: tuple[StatedPoint, ...] = ()
    is_counted: bool = False
    """If not, there is one point, which stands for all."""
    limit_kw: float | None = None
    price_per_kwh: float | None = None
    left_out: str = ""
    """Why no car can charge there."""
    doubt: str = ""
    """A value that was not understood."""


class _Fields:
    """The cells that describe one thing: a record, a group of its points, or one of their plugs."""

    def __init__(self, doubts: list[str] | None) -> None:
        self.given: dict[str, tuple[ListColumn, Cell]] = {}
        self._doubts = doubts

    def read(self, field: str, reader: Callable[[Cell], _Value]) -> _Value | None:
        if field not in self.given:
            return None
        try:
            return reader(self.given[field][1])
        except ValueError as error:
            self.reject(field, str(error))
            return None

    def word(self, field: str) -> str:
        return fold(self.read(field, cells.text) or "")

    def powers_kw(self, field: str, most_kw: float = cells.MOST_POINT_KW) -> list[float]:
        return self.read(field, lambda cell: cells.powers_kw(cell, self.given[field][0].unit, most_kw)) or []

    def quote(self, field: str) -> str:
        return quote(*self.given[field])

    def reject(self, field: str, problem: str) -> None:
        if self._doubts is None:
            raise ListError(f"{self.quote(field)} {problem}")
        self._doubts.append(f"{self.quote(field)} {problem}, and is ignored")


def quote(column: ListColumn, cell: Cell) -> str:
    return f"{cells.text(column.heading):.60} {cells.text(cell)[:40]!r}"


def read_equipment(given: Iterable[tuple[ListColumn, Cell]], is_lenient: bool) -> Equipment:
    """A value that cannot be read is an error or, if lenient, a doubt."""
    doubts: list[str] = []
    parts = defaultdict[tuple[str, str], _Fields](lambda: _Fields(doubts if is_lenient else None))
    for column, cell in given:
        if not cells.is_blank(cell):
            codes = next((codes for word, codes in _CODES.items() if fold(column.heading).endswith(word)), {})
            value = codes.get(cells.text(cell), cell)
            parts[column.group, column.plug].given.setdefault(column.field, (column, value))
    whole = parts["", ""]
    if (fuel := whole.word("fuel")) and not fuel.startswith(_ELECTRIC):
        return Equipment(left_out="not for charging")
    if whole.word("cars") in _NO:
        return Equipment(left_out="not for cars")
    if whole.word("closed") in _YES or whole.word("status") in _OUT_OF_SERVICE:
        return Equipment(left_out=NOT_IN_SERVICE)
    if (status := whole.word("status")) and status not in _IN_SERVICE:
        advice = "is not known, so the station is left out; write 'active' if it is in service"
        return Equipment(left_out=UNKNOWN_STATUS, doubt=f"{whole.quote('status')} {advice}")

    total = whole.read("connectors", cells.count)
    stated = _points_of_whole(whole, total)
    working, closed = _points_of_groups(parts, stated[0])
    points = working or ([] if closed or total == 0 else stated)
    if not points:
        return Equipment(left_out=NOT_IN_SERVICE if closed else "without charge points")
    is_counted = bool(total or working or len(points) > 1)
    if total:
        # There may be more plugs than cars can use at once, and then the best count. Of fewer, the last repeats.
        size = max(total - closed, 1)
        if len(points) > size:
            points = sorted(points, key=_merit, reverse=True)[:size]
        points += points[-1:] * (size - len(points))
    return Equipment(
        tuple(points),
        is_counted,
        max(whole.powers_kw("limit_kw", cells.MOST_SITE_KW), default=None),
        whole.read("price_per_kwh", cells.price),
        doubt=doubts[0] if doubts else "",
    )


def best(plugs: Iterable[StatedPoint]) -> StatedPoint:
    return max(plugs, key=_merit)


def _merit(point: StatedPoint) -> tuple[bool, float]:
    # A plug without a power is better than a household socket, which always has one.
    return bool(point.is_dc), point.power_kw or max(_SOCKET_KW.values()) + 1


def _points_of_whole(whole: _Fields, total: int | None) -> list[StatedPoint]:
    """One for each power that is listed, and at least one."""
    powers, point = whole.powers_kw("power_kw"), _point(whole, "")
    if total and len(set(powers)) > 1 and len(powers) < total:
        whole.reject("power_kw", f"does not say which of the {total} charge points has which power")
        return [point._replace(power_kw=None)]
    return [point._replace(power_kw=power_kw) for power_kw in powers] or [point]


def _points_of_groups(
    parts: dict[tuple[str, str], _Fields], usual: StatedPoint
) -> tuple[list[StatedPoint], int]:
    """Those in service, and the number of others."""
    plugs = defaultdict[str, list[StatedPoint]](list)
    for (group, _), fields in sorted(parts.items()):
        if group:
            plugs[group].append(_point(fields, group))
    working, closed = [], 0
    for group, choices in plugs.items():
        fields, point = parts[group, ""], best(choices)
        answer = fields.word("connectors")
        size = (
            0
            if answer in _NO
            else 1
            if answer in _YES or not answer
            else fields.read("connectors", cells.count)
        )
        if fields.word("status") in _OUT_OF_SERVICE:
            closed += size or 0
            continue
        is_dc = usual.is_dc if point.is_dc is None else point.is_dc
        usual_kw = usual.power_kw if usual.is_dc in (None, is_dc) else None
        working += [StatedPoint(point.power_kw or _SOCKET_KW.get(group) or usual_kw, is_dc)] * (size or 0)
    return working, closed


def _point(fields: _Fields, group: str) -> StatedPoint:
    kinds = fields.read("current", cells.is_dc), cells.is_dc(group), fields.read("power_kw", cells.is_dc)
    is_dc = next((kind for kind in kinds if kind is not None), None)
    if powers := fields.powers_kw("power_kw"):
        return StatedPoint(max(powers), is_dc)
    volts, amps = fields.read("volts", cells.highest), fields.read("amps", cells.highest)
    if not (volts and amps):
        return StatedPoint(None, is_dc)
    if is_dc is None:
        is_dc = amps > _MOST_AC_AMPS
    # Three phases are stated by the voltage between two of them, or by that of one and their number.
    current = fields.word("current")
    phases = 3 if "3phase" in current or "threephase" in current else 2 if "2phase" in current else 1
    factor = 1 if is_dc else math.sqrt(3) if volts > _MOST_PHASE_VOLTS else phases
    power_kw = round(volts * amps * factor / 1000, 2)
    if 1 <= power_kw <= cells.MOST_POINT_KW:
        return StatedPoint(power_kw, is_dc)
    fields.reject("amps", f"at {volts:g} V is no power of a charge point")
    return StatedPoint(None, is_dc)
