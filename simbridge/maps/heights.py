"""Laying a SUMO network on the ground.

A height is a continuous function of x and y alone. So lanes meet at junctions without steps, and the rises round any
loop sum to zero.
"""

import logging
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyproj
from rasterio.fill import fillnodata
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

from simbridge.arrays import Floats
from simbridge.errors import ScenarioError
from simbridge.files.cache import cached, fingerprint
from simbridge.maps.elevation import ground_m, tiles_of
from simbridge.maps.files import reading_network
from simbridge.maps.sumo_network import Projection

_log = logging.getLogger("maz")

_CELL_M = 15.0
_MOST_CELLS_A_SIDE = 2000
_VERTEX_SPACING_M = 25.0
_FARTHEST_FILL_M = 500.0


def with_heights(network: Path, elevation: Path, smoothing_m: float) -> Path:
    """A copy in which only the heights of lanes and junctions differ."""
    tiles = tiles_of(elevation)

    def write(copy: Path) -> None:
        _log.info("Taking heights from %s, once", elevation.name)
        with reading_network(network) as file:
            tree = ElementTree.parse(file)
            lanes, junctions = list(tree.iter("lane")), list(tree.iter("junction"))
            if not lanes:
                raise ValueError("it has no lanes")
            shapes = [_subdivided(lane.attrib["shape"]) for lane in lanes]
            shapes += [[complex(float(one.attrib["x"]), float(one.attrib["y"]))] for one in junctions]
            try:
                projection = Projection(next(tree.iter("location")))
            except pyproj.exceptions.ProjError as error:
                raise ValueError(error) from None
        points = np.array([(point.real, point.imag) for shape in shapes for point in shape])
        heights = iter(_heights_m(points, projection, elevation, smoothing_m).tolist())
        for lane, shape in zip(lanes, shapes, strict=False):
            lane.set("shape", " ".join(f"{at.real:.2f},{at.imag:.2f},{next(heights):.3f}" for at in shape))
        for junction, height_m in zip(junctions, heights, strict=True):
            junction.set("z", f"{height_m:.3f}")
        tree.write(copy, "utf-8", xml_declaration=True)

    # An SRTM tile's name is its position.
    sources = fingerprint(network), [(tile.name, fingerprint(tile)) for tile in tiles]
    recipe = sources, smoothing_m, _CELL_M, _VERTEX_SPACING_M
    return cached(repr(recipe).encode(), ".net.xml", write)


def _subdivided(shape: str) -> list[complex]:
    """The vertices as x + iy, with more between them so that a long straight street follows the ground."""
    corners = [complex(*map(float, point.split(",")[:2])) for point in shape.split()]
    vertices = [corners[0]]
    for end in corners[1:]:
        start = vertices[-1]
        parts = int(abs(end - start) // _VERTEX_SPACING_M) + 1
        vertices += [start + (end - start) * part / parts for part in range(1, parts)]
        vertices.append(end)
    return vertices


def _heights_m(points: Floats, projection: Projection, elevation: Path, smoothing_m: float) -> Floats:
    """From a grid in the network's own metres, on which voids are filled and the ground is smoothed."""
    margin_m = 3 * smoothing_m + _FARTHEST_FILL_M
    corner, size_m = points.min(axis=0) - margin_m, np.ptp(points, axis=0) + 2 * margin_m
    cell_m = max(_CELL_M, size_m.max() / _MOST_CELLS_A_SIDE)
    cells = np.indices((size_m // cell_m + 2).astype(int).tolist())
    lon, lat = projection.to_lon_lat(corner + cells.reshape(2, -1).T * cell_m)
    grid_m = ground_m(tiles_of(elevation), lon, lat).reshape(cells.shape[1:])
    at = ((points - corner) / cell_m).T

    voids = np.isnan(grid_m)
    gaps_m = np.full(len(points), np.inf)
    if not voids.all():
        gaps_m = map_coordinates(distance_transform_edt(voids), at, order=0) * cell_m
    if (uncovered := gaps_m > _FARTHEST_FILL_M).any():
        lon, lat = projection.to_lon_lat(points[uncovered])
        raise ScenarioError(
            f"{elevation} does not cover the map: {uncovered.mean():.1%} of it, within "
            f"[{lon.min():.4f}, {lat.min():.4f}, {lon.max():.4f}, {lat.max():.4f}], is over {_FARTHEST_FILL_M:g} m "
            "from a known height; give a folder with all the tiles, or crop with map.bbox"
        )
    if gaps_m.any():
        _log.warning(
            "%s has no heights for %.1f%% of the map, which gets them from up to %.0f m away",
            *(elevation.name, 100 * (gaps_m > 0).mean(), gaps_m.max()),
        )
    grid_m = fillnodata(grid_m, ~voids, max_search_distance=2 * margin_m / cell_m)
    # What is still void is too far from every street to matter, but NaN would spread.
    grid_m = gaussian_filter(np.nan_to_num(grid_m), smoothing_m / cell_m)
    heights_m: Floats = map_coordinates(grid_m, at, order=1)
    return heights_m
