"""Telling the kind of a file by its content, whatever its name."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from simbridge.files.text import decode_any
from simbridge.maps.files import UNREADABLE_XML, open_xml
from simbridge.station_list.documents import json_records
from simbridge.station_list.map_features import osm_records, sumo_records
from simbridge.station_list.records import ListError, ListRecord
from simbridge.station_list.tables import csv_records, workbook_records
from simbridge.sumo.config import is_sumo_config, read_sumo_config

if TYPE_CHECKING:
    from simbridge.maps.roads import Roads

MOST_MB = 200

_HEAD_BYTES = 65_536
_TOO_LARGE = f"it is over the limit of {MOST_MB} MB; cut it down to your region"
_XML_ROOT = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<![^>]*>\s*)*+<([\w:.-]+)", re.DOTALL
)
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[\]{\"\d])")


def file_records(
    path: Path, encoding: str | None, roads: "Roads | None", notes: list[str]
) -> Iterator[ListRecord]:
    """Any kind may be gzipped. Adds to `notes` what had to be assumed."""
    if is_sumo_config(path.name):
        for additional in read_sumo_config(path).additionals:
            yield from sumo_records(additional, roads)
        return
    head = _read(path, _HEAD_BYTES)
    if head[4:15] == b"\x0a\x09OSMHeader":
        yield from osm_records(path, "pbf")
    elif not (root := _XML_ROOT.match(head)):
        yield from _list_records(_read(path, MOST_MB * 1_000_000 + 1), encoding, notes)
    elif root[1] == b"osm":
        with path.open("rb") as file:
            is_gzipped = file.read(2) != head[:2]
        yield from osm_records(path, "osm.gz" if is_gzipped else "osm")
    elif root[1] in (b"additional", b"additionals", b"add", b"net", b"routes"):
        yield from sumo_records(path, roads)
    else:
        raise ListError(
            f"it begins with <{root[1].decode():.40}>, so it is neither OSM XML nor a file of SUMO"
        )


def _read(path: Path, most_bytes: int) -> bytes:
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


def _list_records(data: bytes, encoding: str | None, notes: list[str]) -> Iterator[ListRecord]:
    if data.startswith(b"PK\x03\x04"):
        return workbook_records(data, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ListError("it is an .xls workbook, or has a password; save it as .xlsx or CSV")
    advice = "name its encoding with stations.encoding or --encoding"
    try:
        text, guess = decode_any(data, encoding)
    except ValueError as error:
        raise ListError(f"{error}; save the file as UTF-8, or {advice}") from None
    if not text.strip():
        raise ListError("it is empty")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ListError(f"line {line} has a zero byte, so it is not text; nor is it a workbook or a map")
    if guess:
        notes.append(f"{guess}; if that is wrong, {advice}")
    return json_records(text) if _JSON_START.match(text) else csv_records(text, notes)
