"""The built-in grid, after Section 4 of Bedogni et al., "An integrated traffic and power grid simulator...", 2016.

The paper gives its shape, its voltages and the feeders' 200 A. The other figures are ours, and typical of such parts.
"""

import itertools
import json
import math
from collections import defaultdict

from kps.grid.network_file import read_network
from kps.grid.power_network import PowerNetwork

CLUSTERS = "EVSE_1", "EVSE_2", "EVSE_3", "EVSE_4"

_FEEDER_LOADS_KW = 4200, 4400
_SECTIONS = 4
_POWER_FACTOR = 0.95
# 1 km of 95 mm² aluminium cable.
_CABLE = {"r1": 0.32, "x1": 0.12, "c1": 0.26e-6, "tan1": 0, "i_n": 200}
_CLOSED = {"from_status": 1, "to_status": 1}
_TRANSFORMER = _CLOSED | {"i0": 0.003, "winding_to": 1, "tap_side": 0, "tap_pos": 0, "tap_nom": 0}
_SUBSTATION = _TRANSFORMER | {
    "u1": 132e3,
    "u2": 15e3,
    "sn": 25e6,
    "uk": 0.13,
    "pk": 110e3,
    "p0": 15e3,
    "winding_from": 0,
    "clock": 0,
    "tap_min": -8,
    "tap_max": 8,
    "tap_size": 132e3 * 0.015,
}
_CLUSTER = _TRANSFORMER | {
    "u1": 15e3,
    "u2": 400,
    "sn": 2e6,
    "uk": 0.06,
    "pk": 16e3,
    "p0": 1.5e3,
    "winding_from": 2,
    "clock": 11,
    "tap_min": 0,
    "tap_max": 0,
    "tap_size": 0,
}


def builtin_grid() -> PowerNetwork:
    data: defaultdict[str, list[object]] = defaultdict(list)
    ids, clusters = itertools.count(1), iter(CLUSTERS)

    def add(kind: str, **fields: object) -> int:
        data[kind].append({"id": (id := next(ids)), **fields})
        return id

    high, busbar = add("node", name="132 kV", u_rated=132e3), add("node", name="Busbar", u_rated=15e3)
    add("source", node=high, status=1, u_ref=1.0, sk=2500e6)
    substation = add("transformer", name="Substation", from_node=high, to_node=busbar, **_SUBSTATION)
    add(
        "transformer_tap_regulator",
        regulated_object=substation,
        status=1,
        control_side=1,
        u_set=15.3e3,
        u_band=300,
    )
    for feeder, load_kw in enumerate(_FEEDER_LOADS_KW, start=1):
        upstream, load_w = busbar, load_kw * 1000 / _SECTIONS
        load = {"p_specified": load_w, "q_specified": load_w * math.tan(math.acos(_POWER_FACTOR))}
        for section in range(1, _SECTIONS + 1):
            node = add("node", name=f"Node {feeder}.{section}", u_rated=15e3)
            name = f"Feeder {feeder}" if section == 1 else f"Cable {feeder}.{section}"
            add("line", name=name, from_node=upstream, to_node=node, **_CLOSED, **_CABLE)
            add("sym_load", node=node, status=1, type=0, **load)
            if section % 2 == 0:
                low = add("node", name=(cluster := next(clusters)), u_rated=400)
                add("transformer", name=f"Transformer of {cluster}", from_node=node, to_node=low, **_CLUSTER)
            upstream = node
    dataset = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
    return read_network(json.dumps(dataset))
