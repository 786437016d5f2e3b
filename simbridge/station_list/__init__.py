"""Reading lists of charging stations: each kind of file yields records, and one interpreter makes them sites.

It may use `maps` and what that uses.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from simbridge.errors import ScenarioError
from simbridge.station_list.files import file_records
from simbridge.station_list.interpreter import StationList, interpret
from simbridge.station_list.records import ListError

if TYPE_CHECKING:
    from simbridge.maps.roads import Roads


def read_station_list(path: Path, encoding: str | None = None, roads: "Roads | None" = None) -> StationList:
    """It may have no sites. `roads` gives positions to stations that lie on SUMO's lanes."""
    assumed: list[str] = []
    try:
        stations = interpret(file_records(path, encoding, roads, assumed))
    except ListError as error:
        # A wrong guess of the encoding may be the cause.
        raise ScenarioError(f"the station list {path}: {'; '.join([str(error), *assumed])}") from None
    stations.notes[:0] = assumed
    return stations
