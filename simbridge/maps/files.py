"""Telling map files apart by their content, and opening them."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from xml.etree import ElementTree

from simbridge.errors import ScenarioError

UNREADABLE_XML = (ElementTree.ParseError, OSError, EOFError, zlib.error, LookupError)

_GZIP = b"\x1f\x8b"
_LARGEST_MB = {"plain": 1000, "gzipped": 100, "PBF": 300}


class MapFormat(Enum):
    NETWORK = "net"
    OSM_XML = "osm"
    OSM_PBF = "pbf"


def format_of(path: Path) -> MapFormat:
    """Refuses a file that is no map, or too large, from its first bytes."""
    try:
        with path.open("rb") as raw:
            head = raw.read(16)
        packing = "PBF" if b"OSMHeader" in head else "gzipped" if head.startswith(_GZIP) else "plain"
        if (size_mb := path.stat().st_size / 1e6) > _LARGEST_MB[packing]:
            raise ScenarioError(
                f"the map {path} has {size_mb:,.0f} MB, and the limit for a {packing} file is "
                f"{_LARGEST_MB[packing]:,} MB: cut your town out of it first, as with `osmium extract`"
            )
        if packing == "PBF":
            return MapFormat.OSM_PBF
        with open_xml(path) as file:
            _, root = next(ElementTree.iterparse(file, ("start",)))
    except UNREADABLE_XML as error:
        cause = getattr(error, "strerror", None) or f"it is not OSM XML, PBF or a SUMO network ({error})"
        raise ScenarioError(f"cannot read the map {path}: {cause}") from None
    if root.tag not in ("net", "osm"):
        hint = "; a SUMO configuration's name must end in .sumocfg" * root.tag.endswith("onfiguration")
        raise ScenarioError(
            f"the map {path} is not OSM XML, PBF or a SUMO network: it begins with <{root.tag}>{hint}"
        )
    return MapFormat(root.tag)


def open_xml(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == _GZIP
    return gzip.open(path) if is_gzipped else path.open("rb")


@contextmanager
def reading_network(path: Path) -> Iterator[io.BufferedIOBase]:
    """The open file. A missing or malformed value that the block meets is reported as the file's fault."""
    try:
        with open_xml(path) as file:
            yield file
    except (*UNREADABLE_XML, ValueError) as error:
        raise ScenarioError(f"the network {path} is damaged: {error}") from None
