"""The bundled controllers."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kps.aggregator import fuzzy, least_laxity, peak_shaving, uncontrolled
from kps.aggregator.priority import priority
from maz.population import Fleet


def state_of(*cars, other_load_kw=0):
    """Each car is its charge, its minimum and its hours left. It has 40 kWh and 4 kW, and a step is half an hour."""
    soc, min_soc, left_h = np.array(cars, float).T
    same = {"capacity_kwh": 40.0, "wallbox_kw": 4.0, "max_charge_kw": 4.0, "max_discharge_kw": 4.0}
    return dataclasses.replace(
        Fleet(
            overrides=[f"fleet.evs={len(cars)}", "households.warm_up_days=0", "households.sample_min=30"]
        ).state,
        soc=soc,
        min_soc=min_soc,
        plug_out_s=left_h * 3600,
        flexibility_up_kwh=40 * np.maximum(soc - min_soc, 0),
        other_load_kw=other_load_kw,
        charge_efficiency=1,
        discharge_efficiency=1,
        **{name: np.full(len(cars), value) for name, value in same.items()},
    )


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ((0.5, 0.1, 0.1), 1),
        ((-0.5, 0.9, 0.9), 0),
        ((1, 5, 0), 0.8),
        # Half Negative and half Zero, at a Medium availability and a Medium charge.
        ((-0.1, 0.5, 0.5), 0.2),
        # Wholly Lightly positive and a quarter Positive, at a High availability and a Medium charge.
        ((0.15, 0.9, 0.5), (0.6 + 0.25 * 0.8) / 1.25),
    ],
)
def test_priorities_worked_by_hand(inputs, expected):
    assert priority(*np.array([inputs]).T) == pytest.approx([expected])


def test_fuzzy_serves_the_needy_first_and_the_emptier_of_equals():
    state = state_of((0.95, 0.1, 9), (0.8, 0.1, 9), (0.1, 0.6, 2), (0.45, 0.5, 9))
    assert list(fuzzy(state, 10)) == [0, 2, 4, 4]


def test_least_laxity_serves_needs_by_urgency_and_then_the_rest():
    state = state_of((0.9, 0.1, 0.5), (0.2, 0.5, 9), (0.2, 0.5, 4), (0.475, 0.5, 1))
    assert least_laxity(state, 7) == pytest.approx([0, 1, 4, 2])
    assert least_laxity(state, 13) == pytest.approx([1, 4, 4, 4])


def test_peak_shaving_feeds_the_homes_and_an_urgent_car_from_what_is_spare():
    cars = (0.9, 0.2, 9), (0.225, 0.2, 9), (0.1, 0.3, 2), (0.1, 0.3, 9)
    assert peak_shaving(state_of(*cars, other_load_kw=11), 10) == pytest.approx([-4, -1, 4, 0])
    assert peak_shaving(state_of(*cars, other_load_kw=50), 10) == pytest.approx([-4, -2, 4, 0])
    assert peak_shaving(state_of(*cars, other_load_kw=4), 10) == pytest.approx([0, 0, 4, 2])


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(0, 50), st.sampled_from([fuzzy, least_laxity]))
def test_a_cap_is_kept_and_used(seed, cap_kw, controller):
    fleet = Fleet(
        overrides=[f"seed={seed}", "fleet.evs=15", "fleet.initial_soc=[0, 1]", "households.sample_min=30"]
    )
    for _ in range(60):
        wanted_kw = fleet.state.max_charge_kw.sum()
        power_kw = fleet.step(controller(fleet.state, cap_kw)).power_kw
        assert (power_kw.sum(), power_kw.min() >= 0) == (
            pytest.approx(min(cap_kw, wanted_kw), abs=1e-9),
            True,
        )


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(0, 30))
def test_peak_shaving_by_itself_takes_no_car_below_its_minimum(seed, cap_kw):
    keys = f"seed={seed}", "fleet.evs=15", "households.sample_min=30", "households.protect_min_soc=false"
    fleet, fed_kw = Fleet(overrides=[*keys, "start=2027-01-11T00:00:00Z"]), 0
    for _ in range(150):
        before, state = fleet.state, fleet.step(peak_shaving(fleet.state, cap_kw))
        left_soc = before.soc + np.minimum(state.power_kw, 0) * 0.5 / 0.9 / state.capacity_kwh
        assert (left_soc >= np.minimum(before.soc, before.min_soc) - 1e-9).all()
        fed_kw -= np.minimum(state.power_kw, 0).sum()
    assert fed_kw > 0 or cap_kw > 29


def test_peak_shaving_brings_the_peak_below_that_of_the_homes_alone():
    peaks_kw = {}
    for controller in uncontrolled, peak_shaving:
        fleet, loads_kw = Fleet(overrides=["households.days=5"]), []
        for _ in range(fleet.samples):
            other_kw = fleet.state.other_load_kw
            loads_kw.append((other_kw, other_kw + fleet.step(controller(fleet.state, 170)).power_kw.sum()))
        homes_kw, peaks_kw[controller] = np.max(loads_kw, axis=0)
    assert pytest.approx(170) == peaks_kw[peak_shaving] < homes_kw < peaks_kw[uncontrolled]
