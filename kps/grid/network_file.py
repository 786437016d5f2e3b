"""Reading a power grid from a file, and checking it."""

import json
import logging
from dataclasses import replace
from typing import Any

from power_grid_model import CalculationType
from power_grid_model.errors import PowerGridError
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import validate_input_data

from kps.grid.power_network import MAX_NODES, GridError, PowerNetwork, Tables, first_lines, is_place

_log = logging.getLogger("maz")

_UNBALANCED = "asym_load", "asym_gen", "asym_line"
_FAULTS_SHOWN = 3


def read_network(text: str) -> PowerNetwork:
    """From the JSON of power-grid-model or of pandapower."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise GridError(f"it is not JSON: {error}") from None
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        # pandas takes a second to load.
        from kps.grid.pandapower_file import convert

        return _checked(convert(document))
    if not isinstance(document, dict) or not isinstance(document.get("data"), dict):
        raise GridError("it is neither a power-grid-model dataset nor a pandapower network")
    if document.get("type") != "input":
        raise GridError(f'its type is {document.get("type")!r}, but a grid is a dataset of type "input"')
    return _checked(_from_dataset(document))


def _from_dataset(document: dict[str, Any]) -> PowerNetwork:
    try:
        tables: Tables = json_deserialize(json.dumps(document))
    except (PowerGridError, RuntimeError, KeyError) as error:
        raise GridError(f"power-grid-model cannot read it: {first_lines(error)}") from None
    names, positions = {}, {}
    for row in (row for rows in document["data"].values() for row in rows if isinstance(row, dict)):
        if row.get("name") is not None and "id" in row:
            names[row["id"]] = str(row["name"])
        if "lat" in row or "lon" in row:
            lat, lon = row.get("lat"), row.get("lon")
            if not (isinstance(lat, int | float) and isinstance(lon, int | float) and is_place(lat, lon)):
                raise GridError(f"component {row.get('id')} needs both lat and lon, as numbers in degrees")
            positions[row.get("id", -1)] = lat, lon
    return PowerNetwork(tables, names, positions)


def _checked(network: PowerNetwork) -> PowerNetwork:
    """power-grid-model computes with bad data as readily as with good."""
    tables = {kind: table for kind, table in network.tables.items() if len(table)}
    if not 0 < (nodes := len(tables.get("node", ()))) <= MAX_NODES:
        raise GridError(f"it has {nodes:,} nodes, and must have 1 to {MAX_NODES:,}")
    if "source" not in tables or not tables["source"]["status"].any():
        raise GridError("it has no source (in pandapower, no ext_grid) in service")
    if faults := _faults(tables, network.names, symmetric=True):
        raise GridError(faults)
    unbalanced = any(kind in tables for kind in _UNBALANCED)
    if unbalanced and (faults := _faults(tables, network.names, symmetric=False)):
        _log.warning("The grid's loads are unbalanced, but it is solved as balanced: %s", faults)
        unbalanced = False
    return replace(network, tables=tables, unbalanced=unbalanced)


def _faults(tables: Tables, names: dict[int, str], symmetric: bool) -> str:
    errors = validate_input_data(tables, CalculationType.power_flow, symmetric) or []
    texts = []
    for error in errors[:_FAULTS_SHOWN]:
        ids = [id[1] if isinstance(id, tuple) else id for id in error.ids or ()]
        culprits = ", ".join(names.get(id, f"id {id}") for id in ids[:_FAULTS_SHOWN])
        texts.append(f"{str(error).rstrip('.')} ({culprits})" if culprits else str(error))
    return "; ".join(texts) + f"; and {len(errors) - len(texts)} more" * (len(errors) > len(texts))
