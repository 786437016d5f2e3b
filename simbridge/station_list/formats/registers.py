"""The JSON formats whose structure hides what they say, rewritten as plain objects."""

import html
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

# The numbers of NOBIL's attributes of a connector.
_CONNECTOR, _CAPACITY, _ERROR, _VEHICLES, _CARRIER, _EVSE_UID, _EVSE_ID = (
    "4",
    "5",
    "9",
    "17",
    "26",
    "27",
    "28",
)
_AFDC_TOTALS = ("ev_level1_evse_num", "ev_level2_evse_num", "ev_dc_fast_num")
_VOLTS_AND_AMPS = re.compile(r"(\d+) ?V.*?(\d+) ?A")

_Object = dict[str, Any]


def plain_items(items: list[Any], document: Any) -> Iterator[Any]:
    """Items of other formats pass unchanged."""
    if isinstance(document, dict) and items is document.get("elements"):
        yield from _overpass(items)
        return
    tariffs = {str(one.get("id")): one for one in _objects(_object(document).get("tariffs"))}
    for item in items:
        match item:
            case {"EVSEDataRecord": records}:
                yield from (
                    _oicp(record, item) for record in (records if isinstance(records, list) else [records])
                )
            case {"EvseID": _}:
                yield _oicp(item, {})
            case {"csmd": dict(station)}:
                yield station | _nobil(_object(item.get("attr")).get("conn"))
            case {"evses": list()}:
                yield _ocpi(item, tariffs)
            case {"ev_charging_units": [_, *_]}:
                yield _afdc(item)
            case {"properties": {"ev_charging_units": [_, *_]} as station}:
                yield item | {"properties": _afdc(station)}
            case _:
                yield item


def _object(value: Any) -> _Object:
    return value if isinstance(value, dict) else {}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _objects(value: Any) -> list[_Object]:
    """Publishers write a list of one object also as that object."""
    return [value] if isinstance(value, dict) else [one for one in _list(value) if isinstance(one, dict)]


def _oicp(record: Any, operator: _Object) -> Any:
    """Hubject's format, which the Swiss register uses: one record for each charge point."""
    if not isinstance(record, dict):
        return record
    names = (one.get("value") for one in _objects(record.pop("ChargingStationNames", None)))
    name = next(filter(None, names), record.pop("ChargingStationName", None))
    record["PlugTypes"] = record.pop("Plugs", None)
    return {"name": name, "OperatorName": operator.get("OperatorName")} | record


def _nobil(connectors: Any) -> _Object:
    """Connectors with the same EVSE identifier are the plugs of one point."""
    points = defaultdict[str | int, list[_Object]](list)
    for number, connector in enumerate(
        _objects(list(connectors.values()) if _object(connectors) else connectors)
    ):
        ids = (_object(connector.get(key)).get("attrval") for key in (_EVSE_UID, _EVSE_ID))
        points[next((one for one in ids if one and isinstance(one, str)), number)].append(connector)
    evses = [
        {
            "status": "closed" if all(_is_faulty(one) for one in plugs) else "active",
            "vehicles": _said(plugs[0], _VEHICLES),
            "energy carrier": _carrier(plugs[0]),
            "connectors": list(map(_nobil_plug, plugs)),
        }
        for plugs in points.values()
    ]
    return {"evses": evses}


def _said(connector: _Object, attribute: str) -> str:
    said = html.unescape(str(_object(connector.get(attribute)).get("trans") or ""))
    return "" if said == "Unspecified" else said


def _is_faulty(connector: _Object) -> bool:
    return _object(connector.get(_ERROR)).get("attrvalid") in ("1", 1)


def _carrier(connector: _Object) -> str:
    return next(
        (gas for gas in ("Hydrogen", "Biogas") if gas in _said(connector, _CONNECTOR)),
        _said(connector, _CARRIER),
    )


def _nobil_plug(connector: _Object) -> _Object:
    """A capacity is "22 kW - 400V 3-phase max 32A", "150 kW DC" or "230V 3-phase max 16A"."""
    capacity = _said(connector, _CAPACITY)
    plug: _Object = {"plug type": _said(connector, _CONNECTOR), "current": capacity.rpartition(" - ")[2]}
    if "kW" in capacity:
        plug["power"] = capacity
    elif rating := _VOLTS_AND_AMPS.search(capacity[:100]):
        # In Norway's 230 V networks, that is the voltage between two phases.
        factor = math.sqrt(3) if "3-phase" in capacity else 1
        plug["power"] = f"{float(rating[1]) * float(rating[2]) * factor / 1000:.1f} kW"
    return plug


def _afdc(station: _Object) -> _Object:
    """The US register. Its units replace its numbers of each kind, if they account for all of them."""
    evses: list[_Object] = [
        {
            "quantity": unit.get("port_count"),
            "current": "DC" if "dc" in str(unit.get("charging_level")) else "AC",
            "connectors": [
                {"plug type": kind, "power_kw": plug.get("power_kw")}
                for kind, plug in _object(unit.get("connectors")).items()
                if _object(plug).get("port_count")
            ],
        }
        for unit in _objects(station["ev_charging_units"])
    ]
    ports, totals = [evse["quantity"] for evse in evses], [station.get(key) or 0.0 for key in _AFDC_TOTALS]
    if not all(isinstance(number, float) for number in ports + totals) or sum(ports) < sum(totals):
        return station
    replaced = (*_AFDC_TOTALS, "ev_charging_units")
    return {key: value for key, value in station.items() if key not in replaced} | {"evses": evses}


def _ocpi(location: _Object, tariffs: dict[str, _Object]) -> _Object:
    """Tariffs may be within the location, or beside the locations and named by their identifiers."""
    evses = _objects(location["evses"])
    own = []
    for holder in location, *evses, *(plug for evse in evses for plug in _objects(evse.get("connectors"))):
        own += _objects(holder.pop("tariffs")) if _objects(holder.get("tariffs")) else []
        own += [tariffs[str(name)] for name in _list(holder.get("tariff_ids")) if str(name) in tariffs]
    terms = [
        f"{part.get('price')} {tariff.get('currency')}/{'kWh' if part.get('type') == 'ENERGY' else 'other'}"
        for tariff in own
        for element in _objects(tariff.get("elements"))
        for part in _objects(element.get("price_components"))
    ]
    if own:
        location["tariffs"] = "; ".join(dict.fromkeys(terms)) or "not stated"
    places = [_list(place.get("vehicle_types")) for place in _objects(location.get("parking_places"))]
    if places and all(places):
        location["vehicle_types"] = [kind for kinds in places for kind in kinds]
    return location


def _overpass(elements: list[Any]) -> Iterator[Any]:
    """The members of ways and relations give them their corners, and are no stations unless tagged as such."""
    by_key = {(str(one.get("type")), str(one.get("id"))): one for one in _objects(elements)}
    # Overpass may list an element again without its tags.
    stations = {(str(one.get("type")), str(one.get("id"))) for one in _objects(elements) if _is_tagged(one)}

    def members(element: _Object) -> list[tuple[str, str]]:
        parts = [(str(one.get("type")), str(one.get("ref"))) for one in _objects(element.get("members"))]
        return parts + [("node", str(number)) for number in _list(element.get("nodes"))]

    def corners(element: _Object) -> list[Any]:
        if "lat" in element or "center" in element:
            return [element.get("center") or {"lat": element["lat"], "lon": element.get("lon")}]
        own = _list(element.get("geometry")) or [
            corner for member in _objects(element.get("members")) for corner in corners(member)
        ]
        if not own and (box := _object(element.get("bounds"))):
            own = [{"lat": box.get(f"{end}lat"), "lon": box.get(f"{end}lon")} for end in ("min", "max")]
        parts = (by_key[key] for key in members(element) if key in by_key and key[0] != "relation")
        return own or [corner for part in parts for corner in corners(part)]

    accounted = stations | {key for element in _objects(elements) for key in members(element)}
    for element in elements:
        kind = _object(element).get("type")
        if kind not in ("node", "way", "relation"):
            yield element
        elif kind == "relation" and stations.intersection(members(element)):
            continue
        elif _is_tagged(element) or (kind, str(element.get("id"))) not in accounted:
            shape = {"coordinates": corners(element)}
            yield {"type": "Feature", "geometry": shape, "tags": _object(element.get("tags"))}


def _is_tagged(element: _Object) -> bool:
    return "charging_station" in _object(element.get("tags")).values()
