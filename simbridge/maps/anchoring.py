"""Putting a SUMO network that has only metres somewhere on Earth."""

from pathlib import Path
from xml.etree import ElementTree

from simbridge.errors import ScenarioError
from simbridge.files.cache import cached, fingerprint
from simbridge.maps.files import reading_network
from simbridge.scenario.sections.map import Anchor

# SUMO's marks for no projection, and for two that it does not describe in PROJ's terms.
_NO_PROJECTION = ("!", "-", ".")


def on_earth(network: Path, anchor: Anchor | None) -> Path:
    """The network if it has a projection, otherwise a copy with its middle at the anchor and y pointing north."""
    if _is_projected(network):
        if anchor:
            raise ScenarioError(f"the network {network} has a projection of its own: remove map.anchor")
        return network
    if not anchor:
        raise ScenarioError(
            f"the network {network} has no geographic projection: say where its middle is with "
            "map.anchor = { lat = ..., lon = ... }, or with --anchor LAT,LON in maz scenario new"
        )
    projection = f"+proj=tmerc +lat_0={anchor.lat} +lon_0={anchor.lon} +datum=WGS84 +units=m +no_defs"

    def write(copy: Path) -> None:
        with reading_network(network) as file:
            tree = ElementTree.parse(file)
            if (location := tree.find("location")) is None:
                raise ValueError("it has no <location>")
            left, bottom, right, top = map(float, location.attrib["convBoundary"].split(","))
        location.set("netOffset", f"{(left + right) / 2:.2f},{(bottom + top) / 2:.2f}")
        location.set("projParameter", projection)
        tree.write(copy, "utf-8", xml_declaration=True)

    return cached(f"{fingerprint(network)} {projection}".encode(), ".net.xml", write)


def _is_projected(network: Path) -> bool:
    with reading_network(network) as file:
        for _, element in ElementTree.iterparse(file, ("start",)):
            if element.tag in ("location", "edge"):
                return element.get("projParameter", "!") not in _NO_PROJECTION
    return False
