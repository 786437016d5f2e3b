"""pandapower's JSON, read as plain tables. Its own reader imports whichever modules a file names."""

import json
import logging
import warnings
from collections import defaultdict
from typing import Any

import pandas as pd
from power_grid_model_io.converters import PandaPowerConverter
from structlog.testing import capture_logs

from kps.grid.power_network import MAX_NODES, GridError, PowerNetwork, first_lines, is_place

_log = logging.getLogger("maz")

_UNSUPPORTED = "gen", "impedance", "xward", "dcline", "svc", "ssc", "tcsc", "vsc"
_AT_ONE_BUS = "load", "sgen", "asymmetric_load", "asymmetric_sgen", "shunt", "ward", "motor", "ext_grid"
_BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
# pandapower holds the voltage of an external grid fixed.
_STIFF_SOURCE_VA = 1e20

_Frames = defaultdict[str, Any]


def convert(document: dict[str, Any]) -> PowerNetwork:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _convert(document["_object"])
    except GridError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else first_lines(error)
        raise GridError(f"the pandapower network cannot be converted: {cause}") from None


def _convert(net: dict[str, Any]) -> PowerNetwork:
    frames: _Frames = defaultdict(pd.DataFrame)
    for name, value in net.items():
        if isinstance(value, dict) and value.get("_class") == "DataFrame" and not name.startswith("res_"):
            frames[name] = _frame(value)
    if len(frames["bus"]) > MAX_NODES:
        raise GridError(f"it has {len(frames['bus']):,} buses, and may have {MAX_NODES:,}")
    for name in _UNSUPPORTED:
        if len(frames[name]) and frames[name]["in_service"].any():
            raise GridError(
                f"power-grid-model has nothing like pandapower's {name}; take those out of service"
            )
        del frames[name]
    if len(frames["controller"]):
        _log.warning("The grid's pandapower controllers are left out, so its taps stay where they are")
    _fold_in(frames)

    converter = PandaPowerConverter(system_frequency=net["f_hz"], log_level=logging.ERROR)
    # It would print these on standard output.
    with capture_logs() as remarks:
        tables, origins = converter.load_input_data(frames)
    for remark in remarks:
        if remark["log_level"] == "warning":
            _log.warning("Converting the pandapower grid: %s", remark["event"])
    if "source" in tables:
        tables["source"]["sk"] = _STIFF_SOURCE_VA
    names, positions = {}, {}
    for id, origin in origins.items():
        table, index = (origin["id_reference"][key] for key in ("table", "index"))
        given = frames[table].at[index, "name"] if "name" in frames[table] else None
        names[int(id)] = f"{table} {index}" if pd.isna(given) else str(given)
        if table == "bus" and (position := _position(frames, index)):
            positions[int(id)] = position
    return PowerNetwork(tables, names, positions)


def _frame(value: dict[str, Any]) -> Any:
    table = json.loads(value["_object"])
    frame = pd.DataFrame(table["data"], table["index"], table["columns"], dtype=object)
    kinds = value.get("dtype", {}).items()
    return frame.astype(
        {column: kind for column, kind in kinds if kind.startswith(("float", "int", "uint", "bool"))}
    )


def _fold_in(frames: _Frames) -> None:
    """Says in the converter's terms what it would refuse, overlook or scale twice."""
    if len(storage := frames.pop("storage", ())):
        start = frames["load"].index.max() + 1 if len(frames["load"]) else 0
        storage = storage[["name", "bus", "p_mw", "q_mvar", "scaling", "in_service"]]
        frames["load"] = pd.concat([frames["load"], storage.set_axis(range(start, start + len(storage)))])
    if len(loads := frames["load"]):
        loads[["p_mw", "q_mvar"]] = loads[["p_mw", "q_mvar"]].mul(loads["scaling"], axis=0)
        loads["scaling"], loads["type"] = 1.0, "wye"
        # pandapower 3.2 split these columns, and the converter reads only those of the installed version.
        for share in "const_z", "const_i":
            given = next(
                (loads[name] for name in (f"{share}_p_percent", f"{share}_percent") if name in loads), 0.0
            )
            for name in f"{share}_percent", f"{share}_p_percent", f"{share}_q_percent":
                loads[name] = loads.get(name, given)
    if "vector_group" in (transformers := frames["trafo"]):
        usual = (transformers["shift_degree"] / 30).round().mod(2).map({0: "YNyn", 1: "Dyn"})
        transformers["vector_group"] = transformers["vector_group"].fillna(usual)
    if "vector_group" in frames["trafo3w"] and frames["trafo3w"]["vector_group"].isna().any():
        del frames["trafo3w"]["vector_group"]
    dead = frames["bus"].index[~frames["bus"]["in_service"]]
    for name, ends in (_BRANCH_ENDS | dict.fromkeys(_AT_ONE_BUS, ("bus",))).items():
        if len(frames[name]):
            frames[name]["in_service"] &= ~frames[name][list(ends)].isin(list(dead)).any(axis=1)
    if len(switches := frames["switch"]):
        switches["closed"] &= ~(
            (switches["et"] == "b") & (switches["bus"].isin(dead) | switches["element"].isin(dead))
        )


def _position(frames: _Frames, bus: int) -> tuple[float, float] | None:
    if "geo" in frames["bus"] and isinstance(geo := frames["bus"].at[bus, "geo"], str):
        lon, lat = json.loads(geo)["coordinates"][:2]
    elif bus in frames["bus_geodata"].index:
        lon, lat = frames["bus_geodata"].loc[bus, ["x", "y"]]
    else:
        return None
    return (lat, lon) if is_place(lat, lon) else None
