"""From records to sites, in one way for every kind of file."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from simbridge.station_list import cells
from simbridge.station_list.headings import Headings
from simbridge.station_list.joining import Row, join
from simbridge.station_list.layout import Layout
from simbridge.station_list.positions import Locator, middle, span_m
from simbridge.station_list.records import ListError, ListRecord
from simbridge.station_list.sites import ListedSite

MOST_RECORDS = 500_000
_MOST_LISTED_POINTS = 20_000_000

_ODD, _UNPLACED = "with a value that cannot be read", "without a position"
_FEW_ODD, _FEW_ODD_SHARE = 5, 0.1
_WIDEST_STATION_M = 1000


@dataclass
class StationList:
    sites: list[ListedSite] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """How many records were left out, by reason."""
    notes: list[str] = field(default_factory=list)
    """Warnings of one line each."""
    columns: dict[str, str] = field(default_factory=dict)
    """What each heading was taken for."""
    unused_columns: list[str] = field(default_factory=list)

    def why_empty(self) -> str:
        if not self.skipped:
            return "no charging stations"
        return "; ".join([f"no station that can be used (left out: {tally(self.skipped)})", *self.notes[:2]])


def tally(skipped: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in skipped.items())


class _Findings:
    """What was left out, what is at fault and what was assumed."""

    def __init__(self) -> None:
        self.skipped, self.faults = Counter[str](), list[str]()
        self._assumed, self._first_of = Counter[str](), dict[str, str]()
        self._first_odd = ""

    def leave_out(self, reason: str, where: str, fault: str) -> None:
        self.skipped[reason] += 1
        self.faults.append(f"{where} is left out: {fault}")
        if reason == _ODD and not self._first_odd:
            self._first_odd = f"{where}: {fault}"

    def assume(self, assumption: str, rows: Iterable[Row]) -> None:
        for row in rows:
            self._assumed[assumption] += 1
            self._first_of.setdefault(assumption, row.site.where)

    def refuse_if_many_are_odd(self, usable: int) -> None:
        """Then it is a column that is misunderstood, and the records that pass may be misread too."""
        odd = self.skipped[_ODD]
        records = odd + usable
        if odd > min(max(_FEW_ODD, _FEW_ODD_SHARE * records), records / 2):
            advice = "correct them, or say what the column holds with --column or stations.columns"
            many = f". {odd} of {records} records cannot be read; {advice}" if odd > 1 else ""
            raise ListError(self._first_odd + many)

    def notes(self, faults_named: int) -> list[str]:
        notes = self.faults[:faults_named]
        if len(self.faults) > faults_named:
            notes.append(f"{len(self.faults) - faults_named} more records have such faults; see maz stations")
        for assumption, count in self._assumed.items():
            first = self._first_of[assumption]
            notes.append(
                f"{assumption} ({f'{count} records, from {first}' if count > 1 else f'1 record, {first}'})"
            )
        return notes


def interpret(
    records: Iterable[ListRecord], headings: Headings, locator: Locator, faults_named: int
) -> StationList:
    """Every record becomes a site or a part of one, or is counted as left out. Raises ListError if many are odd."""
    found, rows, points, number, has_geometry = _Findings(), [], 0, 0, False
    layout_of = lru_cache(4096)(lambda names: Layout(names, headings, locator))
    for number, record in enumerate(records, start=1):
        if number > MOST_RECORDS:
            raise ListError(f"it has over {MOST_RECORDS:,} records; cut it down to your region")
        locator.check(record.crs)
        has_geometry |= bool(record.corners or record.crs or record.fault)
        if row := _row(number, record, layout_of(tuple(record.cells)), found):
            rows.append(row)
            if (points := points + len(row.equipment.points)) > _MOST_LISTED_POINTS:
                raise ListError(
                    f"it has over {_MOST_LISTED_POINTS:,} charge points; cut it down to your region"
                )
    if number:
        headings.check(has_geometry and not headings.names_position)
    usable = sum(not row.equipment.left_out for row in rows)
    found.refuse_if_many_are_odd(usable)

    joined, sites = join(rows, found.assume), []
    for site in joined:
        if len(site.equipment.points) <= cells.MOST_POINTS:
            sites.append(site)
        else:
            # Registers give one made-up position to all the records that lack theirs.
            fault = f"over {cells.MOST_POINTS} charge points have its position"
            found.leave_out("with too many charge points", f"the station of {site.where}", fault)
    notes = found.notes(faults_named)
    if usable > len(joined):
        notes.append(f"Records at the same position are joined: {usable} make {len(joined)} stations")
    return StationList(sites, found.skipped, notes, headings.used(), headings.unused())


def _row(number: int, record: ListRecord, layout: Layout, found: _Findings) -> Row | None:
    """Also for a record that is left out, if it has a position: its station has one point fewer."""
    equipment, fault = layout.equipment(record)
    try:
        positions = layout.positions(record)
    except ListError as error:
        positions, fault = [], fault or str(error)
    if equipment.doubt:
        found.faults.append(f"{record.where}: {equipment.doubt}")
    if equipment.left_out:
        found.skipped[equipment.left_out] += 1
    elif fault := record.fault or fault:
        found.leave_out(_ODD, record.where, fault)
        equipment = equipment._replace(left_out=_ODD)
    elif not positions:
        found.leave_out(_UNPLACED, record.where, "it has no position")
    elif len(positions) > 1 and (across_m := span_m(positions)) > _WIDEST_STATION_M:
        found.leave_out("too large for a station", record.where, f"it is {across_m / 1000:.1f} km across")
        return None
    if not positions:
        return None
    site = ListedSite(record.where, layout.name(record), *middle(positions), record.place, equipment)
    row = Row(number, site, layout.text(record, "station_id"), layout.point_id(record))
    for assumption in () if equipment.left_out else equipment.assumed:
        found.assume(assumption, [row])
    return row
