"""Reading lists of charging stations: each kind of file yields records, and one interpreter makes them sites.

It may use `maps` and what that uses.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from simbridge.errors import ScenarioError
from simbridge.scenario.sections.stations import StationsSection
from simbridge.station_list.formats import file_records
from simbridge.station_list.formats.reading import Reading
from simbridge.station_list.headings import Headings
from simbridge.station_list.interpreter import StationList, interpret
from simbridge.station_list.positions import Locator
from simbridge.station_list.records import ListError

if TYPE_CHECKING:
    from simbridge.maps.roads import Roads


def read_station_list(
    path: Path, keys: StationsSection | None = None, roads: "Roads | None" = None, faults_named: int = 3
) -> StationList:
    """It may have no sites. `roads` gives positions to stations that lie on SUMO's lanes.

    Of `keys`, it uses those that say how to read a file: `encoding`, `columns`, `crs` and `layer`.
    """
    keys = keys or StationsSection()
    reading = Reading(Headings(keys.columns), keys.encoding, keys.layer, roads, [])
    try:
        stations = interpret(file_records(path, reading), reading.headings, Locator(keys.crs), faults_named)
    except ListError as error:
        # A wrong guess of the encoding may be the cause.
        raise ScenarioError(f"the station list {path}: {'; '.join([str(error), *reading.notes])}") from None
    stations.notes[:0] = reading.notes
    return stations
