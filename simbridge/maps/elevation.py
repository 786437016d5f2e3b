"""Reading the ground's height from GeoTIFF and SRTM files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.env import PROJDataFinder, set_proj_data_search_path
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from simbridge.arrays import Floats
from simbridge.errors import ScenarioError

_SRTM = (".hgt", ".hgt.zip")
_GEOTIFF = (".tif", ".tiff")
# Beyond the lowest and the highest land, a value such as -9999 marks a void even if the file does not say so.
_LOWEST_M, _HIGHEST_M = -450, 8900
_MOST_PIXELS_A_SIDE = 4000
_FOOT_M = 0.3048


@contextmanager
def gdal() -> Iterator[None]:
    """SUMO points PROJ_DATA at its own database, which is too old for rasterio's PROJ. This turns it back."""
    with rasterio.Env(), warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        if own_database := PROJDataFinder().search_wheel():
            set_proj_data_search_path(own_database)
        yield


def tiles_of(path: Path) -> list[Path]:
    """The file, or the elevation files in the folder."""
    if not path.is_dir():
        return [path]
    if not (tiles := sorted(one for one in path.iterdir() if one.name.lower().endswith(_SRTM + _GEOTIFF))):
        raise ScenarioError(f"the folder {path} has no .tif or .hgt file with heights")
    return tiles


def ground_m(tiles: list[Path], lon: Floats, lat: Floats) -> Floats:
    """The height at each position, from the first tile that has one. NaN where none has."""
    heights_m = np.full(lon.shape, np.nan)
    for tile in tiles:
        unknown = np.isnan(heights_m)
        is_srtm = tile.name.lower().endswith(_SRTM)
        try:
            with (
                gdal(),
                rasterio.open(tile.absolute(), driver="SRTMHGT" if is_srtm else "GTiff") as raster,
            ):
                heights_m[unknown] = _sample_m(raster, lon[unknown], lat[unknown])
        except (RasterioError, ValueError, pyproj.exceptions.ProjError) as error:
            kind = "an SRTM tile (whole, and named like N44E011.hgt)" if is_srtm else "a GeoTIFF of heights"
            raise ScenarioError(f"cannot read {tile} as {kind}: {error.__cause__ or error}") from None
    return heights_m


def _sample_m(raster: rasterio.DatasetReader, lon: Floats, lat: Floats) -> Floats:
    """Reads only the part that is needed, and thins out a very fine one."""
    if not raster.crs or raster.transform.is_identity:
        raise ValueError("it has no coordinate system")
    if raster.count > 2:
        raise ValueError(f"it is a picture with {raster.count} bands")
    crs = pyproj.CRS(raster.crs.to_wkt())
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs.to_2d(), always_xy=True).transform(lon, lat)
    with np.errstate(invalid="ignore"):
        pixels = np.tensordot(np.reshape(~raster.transform, (3, 3))[[1, 0]], [x, y, np.ones_like(x)], 1).T
    inside = ((pixels >= 0) & (pixels <= raster.shape)).all(axis=1)
    heights_m = np.full(len(lon), np.nan)
    if inside.any():
        first = np.maximum(pixels[inside].min(axis=0).astype(int) - 1, 0)
        size = np.minimum(pixels[inside].max(axis=0).astype(int) + 2, raster.shape) - first
        shape = np.minimum(size, _MOST_PIXELS_A_SIDE)
        window = Window(*first[::-1], *size[::-1])
        values = (
            raster.read(1, window=window, out_shape=tuple(shape), masked=True).astype(float).filled(np.nan)
        )
        values = (values * raster.scales[0] + raster.offsets[0]) * _unit_m(raster, crs)
        values[(values < _LOWEST_M) | (values > _HIGHEST_M)] = np.nan
        # A pixel's value belongs to its middle.
        at = (pixels[inside] - first) * (shape / size) - 0.5
        heights_m[inside] = map_coordinates(values, at.T, order=1, mode="nearest")
    return heights_m


def _unit_m(raster: rasterio.DatasetReader, crs: pyproj.CRS) -> float:
    if len(crs.axis_info) > 2:
        return float(crs.axis_info[2].unit_conversion_factor)
    return _FOOT_M if any(word in (raster.units[0] or "").lower() for word in ("ft", "foot", "feet")) else 1
