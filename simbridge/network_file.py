"""Reading what cars may use from a SUMO network file."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyproj
from numpy.typing import NDArray

from simbridge.errors import ScenarioError
from simbridge.maps import UNREADABLE_XML, open_xml

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Edge:
    """One direction of a street between junctions, as its rightmost lane for cars. The shape is x, y, z."""

    id: str
    name: str
    lane: int
    length_m: float
    speed_mps: float
    shape: Floats


class Projection:
    """Between the network's metres and WGS84."""

    def __init__(self, location: ElementTree.Element) -> None:
        self._proj = pyproj.Proj(location.attrib["projParameter"])
        self._east_m, self._north_m = map(float, location.attrib["netOffset"].split(",")[:2])

    def to_lon_lat(self, points: Floats) -> tuple[Floats, Floats]:
        lon, lat = self._proj(points[:, 0] - self._east_m, points[:, 1] - self._north_m, inverse=True)
        return lon, lat

    def to_xy(self, lat: float, lon: float) -> tuple[float, float]:
        x, y = self._proj(lon, lat)
        return x + self._east_m, y + self._north_m


def read_network(path: Path) -> tuple[list[Edge], list[tuple[int, int]], Projection]:
    """The edges, and the turns from one to another by their positions in that list."""
    edges: list[Edge] = []
    car_lanes: set[tuple[str | None, str | None]] = set()
    turns: set[tuple[str, str]] = set()
    projection = None
    try:
        with open_xml(path) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag == "location" and element.get("projParameter") not in ("!", "-", "."):
                    projection = Projection(element)
                elif element.tag == "edge":
                    lanes = [lane for lane in element.iter("lane") if _admits_cars(lane)]
                    car_lanes.update((element.get("id"), lane.get("index")) for lane in lanes)
                    if lanes and element.get("function", "normal") == "normal":
                        edges.append(_edge(element, lanes[0]))
                elif element.tag == "connection":
                    used = [(element.get(end), element.get(f"{end}Lane")) for end in ("from", "to")]
                    if via := element.get("via"):
                        used.append(via.rpartition("_")[::2])
                    if car_lanes.issuperset(used):
                        turns.add((element.attrib["from"], element.attrib["to"]))
                if element.tag != "lane":
                    element.clear()
    except (*UNREADABLE_XML, ValueError, pyproj.exceptions.ProjError) as error:
        raise ScenarioError(f"the network {path} is damaged: {error}") from None
    if projection is None:
        raise ScenarioError(f"the network {path} has no geographic projection, so its cars have no positions")
    numbers = {edge.id: number for number, edge in enumerate(edges)}
    return (
        edges,
        sorted((numbers[a], numbers[b]) for a, b in turns if a in numbers and b in numbers),
        projection,
    )


def _admits_cars(lane: ElementTree.Element) -> bool:
    if "allow" in lane.attrib:
        return not {"passenger", "all"}.isdisjoint(lane.attrib["allow"].split())
    return {"passenger", "all"}.isdisjoint(lane.get("disallow", "").split())


def _edge(edge: ElementTree.Element, lane: ElementTree.Element) -> Edge:
    shape = [[*map(float, point.split(",")), 0][:3] for point in lane.attrib["shape"].split()]
    return Edge(
        id=edge.attrib["id"],
        name=edge.get("name", ""),
        lane=int(lane.attrib["index"]),
        length_m=float(lane.attrib["length"]),
        speed_mps=float(lane.attrib["speed"]),
        shape=np.array(shape),
    )
