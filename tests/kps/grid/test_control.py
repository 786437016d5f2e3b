"""The two kinds of congestion control, on the built-in grid."""

import random
import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kps.grid.builtin_grid import CLUSTERS, builtin_grid
from kps.grid.distributed import ControlLaw, DistributedControl, Ied
from kps.grid.feeders import Feeders, monitored
from kps.grid.flow import PowerFlow
from kps.grid.ideal import IdealControl
from kps.runtime.delayed_link import PRESETS, DelayedLink
from tests.kps.grid.grids import flow_of, two_bus

LAW = ControlLaw(period_s=1, gain=0.2, integral_s=0.1, settling_s=10, low_voltage_pu=0.97)


def feeders_of(flow, nodes):
    feeders = Feeders(flow, monitored(flow, []), np.array([flow.nodes.index(name) for name in nodes]))
    flow.set_loads(np.ones(flow.loads))
    flow.regulate(np.zeros(len(flow.nodes)))
    return feeders


@pytest.fixture(scope="module")
def feeders():
    return feeders_of(PowerFlow(builtin_grid()), CLUSTERS)


def settle(feeders, control, wanted_kw, from_s=0, seconds=200):
    wanted_kw = drawn_kw = np.array(wanted_kw, float)
    for now_s in range(from_s, from_s + seconds):
        control.measure(now_s, wanted_kw, feeders.solve(drawn_kw))
        drawn_kw = np.minimum(wanted_kw, control.limits_kw(now_s + 0.9, wanted_kw))
    return drawn_kw, feeders.solve(drawn_kw)


def test_each_ied_knows_the_stations_downstream(feeders):
    fed = {
        feeders.flow.branches[ied]: row.nonzero()[0].tolist()
        for ied, row in zip(feeders.ieds, feeders.feeds, strict=True)
    }
    transformers = {f"Transformer of {name}": [n] for n, name in enumerate(CLUSTERS)}
    assert fed == {"Substation": [0, 1, 2, 3], "Feeder 1": [0, 1], "Feeder 2": [2, 3], **transformers}
    assert [feeders.flow.nodes[node] for node in feeders.sensed_nodes] == [
        "Node 1.2",
        "Node 1.4",
        "Node 2.2",
        "Node 2.4",
    ]


def test_an_ied_follows_equation_1_and_falls_silent_after_the_settling_time():
    ied = Ied(LAW)
    assert ied.measure(0.9) is None
    assert ied.measure(1.02) == pytest.approx(0.2 * (0.02 + 10 * 0.01))
    assert ied.measure(1.01) == pytest.approx(0.2 * (-0.01 + 10 * 0.015))
    assert ied.measure(1) == pytest.approx(0.2 * (-0.01 + 10 * 0.005))
    said = [ied.measure(1) is not None for _ in range(30)]
    assert said == sorted(said, reverse=True)
    assert sum(said) in (10, 11)


@pytest.mark.parametrize("link", ["clean", "lossy"])
def test_agents_fill_a_feeder_to_its_limit_and_let_go_afterwards(feeders, link):
    control = DistributedControl(feeders, LAW, PRESETS[link], random.Random(1))
    drawn_kw, solution = settle(feeders, control, [600, 400, 50, 50])
    assert feeders.loading(solution).max() == pytest.approx(1, abs=0.001)
    assert drawn_kw[2:].tolist() == [50, 50]
    assert (drawn_kw[0] / 600 == pytest.approx(drawn_kw[1] / 400)) == (link == "clean")
    assert settle(feeders, control, [100] * 4, from_s=200)[0].tolist() == [100] * 4


def test_a_low_voltage_holds_a_station_back_in_proportion():
    feeders = feeders_of(flow_of(two_bus()), ["Village"])
    drawn_kw, solution = settle(
        feeders, DistributedControl(feeders, LAW, PRESETS["perfect"], random.Random(1)), [1500]
    )
    assert solution.loading[0] < 1
    assert 1 > drawn_kw[0] / 1500 == pytest.approx(1 - (0.97 - solution.min_pu[1]) / 0.05, abs=0.005)


@settings(max_examples=40)
@given(st.lists(st.sampled_from([0, 50, 300, 1000, 5000, 40_000]), min_size=4, max_size=4))
def test_ideal_control_cuts_just_enough_and_alike(feeders, wanted_kw):
    drawn_kw, solution = settle(feeders, IdealControl(feeders), wanted_kw, seconds=1)
    loading = feeders.loading(solution)
    assert loading.max() < 1.001
    for station in np.flatnonzero(drawn_kw < wanted_kw):
        assert loading[feeders.feeds[:, station]].max() > 0.999
    if max(wanted_kw) <= 1000:
        assert drawn_kw[0] * wanted_kw[1] == pytest.approx(drawn_kw[1] * wanted_kw[0], rel=0.03)


def test_an_overload_by_generators_holds_no_station_back():
    feeders = feeders_of(flow_of(two_bus(load_kw=-2500)), ["Village"])
    drawn_kw, solution = settle(feeders, IdealControl(feeders), [100], seconds=1)
    assert (drawn_kw[0], solution.loading[0] > 1) == (100, True)


def test_the_lossy_link_has_the_figures_of_table_1():
    link, delays_s = DelayedLink(PRESETS["lossy"], random.Random(1)), []
    for n in range(2000):
        link.send(n * 10, n)
        delays_s += [
            cs / 100 - 0.005 for cs in range(1, 200) if any(True for _ in link.receive(n * 10 + cs / 100))
        ]
    assert link.received / link.sent == pytest.approx(363 / 406, abs=0.02)
    assert (statistics.mean(delays_s), statistics.stdev(delays_s)) == pytest.approx(
        (0.2313, 0.189), abs=0.015
    )
