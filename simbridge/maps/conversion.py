"""Making and cropping SUMO networks with netconvert."""

import importlib.metadata
import logging
import subprocess
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from simbridge.errors import ScenarioError
from simbridge.files.cache import cached, fingerprint
from simbridge.maps.files import MapFormat, format_of
from simbridge.maps.osm_streets import extract_streets
from simbridge.scenario.sections.map import Bounds
from simbridge.sumo.install import SUMO_HOME, error_text, program

_log = logging.getLogger("maz")

# Without the second type map, city streets get a limit of 100 km/h.
_TYPE_MAPS = ("osmNetconvert.typ.xml", "osmNetconvertUrbanDe.typ.xml")
_OSM_OPTIONS = (
    *("--osm-files=map.xml", f"--type-files={','.join(_TYPE_MAPS)}"),
    *("--geometry.remove", "--ramps.guess", "--junctions.join", "--remove-edges.isolated"),
    *("--tls.guess-signals", "--tls.discard-simple", "--tls.join", "--tls.default-type=actuated"),
    *("--keep-edges.by-vclass=passenger", "--output.street-names"),
)


def convert_osm(osm: Path, box: Bounds | None) -> Path:
    """The streets for cars. Those that cross the edge of the box are kept up to their next junction."""
    return _netconvert(osm, _OSM_OPTIONS, box, osm)


def crop_network(network: Path, box: Bounds, origin: Path) -> Path:
    """The edges that touch the box. Messages name `origin`, the user's file."""
    return _netconvert(network, ["--sumo-net-file=map.xml"], box, origin)


def _netconvert(source: Path, options: Sequence[str], box: Bounds | None, origin: Path) -> Path:
    if box:
        options = [*options, f"--keep-edges.in-geo-boundary={','.join(map(str, box))}"]

    def convert(network: Path) -> None:
        _log.info("Making a SUMO network from %s, once", origin.name)
        # netconvert splits paths at commas, so it gets only names of ours.
        for name in _TYPE_MAPS:
            network.with_name(name).symlink_to(SUMO_HOME / "data" / "typemap" / name)
        if format_of(source) is MapFormat.OSM_PBF:
            extract_streets(source, box, network.with_name("map.xml"))
        else:
            network.with_name("map.xml").symlink_to(source.absolute())
        command = [program("netconvert"), *options, f"--output-file={network.name}", "--no-warnings"]
        result = subprocess.run(command, cwd=network.parent, capture_output=True, text=True, errors="replace")
        is_empty = "No nodes loaded" in result.stderr or "No edges loaded" in result.stderr
        if result.returncode and not is_empty:
            raise ScenarioError(f"netconvert cannot convert the map {origin}: {error_text(result.stderr)}")
        if is_empty or not _has_edges(network):
            where = f" inside map.bbox = {list(box)}, which is [west, south, east, north]" if box else ""
            raise ScenarioError(f"the map {origin} has no streets for cars{where}")

    recipe = importlib.metadata.version("eclipse-sumo"), options, fingerprint(source)
    return cached(repr(recipe).encode(), ".net.xml", convert)


def _has_edges(network: Path) -> bool:
    with network.open("rb") as file:
        return any(element.tag == "edge" for _, element in ElementTree.iterparse(file))
