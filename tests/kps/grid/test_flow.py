"""The power flow, against arithmetic and against pandapower, and the reading of grids."""

import json
import math

import numpy as np
import pandapower
import pandapower.networks
import pytest

from kps.grid.builtin_grid import builtin_grid
from kps.grid.flow import PowerFlow
from kps.grid.network_file import read_network
from kps.grid.power_network import GridError
from tests.kps.grid.grids import flow_of, two_bus


def test_two_buses_by_hand():
    # With P = 1 MW: V^4 + (2 R P - E^2) V^2 + |Z|^2 P^2 = 0, so V^2 = (94 + sqrt(94^2 - 100)) / 2 kV^2.
    volts = 1000 * math.sqrt((94 + math.sqrt(94**2 - 100)) / 2)
    amperes = 1e6 / (math.sqrt(3) * volts)
    solution = flow_of(two_bus(load_kw=400)).solve(np.array([0, 600.0]))
    assert solution.min_pu == pytest.approx([1, volts / 10e3])
    assert (solution.current_a[0], solution.loading[0]) == pytest.approx((amperes, amperes / 100))
    assert solution.flow_kw[0] == pytest.approx(1000 + 3 * amperes**2 * 3 / 1000)


def test_beyond_what_a_line_can_carry_there_is_no_solution_and_then_one_again():
    # The most is E^2 / (2 (R + |Z|)) = 6.25 MW.
    flow = flow_of(two_bus())
    assert flow.solve(np.array([0, 6300.0])) is None
    assert flow.solve(np.array([0, 6000.0])).min_pu[1] == pytest.approx(
        math.sqrt((64 + math.sqrt(496)) / 2) / 10
    )


def one_phase_load():
    return [
        {"id": 6, "node": 2, "status": 1, "type": 0, "p_specified": [3e5, 0, 0], "q_specified": [0, 0, 0]}
    ]


def test_a_load_on_one_phase_unbalances_the_voltages():
    document = two_bus(asym_load=one_phase_load())
    document["data"]["line"][0] |= {"r0": 3, "x0": 4, "c0": 0, "tan0": 0}
    solution = flow_of(document).solve(np.zeros(2))
    # With equal sequence impedances the phases are independent, and the loaded one is as under 900 kW on all three.
    balanced = flow_of(two_bus(load_kw=900)).solve(np.zeros(2))
    assert (solution.min_pu[1], solution.max_pu[1]) == pytest.approx((balanced.min_pu[1], 1))
    assert (solution.current_a[0], solution.flow_kw[0] * 3) == pytest.approx(
        (balanced.current_a[0], balanced.flow_kw[0])
    )


def test_without_zero_sequence_data_it_says_that_it_balances(caplog):
    assert not flow_of(two_bus(asym_load=one_phase_load())).unbalanced
    assert "solved as balanced" in caplog.text
    assert "r0" in caplog.text


def test_the_tap_changer_holds_the_busbar_in_its_band():
    flow, taps = PowerFlow(builtin_grid()), []
    idle = np.zeros(len(flow.nodes))
    for share in 0.1, 1.5, 0.1:
        flow.set_loads(np.full(flow.loads, share))
        flow.regulate(idle)
        assert 1.01 <= flow.solve(idle).min_pu[flow.nodes.index("Busbar")] <= 1.03
        taps.append(flow.taps[flow.branches.index("Substation")])
    assert taps[0] > taps[1] < taps[2]


def changed(kind, **fields):
    document = two_bus()
    document["data"][kind][0] |= fields
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not JSON"),
        ("[]", "neither"),
        (json.dumps(two_bus() | {"type": "update"}), 'of type "input"'),
        (changed("line", to_node=9), "to_node.*=Cable"),
        (changed("line", r1=None), "r1.*=Cable"),
        (changed("node", u_rated="10 kV"), "u_rated"),
        (changed("node", u_rated=-1), "u_rated"),
        (changed("node", lat=5_000_000), "in degrees"),
        (changed("source", status=0), "no source"),
        (changed("source", id=3), "unique"),
        (json.dumps(two_bus(node=[{"id": n, "u_rated": 400} for n in range(5001)])), "5,001 nodes"),
        ('{"_class": "pandapowerNet", "_object": {}}', "cannot be converted"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_grid_is_refused_with_the_cause(text, cause):
    with pytest.raises(GridError, match=cause):
        PowerFlow(read_network(text))


def test_what_pandapower_has_and_we_cannot_solve_is_refused():
    net = pandapower.networks.create_cigre_network_mv()
    pandapower.create_gen(net, 5, p_mw=1)
    with pytest.raises(GridError, match="pandapower's gen"):
        read_network(pandapower.to_json(net))


def test_a_pandapower_file_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pandapower.to_json(pandapower.networks.create_cigre_network_mv()))
    document["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    assert len(read_network(json.dumps(document)).tables["node"]) == 15
