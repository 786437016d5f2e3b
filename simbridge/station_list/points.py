"""What the cells of one plug, or of several alike, say about a charge point."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from simbridge.station_list import cells
from simbridge.station_list.fields import Fields
from simbridge.station_list.plug_types import currents, merged, plug_types

# The most that household sockets can give.
HOUSEHOLD_KW, LEVEL_1_KW = 3.7, 1.9

_MOST_AC_AMPS = 80
_MOST_PHASE_VOLTS = 300
_USUAL_AC_KW = 22


class StatedPoint(NamedTuple):
    """A charge point, with None for what the file does not say."""

    power_kw: float | None = None
    is_dc: bool | None = None
    plug_types: tuple[str, ...] = ()


def merit(point: StatedPoint) -> tuple[bool, float]:
    # A plug without a power is better than a household socket.
    unstated_kw = HOUSEHOLD_KW if point.plug_types == ("household",) else HOUSEHOLD_KW + 1
    return bool(point.is_dc), point.power_kw or unstated_kw


def best(plugs: Iterable[StatedPoint]) -> StatedPoint:
    """The point that has all these plugs, of which a car uses one."""
    plugs = list(plugs)
    return max(plugs, key=merit)._replace(plug_types=merged(*(plug.plug_types for plug in plugs)))


def read_points(fields: Fields, kind: str = "") -> list[StatedPoint]:
    """One for each power that is listed, and at least one. `kind` is what the headings say of the plug."""
    listed = "; ".join(fields.texts("plug_types", ""))
    names = [kind, *fields.texts("plug_types", ""), *fields.texts("current")]
    powers: list[float | None] = [*fields.powers_kw("power_kw")]
    # What may tell the current, the most exact first.
    sources = [
        "; ".join(fields.texts("current", "")),
        kind,
        "; ".join(fields.texts("power_kw")[:1]),
        listed,
        "; ".join(fields.texts("current", "hint")),
    ]
    points = []
    for index, power_kw in enumerate(powers or [None]):
        said = next(
            filter(None, (currents(_item(text, index, len(powers))) for text in sources)), frozenset()
        )
        types = merged(*(plug_types(_item(text, index, len(powers))) for text in names))
        is_dc = next(iter(said)) if len(said) == 1 else None
        power_kw = power_kw or cells.stated_kw(listed)
        if not power_kw:
            power_kw, is_dc = _of_volts_and_amps(fields, is_dc)
        # Where both currents are on offer, a high power is that of DC.
        if (len(said) > 1 or (not said and "nacs" in types)) and (power_kw or 0) > _USUAL_AC_KW:
            is_dc = True
        points.append(StatedPoint(power_kw, is_dc, types))
    if listed and not any(point.plug_types for point in points) and not currents(listed):
        fields.remarks.assumed.append("A plug type is not known, and is ignored")
    return points


def _item(text: str, index: int, size: int) -> str:
    """Lists of the same length belong together, as "Type 2; CCS" and "22; 50" do."""
    items = cells.items(text)
    return items[index] if size > 1 and len(items) == size else text


def _of_volts_and_amps(fields: Fields, is_dc: bool | None) -> tuple[float | None, bool | None]:
    volts, amps = fields.read("volts", cells.highest), fields.read("amps", cells.highest)
    if not (volts and amps):
        return None, is_dc
    # Three phases are stated by the voltage between two of them, or by that of one and their number.
    current = " ".join(fields.words("current"))
    phases = 3 if "3phase" in current or "threephase" in current else 2 if "2phase" in current else 1
    is_direct = amps > _MOST_AC_AMPS if is_dc is None else is_dc
    factor = 1 if is_direct else math.sqrt(3) if volts > _MOST_PHASE_VOLTS else phases
    power_kw = round(volts * amps * factor / 1000, 2)
    if 1 <= power_kw <= cells.MOST_POINT_KW:
        return power_kw, is_direct
    fields.reject("amps", f"at {volts:g} V is no power of a charge point")
    return None, is_dc
