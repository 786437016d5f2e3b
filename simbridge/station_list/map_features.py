"""Records from the stations of a map: OpenStreetMap's chargers, and SUMO's additional files."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import osmium

from simbridge.maps.files import UNREADABLE_XML, open_xml
from simbridge.maps.geometry import Place
from simbridge.station_list import cells
from simbridge.station_list.osm_relations import Member, corners_of, member_corners
from simbridge.station_list.records import Cell, ListError, ListRecord, centre

if TYPE_CHECKING:
    from simbridge.maps.roads import Roads

_NOT_IN_SERVICE = ("disused", "abandoned", "planned", "proposed", "construction")
_AMENITY_KEYS = ("amenity", *(f"{stage}:amenity" for stage in _NOT_IN_SERVICE))
_SUMO_POWER_W = "22000"


def osm_records(path: Path, file_format: str) -> Iterator[ListRecord]:
    """An area or a relation stands at the middle of its corners. A relation of chargers is not one more."""
    chargers = osmium.filter.TagFilter(*((key, "charging_station") for key in _AMENITY_KEYS))
    try:
        source = osmium.io.File(str(path.absolute()), file_format)
        listed: set[Member] = set()
        relations: list[tuple[str, dict[str, Cell], list[Member]]] = []
        for found in osmium.FileProcessor(source).with_locations().with_filter(chargers):
            tags: dict[str, Cell] = dict(found.tags)
            if tags.get("amenity") != "charging_station":
                tags |= {"amenity": "charging_station", "status": "closed"}
            where = f"{type(found).__name__.lower()} {found.id}"
            if isinstance(found, osmium.osm.Relation):
                tags.pop("type", None)
                relations.append((where, tags, [(one.type, one.ref) for one in found.members]))
            else:
                listed.add((found.type_str(), found.id))
                yield ListRecord(where, tags | centre(corners_of(found)))
        corners = member_corners(source, {member for *_, members in relations for member in members})
        for where, tags, members in relations:
            if listed.isdisjoint(members):
                yield ListRecord(where, tags | centre([at for one in members for at in corners.get(one, ())]))
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise ListError(f"it is damaged OpenStreetMap data ({cells.text(str(error)):.100})") from None


def sumo_records(path: Path, roads: "Roads | None") -> Iterator[ListRecord]:
    """A station has a point for each space of its parking area. One on a lane that `roads` lacks has no position."""
    stations, spaces = [], {}
    try:
        with open_xml(path) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag == "chargingStation":
                    stations.append(dict(element.attrib))
                elif element.tag == "parkingArea":
                    beside = element.get("roadsideCapacity", "0" if len(element) else "1")
                    spaces[element.get("id", "")] = int(beside) + len(element.findall("space"))
                element.clear()
    except (*UNREADABLE_XML, ValueError) as error:
        raise ListError(f"it is damaged XML ({cells.text(str(error)):.100})") from None
    for station in stations:
        if roads is None:
            raise ListError("its stations lie on the lanes of a SUMO network; name that with --net")
        where = f"chargingStation {station.get('id', '')[:40]!r} on lane {station.get('lane', '')[:40]!r}"
        try:
            values: dict[str, Cell] = {
                "name": station.get("name") or station.get("id", ""),
                "power (W)": float(station.get("power", _SUMO_POWER_W)),
                "totalPower (W)": max(float(station.get("totalPower", 0)), 0),
                "chargeType": station.get("chargeType", ""),
                "spaces": spaces.get(station.get("parkingArea", ""), ""),
            }
            place = _middle(station, roads)
        except ValueError as error:
            raise ListError(f"{where}: {error!s:.100}") from None
        if place:
            (lon,), (lat,) = roads.projection.to_lon_lat(roads.geometry.points_of([place]))
            values |= {"lat": round(float(lat), 7), "lon": round(float(lon), 7)}
        yield ListRecord(where, values, place)


def _middle(station: dict[str, str], roads: "Roads") -> Place | None:
    edge = roads.numbers.get(station.get("lane", "").rpartition("_")[0])
    if edge is None:
        return None
    length_m = roads.edges[edge].length_m
    ends_m = float(station.get("startPos", 0)), float(station.get("endPos", length_m))
    # A negative position counts from the lane's end.
    middle_m = sum(end_m + length_m * (end_m < 0) for end_m in ends_m) / 2
    return Place(edge, min(max(middle_m, 0), length_m))
