"""`maz stations`."""

import json
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from simbridge.errors import ScenarioError

if TYPE_CHECKING:
    from simbridge.maps.roads import Roads
    from simbridge.scenario.sections.stations import StationsSection
    from simbridge.station_list.interpreter import StationList
    from simbridge.station_list.sites import ListedSite

_SITES_SHOWN = 200


def stations(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, xlsx, JSON, GeoJSON, OSM or SUMO.")],
    as_json: Annotated[bool, Option("--json", help="Print the stations as a JSON list.")] = False,
    encoding: Annotated[str | None, Option(help="The file's code page, such as cp1250.")] = None,
    net: Annotated[Path | None, Option(help="The SUMO network of an additional file.")] = None,
) -> None:
    """Show how a station list is read."""
    from simbridge.scenario.sections.stations import StationsSection
    from simbridge.station_list import read_station_list
    from simbridge.station_list.interpreter import tally
    from simbridge.station_list.sites import defaults_taken

    keys, listed = StationsSection(), read_station_list(file, encoding, _roads(file, net))
    if not listed.sites:
        raise ScenarioError(f"{file} has {listed.why_empty()}")
    if as_json:
        objects = (json.dumps(_as_object(site, keys)) for site in listed.sites)
        print("[", ",\n".join(objects), "]", sep="\n")
    else:
        _show(listed, keys)
    left_out = [f"Left out: {tally(listed.skipped)}"] if listed.skipped else []
    sys.stdout.flush()
    for note in [*left_out, *listed.notes, *defaults_taken(listed.sites, keys)]:
        print(note, file=sys.stderr if as_json else sys.stdout)


def _roads(file: Path, net: Path | None) -> "Roads | None":
    from simbridge.sumo.config import is_sumo_config, read_sumo_config

    network = net or (read_sumo_config(file).network if is_sumo_config(file.name) else None)
    if not network:
        return None
    from simbridge.maps import network_file
    from simbridge.maps.roads import Roads
    from simbridge.scenario.sections.map import MapSection

    return Roads(network_file(MapSection(file=str(network))))


def _as_object(site: "ListedSite", keys: "StationsSection") -> dict[str, object]:
    points = site.points(keys)
    return {
        "name": site.name,
        "lat": site.lat,
        "lon": site.lon,
        "connectors": len(points),
        "power_kw": max(point.power_kw for point in points),
        "limit_kw": round(site.limit_kw(keys), 6),
        "price_per_kwh": site.price_per_kwh(keys),
        "points": [{"power_kw": kw, "current": "dc" if is_dc else "ac"} for kw, is_dc in points],
    }


def _show(listed: "StationList", keys: "StationsSection") -> None:
    rows = [("Latitude", "Longitude", "Charge points", "Name")]
    for site in listed.sites[:_SITES_SHOWN]:
        kinds = Counter(site.points(keys)).items()
        points = ", ".join(f"{n} x {kw:g} kW {'DC' if is_dc else 'AC'}" for (kw, is_dc), n in kinds)
        rows.append((f"{site.lat:.6f}", f"{site.lon:.6f}", points, site.name))
    width = max(len(row[2]) for row in rows)
    for lat, lon, points, name in rows:
        print(f"{lat:>10} {lon:>11}  {points:{width}}  {name}".rstrip())
    if len(listed.sites) > _SITES_SHOWN:
        print(f"... and {len(listed.sites) - _SITES_SHOWN} more, which --json lists")

    headings = defaultdict[str, list[str]](list)
    for heading, field in listed.columns.items():
        headings[field].append(heading)
    print("\nRead from these columns:")
    for field, some in sorted(headings.items()):
        print(f"  {field:14} {', '.join(some)}")
    total = sum(len(site.points(keys)) for site in listed.sites)
    print(f"\n{len(listed.sites)} stations with {total} charge points")
