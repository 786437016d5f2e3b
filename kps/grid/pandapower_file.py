"""pandapower's JSON, read as plain tables. Its own reader imports whichever modules a file names."""

import json
import logging
import math
import warnings
from collections import defaultdict
from typing import Any

import pandas as pd
from power_grid_model_io.converters import PandaPowerConverter
from structlog.testing import capture_logs

from kps.grid.pandapower_positions import bus_positions
from kps.grid.pandapower_ratings import switch_ratings, transformer_ratings
from kps.grid.pandapower_taps import fold_in_taps
from kps.grid.power_network import MAX_NODES, GridError, PowerNetwork, RatedSwitch, first_lines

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
# The default of pandapower's power flow.
_SWITCH_R_PER_X = 2
_LOOK_UPS = {
    "trafo": "tap_dependency_table",
    "trafo3w": "tap_dependency_table",
    "shunt": "step_dependency_table",
}

_Frames = defaultdict[str, Any]


def convert(document: dict[str, Any]) -> PowerNetwork:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _convert(document["_object"])
    except GridError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError, RuntimeError, ArithmeticError) as error:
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
    for name, flag in _LOOK_UPS.items():
        if flag in frames[name] and (frames[name][flag].eq(True) & frames[name]["in_service"]).any():
            raise GridError(
                f"a {name} has {flag} set, and characteristics are not supported; give fixed values"
            )
    if options := net.get("user_pf_options"):
        _log.warning("The grid's user_pf_options are not used: %.200s", ", ".join(options))
    if len(frames["controller"]):
        _log.warning("The grid's pandapower controllers are left out, so its taps stay where they are")
    positions, ratings = bus_positions(frames), transformer_ratings(frames)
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
    if "line" in tables:
        # The converter leaves the loss angle of a line without capacitance uninitialised.
        for sequence in "10":
            tables["line"][f"tan{sequence}"][tables["line"][f"c{sequence}"] == 0] = 0
    parts = {
        int(id): (one["id_reference"]["table"], one["id_reference"]["index"]) for id, one in origins.items()
    }
    ids, switches = {part: id for id, part in parts.items()}, {}
    for id, (index, (branch, rating)) in enumerate(switch_ratings(frames).items(), start=max(parts) + 1):
        parts[id], switches[id] = ("switch", index), RatedSwitch(ids[branch], rating)
    return PowerNetwork(
        tables,
        {id: _name(frames, *part) for id, part in parts.items()},
        {ids["bus", bus]: position for bus, position in positions.items() if ("bus", bus) in ids},
        ratings={ids[part]: rating for part, rating in ratings.items()},
        switches=switches,
    )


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
        storage = storage[["name", "bus", "p_mw", "q_mvar", "scaling", "in_service"]]
        frames["load"] = _joined(frames["load"], storage)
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
                loads[name] = loads[name].fillna(0)
    for table in "trafo", "trafo3w":
        fold_in_taps(frames[table], table)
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
    _switches_as_lines(frames)


def _switches_as_lines(frames: _Frames) -> None:
    """A closed switch with an impedance between two buses is a line of 1 km. The converter would fuse the buses."""
    switches, lines = frames["switch"], frames["line"]
    if "z_ohm" not in switches:
        return
    chosen = switches[(switches["et"] == "b") & switches["closed"] & (switches["z_ohm"] > 0)]
    if chosen.empty:
        return
    x_ohm = chosen["z_ohm"] / math.hypot(1, _SWITCH_R_PER_X)
    added = pd.DataFrame(
        {
            "name": [_name(frames, "switch", index) for index in chosen.index],
            "from_bus": chosen["bus"].astype("uint32"),
            "to_bus": chosen["element"].astype("uint32"),
            "r_ohm_per_km": x_ohm * _SWITCH_R_PER_X,
            "x_ohm_per_km": x_ohm,
            "max_i_ka": chosen.get("in_ka", math.nan),
        }
    ).assign(length_km=1.0, c_nf_per_km=0.0, g_us_per_km=0.0, df=1.0, parallel=1, in_service=True)
    frames["line"] = _joined(lines, added)
    frames["switch"] = switches.drop(chosen.index)


def _joined(frame: Any, more: Any) -> Any:
    start = frame.index.max() + 1 if len(frame) else 0
    return pd.concat([frame, more.set_axis(range(start, start + len(more)))])


def _name(frames: _Frames, table: str, index: int) -> str:
    given = frames[table].at[index, "name"] if "name" in frames[table] else None
    return f"{table} {index}" if pd.isna(given) else str(given)
