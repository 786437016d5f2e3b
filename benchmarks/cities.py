"""The Bologna that all benchmarks of the city share."""

from pathlib import Path

from simbridge.maps import network_file
from simbridge.scenario.load import load_scenario
from simbridge.scenario.schema import Scenario

_DATA = Path(__file__).parents[2] / "shared" / "data" / "bologna"

MAP = f"map.file={_DATA / 'bologna.osm.gz'}"
REAL_STATIONS = f"stations.file={_DATA / 'colonnine-elettriche.geojson'}"


def bologna(*overrides: str) -> Scenario:
    """The bundled scenario on the local map, which is converted now if it is not in the cache."""
    scenario = load_scenario("bologna", [MAP, *overrides])
    network_file(scenario.map)
    return scenario


def serve_arguments(*overrides: str) -> list[str]:
    bologna(*overrides)
    return ["serve", "bologna", "--port=0", *(f"--set={key}" for key in (MAP, *overrides))]
