"""The numbers by which stations and charge points go on the air."""

import re
import zlib
from dataclasses import dataclass, replace

from kps.client import KP
from ontology import Evse, Iri, Station

_SIMULATED = re.compile(r"urn:maz:station:([1-9][0-9]{0,8})")
_OUTSIDE = 2**31


@dataclass(frozen=True)
class NumberedStation:
    """A station with at least one known charge point. `points` has them by their number, which counts from 1."""

    number: int
    station: Station
    points: dict[int, Evse]

    def evse_id(self, point: int) -> str:
        return f"{self.number}-{point}"


class Directory:
    """A simulated station has the number in its IRI. Any other has a hash of its IRI, from 2**31 up."""

    def __init__(self, kp: KP) -> None:
        self._sites: dict[int, NumberedStation] | None = None
        self._stations = kp.watch(Station, self._forget)
        self.evses = kp.watch(Evse, self._forget)

    @property
    def sites(self) -> dict[int, NumberedStation]:
        """In the order of their numbers."""
        if self._sites is None:
            sites: dict[int, NumberedStation] = {}
            for id, station in sorted(self._stations.items()):
                # Shorter first, so that point 10 follows point 9.
                listed = enumerate(sorted(station.evses, key=lambda evse: (len(evse), evse)), start=1)
                if points := {point: self.evses[evse] for point, evse in listed if evse in self.evses}:
                    number = _number(id)
                    while number in sites:
                        number = _OUTSIDE + (number + 1) % _OUTSIDE
                    known = tuple(evse.id for evse in points.values())
                    sites[number] = NumberedStation(number, replace(station, evses=known), points)
            self._sites = dict(sorted(sites.items()))
        return self._sites

    def find(self, evse_id: bytes) -> tuple[NumberedStation, Evse] | None:
        """The charge point with this ID, if it works and its station is in service."""
        numbers = re.fullmatch(rb"([0-9]+)-([0-9]+)", evse_id)
        site = self.sites.get(int(numbers[1])) if numbers else None
        if numbers and site and site.station.in_service and (evse := site.points.get(int(numbers[2]))):
            return None if evse.in_service is False else (site, evse)
        return None

    def _forget(self, *change: object) -> None:
        self._sites = None


def _number(station: Iri) -> int:
    simulated = _SIMULATED.fullmatch(station)
    return int(simulated[1]) if simulated else _OUTSIDE | zlib.crc32(station.encode())
