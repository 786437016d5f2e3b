"""From a scenario's map to a SUMO network file. Each step on the way is made once, and kept in the cache.

It also reads that file as roads and routes. It may use `scenario`, `files` and `sumo`.
"""

from pathlib import Path

from simbridge.errors import ScenarioError
from simbridge.maps.anchoring import on_earth
from simbridge.maps.conversion import convert_osm, crop_network
from simbridge.maps.driving_side import check_side
from simbridge.maps.files import MapFormat, format_of
from simbridge.maps.osm_services import download_map
from simbridge.scenario.sections.map import MapSection
from simbridge.sumo.config import is_sumo_config, read_sumo_config
from simbridge.sumo.install import SUMO_HOME, SUMO_PREFIX

__all__ = ["network_file", "source_file"]


def source_file(source: MapSection) -> Path:
    """The OSM file, SUMO network or `.sumocfg` that the map comes from, downloaded if need be."""
    if not source.file:
        assert source.overpass_bbox
        return download_map(source.overpass_bbox, source.overpass_url)
    if source.file.startswith(SUMO_PREFIX):
        return SUMO_HOME / source.file.removeprefix(SUMO_PREFIX)
    return Path(source.file)


def network_file(source: MapSection) -> Path:
    """A geo-referenced SUMO network, cropped and given heights as the keys ask.

    Unless it is cropped, a user's network keeps its edges, lanes, lengths and signals.
    """
    path = source_file(source)
    if is_sumo_config(source.file):
        if source.bbox:
            raise ScenarioError(f"map.bbox cannot crop {path}, because its routes would break")
        path = read_sumo_config(path).network
    if format_of(path) is MapFormat.NETWORK:
        network = on_earth(path, source.anchor)
        check_side(network, source.driving_side, path)
        if source.bbox:
            network = crop_network(network, source.bbox, path)
    elif source.anchor:
        raise ScenarioError(f"the map {path} has positions of its own: remove map.anchor")
    else:
        network = convert_osm(path, source.bbox, source.driving_side)
    if source.elevation_file:
        # Imported here because GDAL is slow to load.
        from simbridge.maps.heights import with_heights

        network = with_heights(network, Path(source.elevation_file), source.smoothing_m)
    return network
