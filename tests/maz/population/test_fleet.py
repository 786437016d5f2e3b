"""The households' days, and the aggregator's interface to them."""

import math
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.households import side_by_side
from maz.population import Fleet
from maz.population.fleet import load_population
from maz.population.run import Run
from simbridge.households.people import People

ALL = "households.groups.all"
PLAIN = "vehicles.plain={mass_kg=1500, capacity_kwh=50, rated_kwh_per_km=0.2, charging_curve=[[0, 1]]}"
# One car that leaves at 8:00 on a Monday, drives 25 km each way, and is back at 18:00.
CLOCKWORK = (
    *(
        "start=2027-01-11T08:00:00Z",
        "fleet.evs=1",
        "fleet.initial_soc=[0.5, 0.5]",
        "households.sample_min=30",
        PLAIN,
    ),
    f"{ALL}={{models=['plain'], commute_km=[[25, 25, 1]], wallbox_kw=[[4, 1]], morning_h=[8, 0], evening_h=[18, 0], "
    "traffic='none', public_share=0, outing_share=0}",
)


def people(*overrides, count=4000):
    return People(load_population(None, overrides), count)


def events_of(*overrides):
    """The run, and its plug events as time, direction and car."""
    run, log = Run(load_population(None, overrides)), []
    for _ in range(run.engine.samples):
        run.step(lambda some: log.extend((run.time(some.sample), some.is_plug_in, car) for car in some.cars))
    return run, [event for event in log if event[0] != run.time(0)]


def hours(events, is_plug_in):
    return np.array([time.hour + time.minute / 60 for time, way, _ in events if way == is_plug_in])


def test_households_follow_the_distributions():
    crowd = people()
    assert np.histogram(crowd.commute_km, [1, 10, 30, 50, 100])[0] / 40 == pytest.approx(
        [29, 32, 18, 21], abs=2.5
    )
    assert np.unique(crowd.budget_eur, return_counts=True)[1] / 40 == pytest.approx([20, 50, 20, 10], abs=2.5)
    assert set(crowd.wallbox_kw) == {3, 4.5, 6}
    assert all(car.price_eur <= budget for car, budget in zip(crowd.types, crowd.budget_eur, strict=True))
    assert all(car.range_km >= 2.4 * km for car, km in zip(crowd.types, crowd.commute_km, strict=True))
    assert (
        min(car.price_eur for car, budget in zip(crowd.types, crowd.budget_eur, strict=True) if budget > 5e4)
        >= 5e4
    )
    assert list(people(count=50).commute_km) == list(crowd.commute_km[:50])


def test_any_number_of_groups_get_their_shares_and_their_own_keys():
    crowd = people(
        *(f"households.groups.g{n}={{share={n}, wallbox_kw=[[{n + 1}, 1]]}}" for n in range(7)), count=210
    )
    assert Counter(zip(crowd.groups, crowd.wallbox_kw, strict=True)) == {
        (f"g{n}", n + 1): 10 * n for n in range(1, 7)
    }


def test_a_commute_beyond_every_affordable_car_is_marked_and_lacks_energy():
    keys = f"{ALL}={{commute_km=[[5, 5, 1], [250, 250, 1]], budget_eur=[[0, 30000, 1]], public_share=0}}"
    run, _ = events_of(keys, "fleet.evs=20", "households.days=1")
    crowd = run.engine.people
    assert list(crowd.within_reach) == list(crowd.commute_km == 5) == list(run.engine.missing_kwh == 0)
    assert set(crowd.models[~crowd.within_reach]) == {"renault-5"}


def test_times_follow_their_distributions_and_only_short_commuters_lunch_at_home():
    run, events = events_of("fleet.evs=1500", "start=2027-01-12T00:00:00Z", "households.days=1")
    near = run.engine.people.commute_km <= 10
    far = [event for event in events if not near[event[2]]]
    assert (hours(far, False).mean(), hours(far, False).var()) == pytest.approx((7.5, 0.65), abs=0.1)
    assert (hours(far, True).mean(), hours(far, True).var()) == pytest.approx((19, 1), abs=0.15)
    lunches = [hour for hour in hours(events, True) if hour < 15.5]
    assert (len(far), np.mean(lunches)) == (2 * (~near).sum(), pytest.approx(13, abs=0.2))
    assert len(lunches) / near.sum() == pytest.approx(0.3, abs=0.06)
    assert 0.05 < (run.engine.batteries.charged_kwh > 0).mean() < 0.15


@pytest.mark.parametrize(
    ("traffic", "least", "most"), [("adverse", 50, 62), ("favourable", 38, 50), ("mixed", 38, 62)]
)
def test_traffic_lengthens_or_shortens_the_way(traffic, least, most):
    noise = f"{ALL}.traffic={traffic}", f"{ALL}.traffic_km=2", "fleet.evs=300", "households.days=1"
    distance_km = events_of(*CLOCKWORK, *noise)[0].engine.distance_km
    assert least <= distance_km.min() < least + 7
    assert most - 7 < distance_km.max() <= most


def test_on_days_off_some_make_an_outing_and_the_others_know_that_they_stay():
    saturday = "start=2027-01-16T12:00:00Z", "fleet.evs=400", "households.days=1"
    _, events = events_of(*saturday)
    assert len(hours(events, False)) == pytest.approx(200, abs=30)
    assert hours(events, False).mean() == pytest.approx(10.5, abs=0.4)
    assert Fleet(overrides=[*CLOCKWORK, saturday[0]]).state.plug_out_s == 56 * 3600


@pytest.mark.parametrize(("saturday", "length_h"), [("2027-03-27", 71), ("2027-10-30", 73)])
def test_people_keep_to_the_wall_clock_when_it_changes(saturday, length_h):
    keys = f"start={saturday}T12:00:00Z", "households.time_zone=Europe/Rome", "households.days=3"
    run, events = events_of(*CLOCKWORK, *keys, f"{ALL}.work_days=['sat', 'sun', 'mon']")
    assert run.engine.samples == 2 * length_h
    assert (list(hours(events, False)), list(hours(events, True))) == ([8] * 3, [18] * 3)
    assert run.time(0) == datetime.fromisoformat(saturday).replace(tzinfo=ZoneInfo("Europe/Rome"))


def test_a_night_shift_is_away_at_midnight():
    _, events = events_of(
        *CLOCKWORK, f"{ALL}.morning_h=[22, 0]", f"{ALL}.evening_h=[6, 0]", "start=2027-01-12T08:00:00Z"
    )
    assert [(time.day, time.hour, way) for time, way, _ in events[:3]] == [
        (12, 6, True),
        (12, 22, False),
        (13, 6, True),
    ]


@pytest.mark.parametrize(
    ("setpoint_kw", "power_kw", "gain_kwh"),
    [(2, 2, 0.9), (0, 0, 0), (math.nan, 4, 1.8), (math.inf, 4, 1.8), (-1.8, -1.8, -1), (-99, -4, -2 / 0.9)],
)
def test_what_a_setpoint_means(setpoint_kw, power_kw, gain_kwh):
    state = Fleet(overrides=CLOCKWORK).step([setpoint_kw])
    assert (state.power_kw[0], state.soc[0]) == pytest.approx((power_kw, 0.5 + gain_kwh / 50))
    assert (state.plug_out_s, state.min_soc, state.capacity_kwh, state.wallbox_kw) == (
        7.5 * 3600,
        0.24,
        50,
        4,
    )
    assert (state.flexibility_up_kwh[0], state.flexibility_down_kwh[0]) == pytest.approx(
        (13 + gain_kwh, 25 - gain_kwh)
    )


@pytest.mark.parametrize(("protected", "floor"), [("true", 0.24), ("false", 0)])
def test_discharging_ends_at_the_minimum_or_at_empty_and_a_car_that_is_away_does_nothing(protected, floor):
    fleet = Fleet(overrides=[*CLOCKWORK, f"households.protect_min_soc={protected}"])
    states = [fleet.step(-4) for _ in range(17)]
    assert states[14].soc[0] == pytest.approx(floor, abs=1e-6)
    away = fleet.step(4)
    assert (away.is_plugged, away.power_kw, away.plug_out_s, away.min_soc, away.flexibility_down_kwh) == (
        0,
    ) * 5


@pytest.mark.parametrize(
    ("key", "in_kw", "out_kw"),
    [
        ("vehicles.plain.max_ac_kw=3", 3, 3),
        ("vehicles.plain.max_discharge_kw=1", 4, 1),
        ("vehicles.plain.charging_curve=[[0, 1], [1, 0.5]]", 3, 4),
        (f"{ALL}.v2g_share=0", 4, 0),
        ("households.site_charge_kw=2.5", 2.5, 4),
        ("households.site_discharge_kw=0", 4, 0),
    ],
)
def test_each_limit_binds(key, in_kw, out_kw):
    powers_kw = [Fleet(overrides=[*CLOCKWORK, key]).step(asked).power_kw[0] for asked in (9, -9)]
    assert powers_kw == pytest.approx([in_kw, -out_kw])


def test_a_caller_can_spoil_nothing():
    fleet, untouched = Fleet(overrides=["fleet.evs=3"]), Fleet(overrides=["fleet.evs=3"])
    for wrong in [1, 2], [[1, 2, 3]], "full":
        with pytest.raises(ValueError, match=r"3 set-points|full"):
            fleet.step(wrong)
    for values in vars(fleet.state).values():
        if isinstance(values, np.ndarray):
            values[:] = 0
    np.testing.assert_equal(vars(fleet.step(-1)), vars(untouched.step(-1)))


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    sample_min=st.sampled_from([7, 15, 30]),
    site_kw=st.tuples(st.floats(0, 40), st.floats(0, 40)),
    efficiencies=st.tuples(st.floats(0.5, 1), st.floats(0.5, 1)),
    protected=st.booleans(),
    bias_kw=st.floats(-6, 6),
)
def test_whatever_is_asked_the_limits_hold_and_energy_balances(
    seed, sample_min, site_kw, efficiencies, protected, bias_kw
):
    names = "site_charge_kw", "site_discharge_kw", "charge_efficiency", "discharge_efficiency"
    keys = [f"households.{name}={value}" for name, value in zip(names, site_kw + efficiencies, strict=True)]
    keys += f"households.sample_min={sample_min}", f"households.protect_min_soc={str(protected).lower()}"
    keys += f"seed={seed}", "fleet.evs=12", "fleet.initial_soc=[0, 1]", "households.days=2"
    fleet = Fleet(
        overrides=[*keys, f"{ALL}={{wallbox_kw=[[3, 1], [22, 1]], public_share=0.5, lunch_share=1}}"]
    )
    draw, first, gained_kwh = np.random.default_rng(seed), fleet.state, 0
    car_kw = fleet._engine.batteries.max_ac_kw
    for _ in range(fleet.samples):
        asked_kw = draw.normal(bias_kw, 8, 12) * draw.choice([1, 1, 1, 0, np.nan, np.inf], 12)
        before, state = fleet.state, fleet.step(asked_kw)
        power_kw, asked_kw = state.power_kw, np.nan_to_num(asked_kw, nan=1e9, posinf=1e9, neginf=-1e9)
        assert ((state.soc >= 0) & (state.soc <= 1)).all()
        assert (abs(power_kw) <= np.minimum(state.wallbox_kw, car_kw) * before.is_plugged + 1e-9).all()
        assert ((np.minimum(asked_kw, 0) <= power_kw) & (power_kw <= np.maximum(asked_kw, 0))).all()
        assert -site_kw[1] - 1e-9 <= power_kw.sum() <= site_kw[0] + 1e-9
        gain_kwh = power_kw * np.where(power_kw > 0, efficiencies[0], 1 / efficiencies[1]) * sample_min / 60
        gained_kwh, stayed = gained_kwh + gain_kwh, before.is_plugged & state.is_plugged
        assert abs((state.soc - before.soc) * state.capacity_kwh - gain_kwh)[stayed].max(initial=0) < 1e-9
        assert not protected or (state.soc >= np.minimum(before.soc, state.min_soc) - 1e-9)[stayed].all()
    engine = fleet._engine
    driven_kwh = engine.distance_km * engine.batteries.rated_kwh_per_km - engine.missing_kwh
    assert (state.soc - first.soc) * state.capacity_kwh == pytest.approx(
        gained_kwh + engine.batteries.charged_kwh - driven_kwh, abs=1e-8
    )


def test_acn_sim_delivers_the_same_energy_to_each_car():
    ours, theirs = side_by_side(cars=25, days=2)
    assert ours.car_kwh.sum() > 100
    assert ours.car_kwh == pytest.approx(theirs.car_kwh, rel=0.01, abs=0.01)
    assert ours.total_kw == pytest.approx(theirs.total_kw, rel=0.01, abs=0.05)
