"""The values in cells, as people write them. Each reader raises ValueError with what it expected."""

import re
import unicodedata
from collections.abc import Callable

from simbridge.station_list.records import Cell, Corner

MOST_POINTS = 1000
MOST_POINT_KW = 2000
MOST_SITE_KW = 20_000
YES = {"yes", "y", "true", "1", "ja", "si", "oui", "wahr", "vero", "vrai"}
NO = {"no", "n", "false", "0", "nein", "non", "falsch", "falso", "faux"}

_BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "n/a", "#n/a", "na", "n.a.", "nd", "n.d.", "nan"}
_BLANKS |= {"null", "none", "unknown", "k.a.", "keine angabe", "\\n", "none none", "non concerné", "inconnu"}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_KW_PER = {"kw": 1, "kva": 1, "mw": 1000, "w": 0.001, "watt": 0.001, "watts": 0.001}
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d\d?)?"
_GROUPED = re.compile(r"([1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_POWER = re.compile(rf"(?:(\d{{1,3}}) ?[x\u00d7] ?)?(.+?) ?({'|'.join(_KW_PER)})?(?: \(?[ad]c\)?)?")
_COUNT = re.compile(r"(\d{1,4})(?:[.,]0{1,2})?(?: ?x| [^\W\d]+)?")
_ANGLE = re.compile(
    rf"([-+nsew]?) ?({_DECIMAL}) ?"
    rf"(?:[°o] ?(?:({_DECIMAL}) ?['\u2032] ?(?:({_DECIMAL}) ?(?:\"|''|\u2032\u2032))?)?)? ?([nsew]?)"
)
_WELL_KNOWN_POINT = re.compile(r"(?:srid=\d+;)?(?:multi)?point ?z? ?\(+(\S+) ([^ )]+)[^,]*\)")
_POWER_AND_REMARK = re.compile(rf"({_DECIMAL} ?kw)\b(?!, \d)(?! ?[x\u00d7] ?\d)(?!.*kw)[^;/|+]*")


def from_value(value: object) -> Cell:
    """Of what a library has read."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def is_blank(cell: Cell) -> bool:
    return cell.strip().lower() in _BLANKS if isinstance(cell, str) else cell != cell


def text(cell: Cell) -> str:
    """On one line, with nothing that a terminal would obey."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _UNPRINTABLE.sub(" ", _INVISIBLE.sub("", cell)))
    return " ".join(cell.split())


def degrees(cell: Cell) -> float:
    """Decimal, or with minutes and seconds; with a sign or a point of the compass."""
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        angle = _ANGLE.fullmatch(_plain(cell))
    if not angle:
        raise ValueError("is not an angle in degrees")
    before, *parts, after = angle.groups("0")
    size = sum(_decimal(part) / 60**order for order, part in enumerate(parts))
    return -size if {before, after} & {"-", "s", "w"} else size


def metres(cell: Cell) -> float:
    """A projected coordinate, which may have thousands separators. Or degrees, where a list has both."""
    plain = _plain(cell)
    grouped = _readings(plain.removeprefix("-")) if isinstance(cell, str) else set()
    # 441.000 is too large for degrees.
    if grouped and min(grouped) > 180:
        return -max(grouped) if plain.startswith("-") else max(grouped)
    return degrees(cell)


def position(cell: Cell, form: str, number: Callable[[Cell], float]) -> Corner:
    """Of a point in well-known text, or of a pair. That has its latitude first, unless the form is "lon_lat"."""
    plain = _plain(cell)
    if point := _WELL_KNOWN_POINT.fullmatch(plain):
        return number(point[1]), number(point[2])
    # GeoJSON puts the longitude first in such brackets, and many other programs the latitude.
    if form == "unordered" and plain.startswith("["):
        raise ValueError(
            "may begin with the latitude or the longitude; name the column as lat_lon or lon_lat "
            "with --column or stations.columns"
        )
    for separator in (";", ", ", " ", ","):
        if len(parts := plain.strip("()[] ").split(separator)) == 2:
            first, second = map(number, parts)
            return (first, second) if form == "lon_lat" else (second, first)
    raise ValueError("is not a latitude and a longitude")


def items(cell: Cell) -> list[str]:
    """Of a list such as "22; 50"."""
    return list(filter(None, map(str.strip, re.split(r"[;/|]|(?<!\de)\+|, ", _plain(cell)))))


def stated_kw(text: str) -> float | None:
    """The highest power within a description such as "CCS (150 kW), Type 2 (22 kW)"."""
    numbers = re.findall(r"(?<![\d.,])(\d{1,4}(?:[.,]\d\d?)?) ?kw\b", _plain(text))
    return max((kw for kw in map(_decimal, numbers) if 1 <= kw <= MOST_POINT_KW), default=None)


def is_count(cell: Cell) -> bool:
    return bool(_COUNT.fullmatch(_plain(cell)))


def count(cell: Cell) -> int:
    plain = _plain(cell)
    number = _COUNT.fullmatch(text(float(plain)) if re.fullmatch(r"\d(\.\d+)?e\+?\d\d?", plain) else plain)
    if not number or int(number[1]) > MOST_POINTS:
        raise ValueError(f"is not a whole number from 0 to {MOST_POINTS}")
    return int(number[1])


def powers_kw(cell: Cell, unit: str, usual_unit: str, most_kw: float) -> list[float]:
    """Of "22", "22 kW", "22000", "2 x 22 kW", "22; 50" or "22 kW - 400 V". A power of zero is no statement.

    Neither the unit nor the meaning of a comma is guessed: only one reading may be a possible power, or
    only one in the usual unit.
    """
    powers: list[float] = []
    remarked = _POWER_AND_REMARK.fullmatch(_plain(cell))
    for part in [remarked[1]] if remarked else items(cell):
        parsed = _POWER.fullmatch(part)
        assert parsed
        numbers = _readings(parsed[2]) if isinstance(cell, str) else {cell}
        if numbers == {0}:
            continue
        stated = parsed[3] or unit
        for units in [[stated]] if stated else [[usual_unit] * bool(usual_unit), ["kw", "w"]]:
            readings = {number * _KW_PER[one] for number in numbers for one in units}
            if possible := sorted({round(kw, 6) for kw in readings if 1 <= kw <= most_kw}):
                break
        if not possible:
            raise ValueError(f"is not a power from 1 to {most_kw:g} kW")
        if len(possible) > 1:
            raise ValueError(
                f"may be {possible[0]:g} kW or {possible[1]:g} kW; write the unit, and no thousands separator"
            )
        powers += possible * int(parsed[1] or 1)
    return powers


def is_in_thousands(cell: Cell, power_kw: float) -> bool:
    """Whether the cell is a bare number that was divided by 1000 to give this power."""
    readings = _readings(_plain(cell))
    return bool(readings) and min(readings) > 2 * power_kw


def highest(cell: Cell) -> float:
    """Of volts or amperes, such as "400 V" or "63;16"."""
    if not (numbers := re.findall(r"\d+(?:\.\d+)?", _plain(cell))):
        raise ValueError("is not a number")
    return max(map(float, numbers))


def _plain(cell: Cell) -> str:
    # Spreadsheets mark a number that is to stay text with an apostrophe, or as a formula.
    plain = unicodedata.normalize("NFKC", text(cell)[:200]).lower().replace("\N{MINUS SIGN}", "-")
    return plain[2:-1] if plain.startswith('="') else plain.removeprefix("'")


def _decimal(number: str) -> float:
    return float(number.replace(",", "."))


def _readings(number: str) -> set[float]:
    """Both, where a point or a comma may mark decimals or thousands."""
    readings = {_decimal(number)} if re.fullmatch(_DECIMAL, number) else set()
    if grouped := _GROUPED.fullmatch(number):
        readings.add(float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"))
    return readings
