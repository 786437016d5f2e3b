"""Taking out of a map what cars may not use. netconvert knows only `access=no`, and no barrier."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator

from ontology.geodesy import distance_m
from simbridge.maps import osm_access
from simbridge.maps.osm_access import Access
from simbridge.maps.osm_document import Member, Node, OsmDocument, Way
from simbridge.maps.osm_streets import STREET_CLASSES

# netconvert would join two ends that are at the same position.
_GAP_M = 2
# The last is out of use, but netconvert lets cars drive on it.
_CLASSES = (*STREET_CLASSES, "unsurfaced")


def streets_of(osm: OsmDocument) -> dict[int, Way]:
    return {id: way for id, way in osm.ways.items() if way.tags.get("highway") in _CLASSES and way.nodes}


def close_to_cars(osm: OsmDocument, is_wanted: Callable[[Node], bool]) -> Counter[str]:
    """Removes closed streets and directions, and cuts streets at barriers.

    It counts what it did and assumed, in the part of the map that is wanted.
    """
    counts = Counter[str]()
    for id, way in streets_of(osm).items():
        findings = _apply_access(osm, id)
        if any(is_wanted(osm.nodes[node]) for node in way.nodes):
            counts.update(findings)
    nodes = {id: osm.nodes[id] for way in streets_of(osm).values() for id in way.nodes}
    rows = {id for way in osm.ways.values() if way.tags.get("barrier") == "bollard" for id in way.nodes}
    barriers = set()
    for id, node in nodes.items():
        tags = {"barrier": "bollard"} | node.tags if id in rows else node.tags
        if tags and osm_access.stops_cars(tags):
            barriers.add(id)
            counts["barriers that stop cars"] += is_wanted(node)
        elif osm_access.is_untagged_gate(tags):
            counts["gates without an access tag, taken as open"] += is_wanted(node)
        if osm_access.has_conditions(tags):
            counts["barriers whose conditional rules are not used"] += is_wanted(node)
    _cut(osm, barriers)
    for restriction in osm.restrictions.values():
        for mode in "vehicle", "motor_vehicle", "motorcar":
            if rule := restriction.tags.get(f"restriction:{mode}"):
                restriction.tags.update(type="restriction", restriction=rule)
    return +counts


def _apply_access(osm: OsmDocument, id: int) -> list[str]:
    nodes, given = osm.ways[id]
    forward, backward = osm_access.street_access(given)
    findings = ["streets whose conditional rules are not used"] * osm_access.has_conditions(given)
    if not (forward or backward):
        del osm.ways[id]
        return [*findings, "streets closed to cars"]
    tags = osm_access.without_access(given)
    if not (forward and backward):
        if osm_access.oneway_for_cars({key: tags[key] for key in tags if ":" not in key}) not in (
            "yes",
            "-1",
        ):
            findings.append("streets closed in one direction")
            _keep_lanes(tags, "forward" if forward else "backward")
        tags["oneway"] = "yes" if forward else "-1"
    elif osm_access.oneway_for_cars(given) == "no":
        tags["oneway"] = "no"
    osm.ways[id] = Way(nodes, tags)
    if Access.LOCAL in (forward, backward):
        findings.append("streets for local traffic only, taken as open to all")
    return findings


def _keep_lanes(tags: dict[str, str], direction: str) -> None:
    """`lanes` counts both directions of a two-way street."""
    own = tags.get(f"lanes:{direction}")
    for key in "lanes:forward", "lanes:backward":
        tags.pop(key, None)
    if own or tags.get("lanes", "").isdecimal():
        tags["lanes"] = own or str(math.ceil(int(tags["lanes"]) / 2))


def _cut(osm: OsmDocument, barriers: set[int]) -> None:
    """Each street ends just short of a barrier, on both sides. Turn restrictions move to the right piece."""
    # An editor's new ways have negative ids, which netconvert also gives to the reverse of a way.
    new_ids = itertools.count(max(map(abs, [0, *osm.nodes, *osm.ways])) + 1)
    pieces_of: dict[int, list[int]] = {}
    for id, way in streets_of(osm).items():
        if barriers.isdisjoint(way.nodes):
            continue
        del osm.ways[id]
        pieces_of[id] = []
        for piece in _pieces(way.nodes, barriers):
            ends = [
                (end, _short_of(osm.nodes[piece[end]], osm.nodes[piece[inner]]))
                for end, inner in ((0, 1), (-1, -2))
            ]
            for end, node in ends:
                if piece[end] in barriers:
                    piece[end] = next(new_ids)
                    osm.nodes[piece[end]] = node
            pieces_of[id].append(next(new_ids) if pieces_of[id] else id)
            osm.ways[pieces_of[id][-1]] = Way(piece, way.tags)
    for members, _ in osm.restrictions.values():
        via = {one.id for one in members if one[::2] == ("node", "via")}
        via.update(
            *(osm.ways[one.id].nodes for one in members if one[::2] == ("way", "via") and one.id in osm.ways)
        )
        for number, (kind, id, role) in enumerate(members):
            for piece_id in pieces_of.get(id, ()) if kind == "way" and role != "via" else ():
                if not via.isdisjoint(osm.ways[piece_id].nodes):
                    members[number] = Member(kind, piece_id, role)


def _pieces(nodes: list[int], barriers: set[int]) -> Iterator[list[int]]:
    nodes = [node for node, _ in itertools.groupby(nodes)]
    cuts = sorted({0, len(nodes) - 1, *(at for at, node in enumerate(nodes) if node in barriers)})
    return (nodes[start : end + 1] for start, end in itertools.pairwise(cuts))


def _short_of(barrier: Node, neighbour: Node) -> Node:
    share = _GAP_M / max(distance_m(barrier.lat, barrier.lon, neighbour.lat, neighbour.lon), 3 * _GAP_M)
    return Node(
        barrier.lon + share * (neighbour.lon - barrier.lon),
        barrier.lat + share * (neighbour.lat - barrier.lat),
        {},
    )
