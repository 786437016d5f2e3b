"""From a user's OpenStreetMap file to the files and options that netconvert gets."""

import logging
from pathlib import Path

import numpy as np

from simbridge.errors import ScenarioError
from simbridge.maps.driving_side import detect_side
from simbridge.maps.files import UNREADABLE_XML, MapFormat, format_of
from simbridge.maps.osm_access import oneway_for_cars
from simbridge.maps.osm_closures import close_to_cars, streets_of
from simbridge.maps.osm_document import Node, OsmDocument, read_osm, write_osm
from simbridge.maps.osm_streets import extract_streets
from simbridge.maps.sumo_network import NO_STOPPING_TAGS
from simbridge.scenario.sections.map import Bounds, Side

Note = tuple[int, str]
"""A level of logging, and a line for the user."""


def prepare_osm(
    source: Path, box: Bounds | None, side: Side | None, xml: Path
) -> tuple[list[str], list[Note]]:
    """Writes what cars may use to `xml`. Gives more options for a netconvert that runs in the same folder."""

    def is_wanted(node: Node) -> bool:
        return box is None or (box[0] <= node.lon <= box[2] and box[1] <= node.lat <= box[3])

    if is_pbf := format_of(source) is MapFormat.OSM_PBF:
        extract_streets(source, box, xml)
    try:
        osm = read_osm(xml if is_pbf else source)
    except (*UNREADABLE_XML, ValueError) as error:
        cause = f"an element lacks {error}" if isinstance(error, KeyError) else error
        raise ScenarioError(f"the map {source} is damaged: {cause}") from None
    notes: list[Note] = []
    streets = streets_of(osm).values()
    nodes = [osm.nodes[id] for way in streets for id in way.nodes]
    if nodes and not side:
        lon, lat = np.median([node[:2] for node in [*filter(is_wanted, nodes)] or nodes], axis=0)
        roundabouts = [
            np.array([osm.nodes[id][:2] for id in way.nodes])
            for way in streets
            if way.tags.get("junction") == "roundabout"
            and oneway_for_cars(way.tags) == "yes"
            and is_wanted(osm.nodes[way.nodes[0]])
        ]
        side, note = detect_side(lat, lon, roundabouts)
        notes += [note] if note else []
    if counts := close_to_cars(osm, is_wanted):
        listed = "; ".join(f"{what}: {count:,}" for what, count in sorted(counts.items()))
        notes.append((logging.INFO, f"The map has {listed}"))
    write_osm(osm, xml)
    xml.with_name("apart.txt").write_text("\n".join(_edges_to_keep_apart(osm)))
    options = [
        *("--osm.all-attributes", f"--osm.extra-attributes={','.join(NO_STOPPING_TAGS)}"),
        "--geometry.remove.keep-edges.input-file=apart.txt",
    ]
    return options + ["--lefthand"] * (side == "left"), notes


def _edges_to_keep_apart(osm: OsmDocument) -> list[str]:
    """Every id that netconvert may give to a tunnel or a motorway, which it would merge with the street beyond."""
    return [
        f"{sign}{id}{piece}"
        for id, (nodes, tags) in streets_of(osm).items()
        if any(tags.get(key, "no") != "no" for key in NO_STOPPING_TAGS)
        for sign in ("", "-")
        for piece in ("", *(f"#{number}" for number in range(len(nodes))))
    ]
