"""Finding the list in a zip archive."""

import io
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from simbridge.station_list.cells import text
from simbridge.station_list.formats.reading import Reading, choose_layer
from simbridge.station_list.records import ListError, first_few

MOST_UNPACKED_MB = 300
UNREADABLE_ZIP = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")

_LISTS = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".json",
    ".geojson",
    ".jsonl",
    ".gpkg",
    ".shp",
    ".kml",
    ".osm",
    ".pbf",
    ".gz",
)
# Beside a list, these are its licence or its description.
_PERHAPS_LISTS = (".txt", ".xml", "")


def is_workbook(data: bytes) -> bool:
    with _opened(data) as archive:
        names = archive.namelist()
    if "content.xml" in names and "mimetype" in names:
        raise ListError("it is an OpenDocument file; save it as .xlsx or CSV")
    return any(name.startswith("xl/") for name in names)


@contextmanager
def unpacked_list(data: bytes, reading: Reading) -> Iterator[tuple[Path, Reading]]:
    """A temporary copy of the list, with the other parts of a shapefile, and how to go on reading it."""
    with TemporaryDirectory(prefix="maz-") as folder:
        with _opened(data) as archive:
            members = {
                one.filename: one
                for one in archive.infolist()
                if not one.is_dir() and not PurePosixPath(one.filename).name.startswith(".")
            }
            names = _with_suffix(members, _LISTS) or _with_suffix(members, _PERHAPS_LISTS)
            if not names:
                held = first_few(members) or "no file"
                raise ListError(f"it is a zip archive with {held}, but no station list; unpack it")
            # The name of a layer may be meant for the only file.
            if len(names) == 1 and reading.layer not in members:
                chosen = names[0]
            else:
                chosen = (
                    reading.layer if reading.layer in members else choose_layer(names, reading.layer, "file")
                )
                reading = reading._replace(layer=None)
            stem, suffix = _split(chosen)
            parts = _with_suffix(members, SHAPEFILE_PARTS) if suffix == ".shp" else []
            parts = [chosen, *(name for name in parts if _split(name)[0] == stem)]
            if sum(members[name].file_size for name in parts) > MOST_UNPACKED_MB * 1e6:
                raise ListError(f"it unpacks to over {MOST_UNPACKED_MB} MB; cut it down to your region")
            # The archive's own names could lead out of the folder.
            copies = [Path(folder, "list" + (_split(name)[1] if suffix == ".shp" else "")) for name in parts]
            for name, copy in zip(parts, copies, strict=True):
                with archive.open(name) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
        yield copies[0], reading


@contextmanager
def _opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except ListError:
        raise
    except UNREADABLE_ZIP as error:
        cause = "has a password" if "password" in str(error) else f"is damaged ({text(str(error)):.100})"
        raise ListError(
            f"it is a zip archive or a workbook that {cause}; unpack it, or get it again"
        ) from None


def _split(name: str) -> tuple[str, str]:
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix).lower(), suffix.lower()


def _with_suffix(names: dict[str, zipfile.ZipInfo], suffixes: tuple[str, ...]) -> list[str]:
    return [name for name in names if _split(name)[1] in suffixes]
