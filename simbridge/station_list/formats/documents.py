"""Records from JSON: GeoJSON, Open Charge Map, OCPI, national registers, and any other list of objects."""

import json
from collections.abc import Iterator
from typing import Any

from simbridge.station_list.cells import text as one_line
from simbridge.station_list.columns import fold
from simbridge.station_list.formats.reading import Reading, choose_layer
from simbridge.station_list.formats.registers import plain_items
from simbridge.station_list.headings import Headings, how_to_name
from simbridge.station_list.plug_types import plug_types
from simbridge.station_list.records import WGS84, Cell, Corner, ListError, ListRecord, first_few

_ENVELOPES = [
    "features",
    "data",
    "elements",
    "fuelstations",
    "stations",
    "chargingstations",
    "chargerstations",
    "chargedevice",
    "evsedata",
    "locations",
    "results",
    "result",
    "records",
]
_WRAPPERS = ("properties", "tags", "attributes", "fields")


def json_records(text: str, reading: Reading) -> Iterator[ListRecord]:
    """A nested value gets its path as its heading: `evses.0.status`."""
    try:
        document = _parse(text)
        crs = _crs(document)
        for number, item in enumerate(plain_items(_items(document, reading), document), start=1):
            yield _record(number, item, crs, reading.headings)
    except (RecursionError, OverflowError):
        raise ListError("it is nested too deeply, or has a number that is too large") from None


def _record(number: int, item: Any, crs: str, headings: Headings) -> ListRecord:
    if not isinstance(item, dict):
        return ListRecord(f"item {number}", {}, fault="it is not an object")
    geometry = item.pop("geometry") if isinstance(item.get("geometry"), dict) else None
    is_feature = item.get("type") == "Feature"
    where = f"{'feature' if geometry or is_feature else 'item'} {number}"
    if is_feature:
        item, crs = (
            {key: value for key, value in item.items() if key not in ("type", "geometry")},
            crs or WGS84,
        )
    cells = _cells(item, headings)
    try:
        return ListRecord(where, cells, _corners(geometry), _crs(geometry) or crs)
    except ListError as error:
        return ListRecord(where, cells, fault=str(error))


def _parse(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        fault = ListError(f"line {error.lineno}, column {error.colno}: it is not valid JSON ({error.msg})")
    try:
        return [json.loads(line, parse_int=float) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError:
        raise fault from None


def _crs(holder: Any) -> str:
    """As old GeoJSON and ArcGIS state it."""
    match holder:
        case {"crs": {"properties": {"name": str(name)}}}:
            return name
        case {"crs": {"properties": {"code": float(code)}}} | {
            "spatialReference": {"latestWkid": float(code)} | {"wkid": float(code)}
        }:
            return f"{'ESRI' if code > 100_000 else 'EPSG'}:{code:.0f}"
    return ""


def _items(document: Any, reading: Reading) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else []
    if isinstance(chosen := document.get(reading.layer), list):
        return chosen
    inner = {fold(key): value for key, value in document.items() if isinstance(value, list | dict)}
    if envelope := next((key for key in _ENVELOPES if key in inner), None):
        return _items(inner[envelope], reading)
    if "evsedatarecord" in inner or "geometry" in inner or _is_station(document, reading.headings):
        return [document]
    if lists := [key for key, value in document.items() if isinstance(value, list)]:
        return list(document[choose_layer(lists, reading.layer, "list")])
    # The keys may be the stations' identifiers.
    if any(_is_station(value, reading.headings) for value in inner.values()):
        return list(document.values())
    raise ListError(
        f"it is JSON, but neither a station nor a list of stations. Its keys are {first_few(map(one_line, document))}; "
        f"if it is one station, name its position with {how_to_name('lat=KEY', 'lon=KEY')}"
    )


def _is_station(value: Any, headings: Headings) -> bool:
    return headings.give_position(path for path, _ in _leaves(value, ""))


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """A list of plain values is one leaf."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, f"{path}.{key}" if path else "" if key in _WRAPPERS else key)
    elif isinstance(value, list) and any(isinstance(one, dict | list) for one in value):
        for index, inner in enumerate(value):
            yield from _leaves(inner, f"{path}.{index}")
    else:
        yield path, value


def _cells(item: dict[str, Any], headings: Headings) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for heading, value in _leaves(item, ""):
        if not (column := headings.meet(heading)) or value is None or value == []:
            continue
        if not isinstance(value, list):
            cells[heading] = value if isinstance(value, float) else str(value)
            continue
        listed = "; ".join(
            one_line(one) if isinstance(one, float) else str(one) for one in value if one is not None
        )
        if column.field == "position":
            cells[heading] = f"[{listed}]"
        # Under "connectors", a list may hold identifiers, and is then no number.
        elif column.field != "connectors" or plug_types(listed):
            cells[heading] = listed
    return cells


def _corners(geometry: Any) -> list[Corner]:
    match geometry:
        case {"type": "Polygon", "coordinates": [outline, *_]}:
            return _corners(outline)
        case {"coordinates": inner} | {"geometries": inner} | {"rings": inner} | {"points": inner}:
            return _corners(inner)
        case {"x": float(x), "y": float(y)} | {"lon": float(x), "lat": float(y)} | [float(x), float(y), *_]:
            return [(x, y)]
        case [str(east), str(north), *_]:
            try:
                return [(float(east), float(north))]
            except ValueError:
                pass
        case None | {"x": None | "NaN"}:
            return []
        case [*parts]:
            return [corner for part in parts for corner in _corners(part)]
    raise ListError("its geometry has no coordinates that are numbers")
