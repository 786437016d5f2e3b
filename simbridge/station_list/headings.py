"""The headings of one list: those that the user has named, those that we know, and the rest."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from simbridge.scenario.sections.stations import ColumnName
from simbridge.station_list.cells import text
from simbridge.station_list.columns import ListColumn, column, unit_in, without_asides
from simbridge.station_list.records import ListError, first_few

# The other names are those of fields.
_NAMED = {
    "lat_lon": ListColumn("", "position"),
    "lon_lat": ListColumn("", "position", form="lon_lat"),
    "row_connectors": ListColumn("", "connectors", form="row"),
    "station_connectors": ListColumn("", "connectors", form="station"),
    "ac_connectors": ListColumn("", "connectors", group="ac"),
    "dc_connectors": ListColumn("", "connectors", group="dc"),
    "power_kw": ListColumn("", "power_kw", form="kw"),
    "power_w": ListColumn("", "power_kw", unit="w"),
    "limit_kw": ListColumn("", "limit_kw", form="kw"),
}
_POSITION = {"lat", "lon", "position"}
_INDEX = re.compile(r"(?<=\.)\d+(?=\.|$)")


def how_to_name(*names: str) -> str:
    """The way forward, for a message."""
    return f"{' '.join(f'--column {name}' for name in names)}, or the same in stations.columns"


class Headings:
    """A named column replaces those that would be taken for the same thing. An empty name only removes them."""

    def __init__(self, named: Mapping[ColumnName, str]) -> None:
        self._named = {
            name: (heading, _NAMED.get(name, ListColumn("", name))) for name, heading in named.items()
        }
        self._met: dict[str, ListColumn | None] = {}
        self.names_position = any(one.field in _POSITION for heading, one in self._named.values() if heading)

    def meet(self, heading: str) -> ListColumn | None:
        """Like `meaning`, and remembers that the file has this heading."""
        if heading not in self._met:
            self._met[heading] = self.meaning(heading)
        return self._met[heading]

    def meaning(self, heading: str) -> ListColumn | None:
        for wanted, one in self._named.values():
            if (numbers := _numbers(wanted, heading)) is not None:
                group, plug, *_ = *numbers, "", ""
                if one.field == "price_per_kwh":
                    group, plug, own = "", "", column(heading)
                    one = own if own and own.form == "cents" else one
                unit = unit_in(heading) or one.unit
                return one._replace(heading=heading, group=group or one.group, plug=plug, unit=unit)
        found = column(heading)
        return None if not found or any(_replaces(*named, found) for named in self._named.values()) else found

    def known(self, headings: Iterable[str]) -> list[ListColumn]:
        """Those that mean something, the preferred first."""
        return sorted(filter(None, map(self.meaning, headings)), key=lambda one: one.rank)

    def give_position(self, headings: Iterable[str]) -> bool:
        fields = {one.field for one in self.known(headings)}
        return {"lat", "lon"} <= fields or "position" in fields

    def used(self) -> dict[str, str]:
        """The field of each heading."""
        return {_shown(heading): one.field for heading, one in self._met.items() if one}

    def unused(self) -> list[str]:
        shown = (_shown(heading) for heading, one in self._met.items() if not one)
        return list(filter(None, dict.fromkeys(shown)))

    def check(self, has_position: bool) -> None:
        """Raises ListError if a named column has not been met, or nothing gives a position."""
        problem = ""
        if not has_position and (self.names_position or self._met) and not self.give_position(self._met):
            problem = (
                "it has no known headings for a position, and MAZ does not look addresses up; "
                f"name them with {how_to_name('lat=HEADING', 'lon=HEADING')}"
            )
        for name, (wanted, _) in self._named.items():
            if wanted and all(_numbers(wanted, heading) is None for heading in self._met):
                problem = f"it has no column {wanted!r}, which is named for {name}"
        for wanted, count in Counter(wanted for wanted, _ in self._named.values() if wanted).items():
            if count > 1:
                problem = f"the column {wanted!r} is named for {count} things; name it for only one"
        if problem:
            raise ListError(
                f"{problem}. Its headings are {first_few([*self.used(), *self.unused()], 40) or 'missing'}"
            )


def _numbers(wanted: str, heading: str) -> tuple[str, ...] | None:
    """Those that the stars of `wanted` stand for, or None if it is not this heading."""
    if not wanted:
        return None
    pattern = re.escape(text(wanted).casefold()).replace(r"\*", r"(\d+|\*)")
    plain = text(heading).casefold()
    found = re.fullmatch(pattern, plain) or re.fullmatch(pattern, without_asides(plain))
    return tuple(number for number in found.groups() if number != "*") if found else None


def _replaces(wanted: str, named: ListColumn, found: ListColumn) -> bool:
    if named.field != found.field:
        return "position" in (named.field, found.field) and {named.field, found.field} <= _POSITION
    # A total says nothing against the numbers of each kind.
    return named.field != "connectors" or named.group == found.group or not (wanted or named.group)


def _shown(heading: str) -> str:
    """The items of a list in JSON are one column."""
    return _INDEX.sub("*", text(heading))[:100]
