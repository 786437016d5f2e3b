"""The roads and railways of an OSM XML file, in memory, so that they can be changed before netconvert reads them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from simbridge.maps.files import open_xml

Tags = dict[str, str]


class Node(NamedTuple):
    lon: float
    lat: float
    tags: Tags


class Way(NamedTuple):
    nodes: list[int]
    tags: Tags


class Member(NamedTuple):
    kind: str
    id: int
    role: str


class Restriction(NamedTuple):
    members: list[Member]
    tags: Tags


@dataclass
class OsmDocument:
    """Each by its id. Every node of a way is present."""

    nodes: dict[int, Node] = field(default_factory=dict)
    ways: dict[int, Way] = field(default_factory=dict)
    restrictions: dict[int, Restriction] = field(default_factory=dict)


def read_osm(path: Path) -> OsmDocument:
    """The elements may come in any order, and more than once. Raises ValueError or one of UNREADABLE_XML."""
    osm = OsmDocument()
    for element in _elements(path, "way", "relation"):
        id, tags = int(element.attrib["id"]), _tags(element)
        if element.tag == "way" and (
            tags.keys() & {"highway", "railway"} or tags.get("barrier") == "bollard"
        ):
            osm.ways[id] = Way([int(nd.attrib["ref"]) for nd in element.iter("nd")], tags)
        elif element.tag == "relation" and tags.get("type", "").startswith("restriction"):
            members = [
                Member(member.attrib["type"], int(member.attrib["ref"]), member.get("role", ""))
                for member in element.iter("member")
            ]
            osm.restrictions[id] = Restriction(members, tags)
    used = {id for way in osm.ways.values() for id in way.nodes}
    for element in _elements(path, "node"):
        if (id := int(element.attrib["id"])) in used:
            lon, lat = float(element.attrib["lon"]), float(element.attrib["lat"])
            if not (abs(lon) <= 180 and abs(lat) <= 90):
                raise ValueError(f"node {id} is not at a latitude and longitude")
            # Overpass can give a node a second time, without its tags.
            osm.nodes[id] = Node(lon, lat, _tags(element) or (osm.nodes[id].tags if id in osm.nodes else {}))
    for way in osm.ways.values():
        way.nodes[:] = filter(osm.nodes.__contains__, way.nodes)
    return osm


def write_osm(osm: OsmDocument, path: Path) -> None:
    def tags_of(item: Node | Way | Restriction) -> str:
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in item.tags.items())

    with path.open("w", encoding="utf-8") as file:
        file.write('<osm version="0.6">\n')
        for id, node in osm.nodes.items():
            file.write(f'<node id="{id}" lat="{node.lat:.9f}" lon="{node.lon:.9f}">{tags_of(node)}</node>\n')
        for id, way in osm.ways.items():
            nodes = "".join(f'<nd ref="{node}"/>' for node in way.nodes)
            file.write(f'<way id="{id}">{nodes}{tags_of(way)}</way>\n')
        for id, restriction in osm.restrictions.items():
            members = "".join(
                f'<member type={quoteattr(one.kind)} ref="{one.id}" role={quoteattr(one.role)}/>'
                for one in restriction.members
            )
            file.write(f'<relation id="{id}">{members}{tags_of(restriction)}</relation>\n')
        file.write("</osm>\n")


def _elements(path: Path, *kinds: str) -> Iterator[ElementTree.Element]:
    """Without those that an editor or a history marks as deleted."""
    with open_xml(path) as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        _, root = next(events)
        for event, element in events:
            if event == "end" and element.tag in ("node", "way", "relation"):
                if (
                    element.tag in kinds
                    and element.get("action") != "delete"
                    and element.get("visible") != "false"
                ):
                    yield element
                root.clear()


def _tags(element: ElementTree.Element) -> Tags:
    return {tag.get("k", ""): tag.get("v", "") for tag in element.iter("tag")}
