"""Telling the kind of a file by its content, whatever its name."""

import re
from collections.abc import Iterator
from pathlib import Path

from simbridge.files.text import decode_any
from simbridge.maps.files import UNREADABLE_XML, open_xml
from simbridge.station_list.formats.archives import is_workbook, unpacked_list
from simbridge.station_list.formats.documents import json_records
from simbridge.station_list.formats.gis import gis_records
from simbridge.station_list.formats.map_features import osm_records, sumo_records
from simbridge.station_list.formats.reading import Reading
from simbridge.station_list.formats.tables import csv_records, workbook_records
from simbridge.station_list.records import ListError, ListRecord
from simbridge.sumo.config import is_sumo_config, read_sumo_config

MOST_MB = 200

_HEAD_BYTES = 65_536
_TOO_LARGE = f"it is over the limit of {MOST_MB} MB; cut it down to your region"
_XML_ROOT = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<![^>]*>\s*)*+<([\w:.-]+)", re.DOTALL
)
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[\]{\"\d])")
_GIS = {b"SQLite format 3\0": ".gpkg", b"\0\0\x27\x0a": ".shp"}
_EXPORT = "export it as CSV or GeoJSON"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or has a password; save it as .xlsx or CSV",
    b"%PDF": "a PDF document; get the list as CSV or .xlsx",
    b"PAR1": f"a Parquet file; {_EXPORT}",
    b"fgb\x03": f"a FlatGeobuf file; {_EXPORT}",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it",
    b"Rar!\x1a": "a RAR archive; unpack it",
    b"BZh9": "a bzip2 archive; unpack it",
    b"\xfd7zXZ": "an xz archive; unpack it",
}


def file_records(path: Path, reading: Reading, is_unpacked: bool = False) -> Iterator[ListRecord]:
    """Any kind may be gzipped, or in a zip archive."""
    if is_sumo_config(path.name):
        for additional in read_sumo_config(path).additionals:
            yield from sumo_records(additional, reading)
        return
    head = _read(path, _HEAD_BYTES)
    root = found[1].decode().rpartition(":")[2] if (found := _XML_ROOT.match(head)) else ""
    gis = next((suffix for start, suffix in _GIS.items() if head.startswith(start)), "")
    if refusal := next((kind for start, kind in _NOT_READ.items() if head.startswith(start)), None):
        raise ListError(f"it is {refusal}")
    if head[4:15] == b"\x0a\x09OSMHeader":
        yield from osm_records(path, "pbf")
    elif root == "osm":
        with path.open("rb") as file:
            is_gzipped = file.read(2) != head[:2]
        yield from osm_records(path, "osm.gz" if is_gzipped else "osm")
    elif root in ("additional", "additionals", "add", "net", "routes"):
        yield from sumo_records(path, reading)
    elif gis or root == "kml":
        yield from gis_records(path, _read(path), gis or ".kml", reading)
    elif root.lower() == "html":
        raise ListError("it begins with <html>, so it is a web page; download the list itself")
    elif root:
        raise ListError(
            f"it begins with <{root:.40}>, so it is not KML, OSM XML or a file of SUMO; {_EXPORT}"
        )
    elif not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _text_records(_read(path), reading)
    elif is_workbook(data := _read(path)):
        yield from workbook_records(data, reading)
    elif is_unpacked:
        raise ListError("it is an archive within an archive; unpack it")
    else:
        with unpacked_list(data, reading) as (inner, inner_reading):
            yield from file_records(inner, inner_reading, is_unpacked=True)


def _read(path: Path, most_bytes: int = MOST_MB * 1_000_000 + 1) -> bytes:
    try:
        if path.stat().st_size > MOST_MB * 1e6:
            raise ListError(_TOO_LARGE)
        if not path.is_file():
            raise ListError("it is not a file")
        with open_xml(path) as file:
            data = file.read(most_bytes)
    except UNREADABLE_XML as error:
        raise ListError(getattr(error, "strerror", None) or f"it is damaged ({error})") from None
    if len(data) > MOST_MB * 1e6:
        raise ListError(_TOO_LARGE)
    return data


def _text_records(data: bytes, reading: Reading) -> Iterator[ListRecord]:
    advice = "name its encoding with stations.encoding or --encoding"
    try:
        text, guess = decode_any(data, reading.encoding)
    except ValueError as error:
        raise ListError(f"{error}; save the file as UTF-8, or {advice}") from None
    if not text.strip():
        raise ListError("it is empty")
    # Exports of fixed width pad some cells with zero bytes, but never the first line.
    if "\0" in text.partition("\n")[0] or text.count("\0") > len(text) / 4:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ListError(
            f"line {line} has a zero byte, so it is not text, nor another known format; {_EXPORT}"
        )
    if guess:
        reading.notes.append(f"{guess}; if that is wrong, {advice}")
    text = text.replace("\0", "")
    return json_records(text, reading) if _JSON_START.match(text) else csv_records(text, reading)
