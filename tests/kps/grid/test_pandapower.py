"""Every voltage and loading against pandapower's own, and what its coordinates mean."""

import copy
import json
import logging
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

from kps.grid.flow import PowerFlow
from kps.grid.network_file import read_network
from kps.grid.power_network import GridError


def flow_of(net):
    return PowerFlow(read_network(pp.to_json(net)))


def assert_agrees(net, text=None):
    """With 20 kW of charging at the last load. `text` is another way to write the same network."""
    tables = "line", "trafo", "trafo3w", "switch"
    for table in tables:
        net[table]["name"] = None
    flow = PowerFlow(read_network(text(net) if text else pp.to_json(net)))
    bus = net.load.bus.iloc[-1]
    solution = flow.solve(flow.by_node(np.array([net.bus.index.get_loc(bus)]), np.array([20.0])))
    pp.create_load(net, bus, p_mw=0.02)
    pp.runpp(net, numba=False)
    assert solution.min_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), rel=1e-3, nan_ok=True)
    theirs = {
        f"{table} {index}": percent / 100
        for table in tables
        for index, percent in net[f"res_{table}"].loading_percent.items()
        if percent > 0
    }
    ours = dict(zip(flow.branches, np.nan_to_num(solution.loading), strict=True))
    assert theirs
    assert ours == pytest.approx(dict.fromkeys(ours, 0) | theirs, abs=0.002)


@cache
def _villages(count):
    net = pp.create_empty_network()
    for n in range(count):
        high, low, end, shed = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4, 0.4))
        pp.create_ext_grid(net, high, vm_pu=0.96)
        pp.create_transformer(net, high, low, "0.4 MVA 20/0.4 kV")
        pp.create_line(net, low, end, 0.05, "NAYY 4x150 SE")
        pp.create_switches(net, [high, low, low, end], [n, n, n, shed], ["t", "t", "l", "b"])
        pp.create_loads(net, [low, shed], p_mw=[0.2, 0.12], q_mvar=[0.08, 0])
    return net


def villages(*changes):
    """Each has a transformer, a cable and four switches, and the new values for some columns of its tables."""
    net = copy.deepcopy(_villages(len(changes)))
    for n, tables in enumerate(changes):
        for table, columns in tables.items():
            rows = net[table].index.to_numpy().reshape(len(changes), -1)[n]
            for name, value in columns.items():
                net[table].loc[rows, name] = value
    return net


SECOND_TAP = {"pos": 2.0, "neutral": 0.0, "side": "lv", "step_percent": 2.0, "step_degree": 0.0}
CHANGES = [
    {},
    {"trafo": {"df": 0.7}, "line": {"df": 0.8}},
    {"trafo": {"parallel": 2, "df": 0.9}, "line": {"parallel": 3}},
    {"trafo": {"vn_hv_kv": 21.0, "vn_lv_kv": 0.42}},
    {"trafo": {"tap_pos": -2.0}},
    {"trafo": {"tap_pos": 1.5, "tap_side": "lv"}},
    {"trafo": {"tap_pos": 2.0, "tap_changer_type": None}},
    {"trafo": {"tap_pos": 2.0, "tap_changer_type": "Ideal"}},
    {"trafo": {"tap_pos": 2.0, "tap_step_degree": 60.0}},
    {"trafo": {f"tap2_{name}": one for name, one in (SECOND_TAP | {"changer_type": "Ratio"}).items()}},
    {"switch": {"in_ka": [0.01, 0.5, 0.15, 0.1]}},
    {"switch": {"in_ka": 0.2, "z_ohm": [0, 0, 0, 0.05]}},
    {"switch": {"in_ka": 0.2, "closed": [True, True, False, True]}},
    {"line": {"c_nf_per_km": 0.0}},
    {"load": {"const_z_p_percent": [60.0, 0], "const_i_q_percent": [50.0, 0], "scaling": 1.2}},
]


def test_each_rating_tap_and_kind_of_load_counts_as_in_pandapower():
    net = villages(*CHANGES)
    pp.create_storage(net, 2, p_mw=0.03, max_e_mwh=1, scaling=0.5)
    pp.create_sgen(net, 2, p_mw=0.05, q_mvar=0.01, scaling=0.6)
    pp.create_motor(net, 1, pn_mech_mw=0.03, cos_phi=0.8, efficiency_percent=90, loading_percent=70)
    pp.create_shunt(net, 1, q_mvar=-0.01, step=2, max_step=3)
    pp.create_ward(net, 2, 0.01, 0.005, 0.01, 0.005)
    assert_agrees(net)


def test_the_tap_of_a_file_from_before_version_3_counts():
    def as_version_2(net):
        old = copy.deepcopy(net)
        old.trafo = old.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
        return pp.to_json(old)

    assert_agrees(villages({"trafo": {"tap_pos": 2.0}}), as_version_2)


def cigre_scaled():
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    net.load["scaling"] = 0.8
    net.bus.loc[14, "in_service"] = False
    return net


def cigre_meshed():
    net = networks.create_cigre_network_mv(with_der="all")
    net.switch["closed"] = True
    return net


def multivoltage():
    """It has a three-winding transformer, and switches between buses."""
    net = networks.example_multivoltage()
    for table in "gen", "impedance", "xward":
        net[table]["in_service"] = False
    net.trafo3w["tap_pos"] = 3.0
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        cigre_scaled,
        cigre_meshed,
        multivoltage,
        networks.create_cigre_network_lv,
        networks.mv_oberrhein,
    ],
)
def test_pandapower_s_networks_agree_in_every_voltage_and_loading(make):
    assert_agrees(make())


def test_what_has_no_effect_is_named(caplog):
    net = villages(
        {"trafo": {"tap_pos": 2.0, "tap_changer_type": None}, "switch": {"in_ka": 1.0}},
        {"trafo": {"tap_pos": 2.0, "tap_changer_type": "Ideal"}},
        {"trafo": {"shift_degree": 145.0}},
    )
    pp.set_user_pf_options(net, trafo_loading="power")
    flow_of(net)
    assert "has no effect: trafo [0]" in caplog.text
    assert "differ from pandapower's: trafo [1, 2]" in caplog.text
    assert "get no loading: switch [3]" in caplog.text
    assert "are not used: trafo_loading" in caplog.text


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"df": 0.0}, "trafo 0 needs.*df"), ({"tap_dependency_table": True}, "characteristics")],
)
def test_a_transformer_that_would_get_a_wrong_loading_is_refused(columns, cause):
    with pytest.raises(GridError, match=cause):
        flow_of(villages({"trafo": columns}))


@pytest.mark.parametrize(
    ("points", "placed"),
    [
        ([(11.34, 44.49), (11.34, 44.49), (11.3405, 44.49), (11.3405, 44.4901)], 4),
        ([(11.34, 44.49), (11.34, 44.49), (0, 0), None], 2),
        ([(11, 45), (11, 44), (12, 44), (12, 43)], 0),
        ([(0.1, 0.9), (0.1, 0.8), (0.2, 0.8), (0.3, 0.8)], 0),
        ([(1, 2), (1, 1), None, None], 0),
        ([(5, 5), (5, 5), (5, 5), (250, 5)], 0),
    ],
    ids=["degrees", "gaps", "drawing", "small drawing", "transformer only", "metres"],
)
def test_only_degrees_are_positions(points, placed, caplog):
    caplog.set_level(logging.INFO, "maz")
    geo = [point and json.dumps({"type": "Point", "coordinates": point}) for point in points]
    positions = flow_of(villages({"bus": {"geo": geo}})).positions
    assert positions == {bus: points[bus][::-1] for bus in range(placed)}
    assert ("not degrees" in caplog.text) == (not placed)
