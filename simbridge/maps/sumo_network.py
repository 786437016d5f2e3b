"""Reading what cars may use from a SUMO network file."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import unescape

import numpy as np
import pyproj

from simbridge.arrays import Floats
from simbridge.errors import ScenarioError
from simbridge.files.cache import cached, fingerprint, in_cache
from simbridge.maps.files import UNREADABLE_XML, open_xml, reading_network
from simbridge.scenario.sections.map import Side

NO_STOPPING_TAGS = "tunnel", "motorroad"
"""OpenStreetMap's keys, which netconvert can copy to an edge's parameters."""

# The states of a link without right of way. SUMO's drivers see such a junction 4.5 m ahead, and can stop by then.
_GIVING_WAY = ("m", "=", "s", "w")
_GIVING_WAY_MPS = 6.0
# Over 100 km/h, a road is a motorway in all but name. Many networks have no types to tell by.
_MOTORWAY_MPS = 28.0
_CACHED_SUFFIX = ".streets.json"


@dataclass(frozen=True)
class Edge:
    """One direction of a street between junctions, as its rightmost lane for cars. The shape is x, y, z."""

    id: str
    name: str
    lane: int
    length_m: float
    speed_mps: float
    shape: Floats
    is_motorway_or_tunnel: bool


class Projection:
    """Between the network's metres and WGS84."""

    def __init__(self, location: ElementTree.Element) -> None:
        self.attributes = dict(location.attrib)
        self._proj = pyproj.Proj(location.attrib["projParameter"])
        self._east_m, self._north_m = map(float, location.attrib["netOffset"].split(",")[:2])

    def to_lon_lat(self, points: Floats) -> tuple[Floats, Floats]:
        lon, lat = self._proj(points[:, 0] - self._east_m, points[:, 1] - self._north_m, inverse=True)
        return lon, lat

    def to_xy(self, lat: float, lon: float) -> tuple[float, float]:
        x, y = self._proj(lon, lat)
        return x + self._east_m, y + self._north_m


Network = tuple[list[Edge], dict[tuple[int, int], float], Projection]
"""The edges, and the speed at which a car takes each turn, by the edges' positions in that list."""


def read_network(path: Path) -> Network:
    """The result is kept in the cache, if that can be written, because most of the XML is not about cars."""
    key = repr((fingerprint(Path(__file__)), fingerprint(path))).encode()
    with suppress(OSError):
        if kept := in_cache(key, _CACHED_SUFFIX):
            return _from_json(kept.read_bytes())
    network = _from_xml(path)
    with suppress(ScenarioError):
        cached(key, _CACHED_SUFFIX, lambda file: _write_json(network, file))
    return network


def _write_json(network: Network, file: Path) -> None:
    edges, turns_mps, projection = network
    rows = [vars(edge) | {"shape": edge.shape.tolist()} for edge in edges]
    file.write_text(json.dumps([rows, list(turns_mps.items()), projection.attributes]))


def _from_json(text: bytes) -> Network:
    rows, turns_mps, location = json.loads(text)
    return (
        [Edge(**row | {"shape": np.array(row["shape"])}) for row in rows],
        {(origin, target): mps for (origin, target), mps in turns_mps},
        Projection(ElementTree.Element("location", location)),
    )


def _from_xml(path: Path) -> Network:
    edges: list[Edge] = []
    car_lanes_mps: dict[tuple[str | None, str | None], float] = {}
    turns_mps: dict[tuple[str, str], float] = {}
    projection = None
    try:
        with open_xml(path) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag == "location" and element.get("projParameter") not in ("!", "-", "."):
                    projection = Projection(element)
                elif element.tag == "edge":
                    lanes = [lane for lane in element.iter("lane") if _admits_cars(lane)]
                    for lane in lanes:
                        car_lanes_mps[element.get("id"), lane.get("index")] = float(lane.attrib["speed"])
                    if lanes and element.get("function", "normal") == "normal":
                        edges.append(_edge(element, lanes[0]))
                elif element.tag == "connection":
                    used = [(element.get(end), element.get(f"{end}Lane")) for end in ("from", "to")]
                    if via := element.get("via"):
                        used.append(via.rpartition("_")[::2])
                    if all(map(car_lanes_mps.__contains__, used)):
                        giving_way_mps = _GIVING_WAY_MPS if element.get("state") in _GIVING_WAY else math.inf
                        turn = element.attrib["from"], element.attrib["to"]
                        turns_mps[turn] = min(car_lanes_mps[used[-1]], giving_way_mps)
                if element.tag not in ("lane", "param"):
                    element.clear()
    except (*UNREADABLE_XML, ValueError, pyproj.exceptions.ProjError) as error:
        raise ScenarioError(f"the network {path} is damaged: {error}") from None
    if projection is None:
        raise ScenarioError(f"the network {path} has no geographic projection, so its cars have no positions")
    numbers = {edge.id: number for number, edge in enumerate(edges)}
    return (
        edges,
        {(numbers[a], numbers[b]): mps for (a, b), mps in turns_mps.items() if a in numbers and b in numbers},
        projection,
    )


def side_and_middle(path: Path) -> tuple[Side, float, float]:
    """The side that a network with a projection is built for, and the latitude and longitude of its middle."""
    with reading_network(path) as file:
        elements = (element for _, element in ElementTree.iterparse(file, ("start",)))
        is_left = next(elements).get("lefthand", "").lower() in ("true", "1", "yes", "on", "x")
        location = next(element for element in elements if element.tag == "location")
        corners = np.array(location.get("convBoundary", "0,0,0,0").split(","), float).reshape(2, -1)
        try:
            lon, lat = Projection(location).to_lon_lat(corners.mean(axis=0, keepdims=True))
        except pyproj.exceptions.ProjError as error:
            raise ValueError(error) from None
    return "left" if is_left else "right", lat.item(), lon.item()


def _is_motorway_or_tunnel(edge: ElementTree.Element, speed_mps: float) -> bool:
    tags = {param.get("key"): param.get("value", "") for param in edge.iter("param")}
    return (
        "motorway" in edge.get("type", "")
        or speed_mps > _MOTORWAY_MPS
        or any(tags.get(key, "no") != "no" for key in NO_STOPPING_TAGS)
    )


def _admits_cars(lane: ElementTree.Element) -> bool:
    if "allow" in lane.attrib:
        return not {"passenger", "all"}.isdisjoint(lane.attrib["allow"].split())
    return {"passenger", "all"}.isdisjoint(lane.get("disallow", "").split())


def _edge(edge: ElementTree.Element, lane: ElementTree.Element) -> Edge:
    shape = [[*map(float, point.split(",")), 0][:3] for point in lane.attrib["shape"].split()]
    return Edge(
        id=edge.attrib["id"],
        # netconvert escapes the names of OpenStreetMap twice.
        name=unescape(edge.get("name", ""), {"&apos;": "'", "&quot;": '"'}),
        lane=int(lane.attrib["index"]),
        length_m=float(lane.attrib["length"]),
        speed_mps=float(lane.attrib["speed"]),
        is_motorway_or_tunnel=_is_motorway_or_tunnel(edge, float(lane.attrib["speed"])),
        shape=np.array(shape),
    )
