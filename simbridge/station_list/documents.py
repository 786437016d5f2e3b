"""Records from JSON: GeoJSON, Open Charge Map, OCPI, and any other list of objects."""

import json
from collections.abc import Iterator
from typing import Any

from simbridge.station_list.columns import column, fold, gives_position
from simbridge.station_list.records import Cell, ListError, ListRecord, centre

_ENVELOPES = ("features", "data", "elements", "fuelstations", "stations", "locations", "results", "records")
_WRAPPERS = ("properties", "tags", "attributes", "fields")


def json_records(text: str) -> Iterator[ListRecord]:
    """A nested value gets its path as its heading: `evses.0.status`."""
    try:
        for number, item in enumerate(_items(_parse(text)), start=1):
            if not isinstance(item, dict):
                raise ListError(f"item {number}: it is not an object")
            geometry = item.pop("geometry") if isinstance(item.get("geometry"), dict) else None
            where, cells = f"{'feature' if geometry else 'item'} {number}", dict[str, Cell]()
            _flatten(item, "", cells)
            if geometry:
                # The geometry comes before any position among the properties.
                cells = centre(_corners(geometry, where)) | {
                    key: cell for key, cell in cells.items() if key not in ("lat", "lon")
                }
            yield ListRecord(where, cells)
    except (RecursionError, OverflowError):
        raise ListError("it is nested too deeply, or has a number that is too large") from None


def _parse(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        fault = ListError(f"line {error.lineno}, column {error.colno}: it is not valid JSON ({error.msg})")
    try:
        return [json.loads(line, parse_int=float) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError:
        raise fault from None


def _items(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else []
    inner = {fold(key): value for key, value in document.items() if isinstance(value, list | dict)}
    if envelope := next((key for key in _ENVELOPES if key in inner), None):
        return _items(inner[envelope])
    cells: dict[str, Cell] = {}
    _flatten(document, "", cells)
    if "geometry" in inner or gives_position(cells):
        return [document]
    lists = [value for value in inner.values() if isinstance(value, list)]
    if len(lists) != 1:
        raise ListError("it is JSON, but neither a station nor a list of stations")
    return lists[0]


def _flatten(value: Any, path: str, cells: dict[str, Cell]) -> None:
    if isinstance(value, list) and value and not any(isinstance(one, dict | list) for one in value):
        # The order of a bare pair of coordinates is anybody's guess.
        if (known := column(path)) and known.field not in ("position", "connectors"):
            cells[path] = "; ".join(str(one) for one in value if one is not None)
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _flatten(inner, f"{path}.{key}" if path else "" if key in _WRAPPERS else str(key), cells)
    elif value is not None and column(path):
        cells[path] = value if isinstance(value, float) else str(value)


def _corners(geometry: Any, where: str) -> list[tuple[float, float]]:
    match geometry:
        case {"type": "MultiPoint" | "Polygon" | "MultiPolygon", "coordinates": [first, *_]}:
            return _corners(first, where)
        case {"coordinates": inner} | {"geometries": inner}:
            return _corners(inner, where)
        case {"x": float(lon), "y": float(lat)} | [float(lon), float(lat), *_]:
            return [(lon, lat)]
        case [str(lon), str(lat), *_]:
            try:
                return [(float(lon), float(lat))]
            except ValueError:
                pass
        case None:
            return []
        case [*parts]:
            return [corner for part in parts for corner in _corners(part, where)]
    raise ListError(f"{where}: its geometry has no coordinates that are numbers")
