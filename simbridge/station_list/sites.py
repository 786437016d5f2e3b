"""Charging sites with all their values: those that are stated, and the scenario's for the rest."""

from collections.abc import Sequence
from typing import NamedTuple

from simbridge.maps.geometry import Place
from simbridge.scenario.sections.stations import StationsSection
from simbridge.station_list.equipment import Equipment, StatedPoint

# Three phases at 63 A.
_MOST_AC_KW = 44
_USUAL_DC_KW = 50


class ChargePoint(NamedTuple):
    power_kw: float
    is_dc: bool


class ListedSite(NamedTuple):
    where: str
    name: str
    lat: float
    lon: float
    place: Place | None
    equipment: Equipment

    def points(self, keys: StationsSection) -> tuple[ChargePoint, ...]:
        return tuple(_complete(point, keys) for point in self.equipment.points) * self._repeats(keys)

    def point_count(self, keys: StationsSection) -> int:
        return len(self.equipment.points) * self._repeats(keys)

    def limit_kw(self, keys: StationsSection) -> float:
        return self.equipment.limit_kw or keys.limit_kw or sum(point.power_kw for point in self.points(keys))

    def price_per_kwh(self, keys: StationsSection) -> float:
        return keys.price_per_kwh if self.equipment.price_per_kwh is None else self.equipment.price_per_kwh

    def _repeats(self, keys: StationsSection) -> int:
        return 1 if self.equipment.is_counted else keys.connectors


def defaults_taken(sites: Sequence[ListedSite], keys: StationsSection) -> list[str]:
    """A warning for each key that stands in for a value that some of the sites lack."""
    powerless = [{bool(p.is_dc) for p in site.equipment.points if p.power_kw is None} for site in sites]
    lacking = {
        f"power, so stations.power_kw = {keys.power_kw:g}": sum(False in kinds for kinds in powerless),
        f"DC power, so stations.dc_power_kw = {_dc_power_kw(keys):g}": sum(
            True in kinds for kinds in powerless
        ),
        f"number of charge points, so stations.connectors = {keys.connectors}": sum(
            not site.equipment.is_counted for site in sites
        ),
    }
    return [f"{n} of {len(sites)} stations state no {what} applies" for what, n in lacking.items() if n]


def _dc_power_kw(keys: StationsSection) -> float:
    return keys.dc_power_kw or max(_USUAL_DC_KW, keys.power_kw)


def _complete(point: StatedPoint, keys: StationsSection) -> ChargePoint:
    power_kw = float(point.power_kw or (_dc_power_kw(keys) if point.is_dc else keys.power_kw))
    if point.is_dc is not None:
        return ChargePoint(power_kw, point.is_dc)
    return ChargePoint(power_kw, keys.current == "dc" if keys.current else power_kw > _MOST_AC_KW)
