"""Making and cropping SUMO networks with netconvert."""

import importlib.metadata
import json
import logging
import subprocess
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from simbridge.errors import ScenarioError
from simbridge.files.cache import cached, fingerprint
from simbridge.maps.osm_preparation import prepare_osm
from simbridge.scenario.sections.map import Bounds, Side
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
# The notes follow the network as a comment, so that they are given again when it comes from the cache.
_NOTES_MARK = b"<!-- MAZ notes: "
_NOTES_BYTES = 4096


def convert_osm(osm: Path, box: Bounds | None, side: Side | None) -> Path:
    """The streets that cars may use. Those that cross the edge of the box are kept up to their next junction.

    Without a `side`, it is detected. Each call logs what was left out or assumed.
    """

    def convert(network: Path) -> None:
        _log.info("Making a SUMO network from %s, once", osm.name)
        for name in _TYPE_MAPS:
            network.with_name(name).symlink_to(SUMO_HOME / "data" / "typemap" / name)
        options, notes = prepare_osm(osm, box, side, network.with_name("map.xml"))
        _netconvert([*_OSM_OPTIONS, *options], box, network, osm)
        with network.open("ab") as file:
            file.write(_NOTES_MARK + json.dumps(notes).encode() + b" -->\n")

    network = cached(_recipe(osm, box, side), ".net.xml", convert)
    with network.open("rb") as file:
        file.seek(max(network.stat().st_size - _NOTES_BYTES, 0))
        for level, text in json.loads(file.read().rpartition(_NOTES_MARK)[2].removesuffix(b" -->\n")):
            _log.log(level, "%s", text)
    return network


def crop_network(network: Path, box: Bounds, origin: Path) -> Path:
    """The edges that touch the box. Messages name `origin`, the user's file."""

    def crop(cropped: Path) -> None:
        _log.info("Making a SUMO network from %s, once", origin.name)
        cropped.with_name("map.xml").symlink_to(network.absolute())
        _netconvert(["--sumo-net-file=map.xml"], box, cropped, origin)

    return cached(_recipe(network, box), ".net.xml", crop)


def _recipe(source: Path, *keys: object) -> bytes:
    """It covers the code of this package, so that no change to the conversion can meet an old network."""
    code = [fingerprint(module) for module in sorted(Path(__file__).parent.glob("*.py"))]
    return repr((importlib.metadata.version("eclipse-sumo"), code, fingerprint(source), keys)).encode()


def _netconvert(options: Sequence[str], box: Bounds | None, network: Path, origin: Path) -> None:
    """netconvert splits paths at commas, so it runs in the network's folder and gets only names of ours."""
    if box:
        options = [*options, f"--keep-edges.in-geo-boundary={','.join(map(str, box))}"]
    command = [program("netconvert"), *options, f"--output-file={network.name}", "--no-warnings"]
    result = subprocess.run(command, cwd=network.parent, capture_output=True, text=True, errors="replace")
    is_empty = "No nodes loaded" in result.stderr or "No edges loaded" in result.stderr
    if result.returncode and not is_empty:
        raise ScenarioError(f"netconvert cannot convert the map {origin}: {error_text(result.stderr)}")
    if is_empty or not _has_edges(network):
        where = f" inside map.bbox = {list(box)}, which is [west, south, east, north]" if box else ""
        raise ScenarioError(f"the map {origin} has no streets for cars{where}")


def _has_edges(network: Path) -> bool:
    with network.open("rb") as file:
        return any(element.tag == "edge" for _, element in ElementTree.iterparse(file))
