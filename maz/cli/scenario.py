"""`maz scenario`."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from maz.cli.options import Overrides, ScenarioName, degrees_of
from maz.errors import UsageError
from simbridge.errors import ScenarioError

app = typer.Typer(help="Make and check scenarios.", no_args_is_help=True)

_NOMINATIM_URL = "https://nominatim.openstreetmap.org"


def _file(help: str) -> Any:
    return Option(metavar="FILE", help=help)


@app.command()
def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for scenario.toml.")],
    place: Annotated[
        str | None, Option(metavar="NAME", help="A town to download, or to crop a file to.")
    ] = None,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="A box in degrees to download, or to crop a file to.")
    ] = None,
    osm: Annotated[str | None, _file("A .osm, .osm.gz or .osm.pbf file.")] = None,
    net: Annotated[str | None, _file("A SUMO network.")] = None,
    sumocfg: Annotated[str | None, _file("A SUMO configuration, with its own traffic.")] = None,
    stations: Annotated[
        str | None, Option(metavar="FILE|N", help="A station list, or how many to place. Else the map's own.")
    ] = None,
    elevation: Annotated[str | None, _file("Heights: GeoTIFF, SRTM .hgt, or a folder of them.")] = None,
    anchor: Annotated[
        str | None, Option(metavar="LAT,LON", help="The middle of a network without a projection.")
    ] = None,
    overrides: Overrides = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the folder's scenario.toml.")] = False,
    nominatim_url: Annotated[
        str, Option(metavar="URL", envvar="MAZ_NOMINATIM_URL", help="Where --place is looked up.")
    ] = _NOMINATIM_URL,
    overpass_url: Annotated[
        str | None, Option(metavar="URL", help="Where maps are downloaded. Else MAZ_OVERPASS_URL.")
    ] = None,
) -> None:
    """Make a scenario of a town, and report what is in it."""
    from maz.scenarios.draft import check_target, complete, write_scenario
    from maz.terminal import waiting
    from simbridge.maps.osm_services import check_area, find_place
    from simbridge.scenario.load import apply_overrides

    files = [file for file in (osm, net, sumocfg) if file]
    if len(files) > 1 or (place and bbox):
        raise UsageError("give one of --osm, --net and --sumocfg at most, and --place or --bbox, not both")
    if not (files or place or bbox):
        raise UsageError("say where the map comes from: --place, --bbox, --osm, --net or --sumocfg")
    check_target(folder, overwrite)
    box = degrees_of(bbox, "--bbox", "WEST,SOUTH,EAST,NORTH") if bbox else None
    middle = degrees_of(anchor, "--anchor", "LAT,LON") if anchor else None

    with waiting("Making the scenario"):
        town = find_place(place, nominatim_url) if place else None
        if town:
            box = list(town.bounds)
            if not files:
                check_area(town.bounds, town)
        source = {
            "file": files[0] if files else None,
            "bbox" if files else "overpass_bbox": box,
            "overpass_url": overpass_url,
            "anchor": middle and {"lat": middle[0], "lon": middle[1]},
            "elevation_file": elevation,
        }
        keys: dict[str, Any] = {"map": {key: value for key, value in source.items() if value}}
        if stations:
            keys["stations"] = {"count": int(stations)} if stations.isdecimal() else {"file": stations}
        apply_overrides(keys, overrides or ())
        keys, report = complete(keys, str(folder))
        title = town.name if town else Path(files[0]).name if files else f"The box {bbox}"
        path = write_scenario(folder, title, keys, report.scenario, overwrite)
    print(f"Wrote {path}: {title}", report, f"Next: maz serve {shlex.quote(str(folder))}", sep="\n")


@app.command()
def check(scenario: ScenarioName = ".", overrides: Overrides = None) -> None:
    """Report what is in a scenario, or all that is wrong with it."""
    from maz.scenarios.check import examine
    from maz.terminal import waiting
    from simbridge.scenario.load import read_keys

    with waiting("Checking the scenario"):
        report, problems = examine(read_keys(scenario, overrides or ()))
    if len(problems) > 1:
        print(*(f"- {problem}" for problem in problems), sep="\n", file=sys.stderr)
        raise ScenarioError(f"scenario {scenario} has these {len(problems)} problems")
    if problems:
        raise ScenarioError(f"scenario {scenario}: {problems[0]}")
    print(report)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario file."""
    from simbridge.scenario.validate import json_schema

    print(json.dumps(json_schema(), indent=2))
