"""Records from KML, GeoPackages and shapefiles, which GDAL reads."""

import math
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from simbridge.station_list import cells
from simbridge.station_list.formats.archives import SHAPEFILE_PARTS
from simbridge.station_list.formats.reading import Reading, choose_layer
from simbridge.station_list.records import ListError, ListRecord, first_few

_KINDS = {".kml": "a KML file", ".gpkg": "a GeoPackage", ".shp": "a shapefile"}
_EXPORT = "export it as GeoJSON or CSV"
# GDAL gives these to every KML layer.
_KML_DISPLAY = (
    "timestamp",
    "begin",
    "end",
    "altitudeMode",
    "tessellate",
    "extrude",
    "visibility",
    "drawOrder",
    "icon",
)


def gis_records(path: Path, data: bytes, suffix: str, reading: Reading) -> Iterator[ListRecord]:
    """`data` is the content of the file, and `suffix` that of its kind."""
    kind = _KINDS[suffix]
    try:
        from pyogrio import errors, list_layers
    except ImportError:
        install = "In MAZ's folder, install it with: pip install '.[gis]'"
        raise ListError(f"it is {kind}, which needs the gis extra. {install}. Or {_EXPORT}") from None
    # GDAL goes by the suffix, reads a "!" in a path as an archive, and may write beside a GeoPackage.
    with TemporaryDirectory(prefix="maz-") as folder:
        copy = Path(folder, f"list{suffix}")
        copy.write_bytes(data)
        if suffix == ".shp":
            _copy_parts(path, copy)
        try:
            with warnings.catch_warnings(action="ignore"):
                layers = [str(name) for name, geometry in list_layers(copy) if geometry]
                if not layers:
                    raise ListError(f"it is {kind} with no layer that has positions; {_EXPORT}")
                # The layers of KML are only folders.
                if suffix == ".gpkg" or (suffix == ".kml" and reading.layer):
                    layers = [choose_layer(layers, reading.layer, "layer")]
                elif len(layers) > 1:
                    advice = "to read only one, use --layer or stations.layer"
                    reading.notes.append(f"All of the folders {first_few(layers)} are read; {advice}")
                records = [one for layer in layers for one in _layer(copy, layer, len(layers) > 1, reading)]
        except (errors.DataSourceError, errors.DataLayerError, UnicodeError, LookupError) as error:
            cause = cells.text(str(error).replace(str(copy), path.name)).partition(";")[0]
            raise ListError(f"it is {kind} that cannot be read ({cause:.150}); {_EXPORT}") from None
    yield from records


def _copy_parts(path: Path, copy: Path) -> None:
    for suffix in SHAPEFILE_PARTS:
        if part := next(filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))), None):
            shutil.copyfile(part, copy.with_suffix(suffix))
        elif suffix in (".shx", ".dbf"):
            raise ListError(f"it is a shapefile without its {suffix} file; keep all its files together")


def _layer(path: Path, layer: str, is_one_of_many: bool, reading: Reading) -> Iterator[ListRecord]:
    """A line or an area stands at the middle of the box around it."""
    from pyogrio import raw, read_bounds

    encoding = reading.encoding if path.suffix == ".shp" else None
    about, _, _, values = raw.read(
        path, layer=layer, encoding=encoding, read_geometry=False, datetime_as_string=True
    )
    boxes = read_bounds(path, layer=layer)[1].T.tolist()
    columns = {
        str(heading): column.tolist()
        for heading, column in zip(about["fields"], values, strict=True)
        if not (path.suffix == ".kml" and heading in _KML_DISPLAY) and reading.headings.meet(str(heading))
    }
    for index, (west, south, east, north) in enumerate(boxes):
        where = f"feature {index + 1}" + (f" of {cells.text(layer)[:40]!r}" if is_one_of_many else "")
        corners = [] if math.isnan(west) else list(dict.fromkeys([(west, south), (east, north)]))
        given = {heading: cells.from_value(column[index]) for heading, column in columns.items()}
        yield ListRecord(where, given, corners, about["crs"] or "")
