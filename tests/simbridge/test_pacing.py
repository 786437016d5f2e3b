"""Pacing, on a clock that the test moves."""

import math

import pytest

from simbridge.pacing import Pacer, PeriodicTimer


def test_delays_do_not_add_up():
    now_s = 100.0
    pacer = Pacer(10, lambda: now_s)
    for step in range(1, 1001):
        oversleep_s = 0.5 if step == 500 else 0.003
        now_s += max(0, pacer.until_s(step * 0.1)) + oversleep_s
    assert now_s == pytest.approx(110.003)


def test_a_change_of_speed_keeps_the_part_of_a_step_that_has_passed():
    now_s = 0.0
    pacer = Pacer(1, lambda: now_s)
    now_s = 9.75
    pacer.set_speed(0, sim_s=10)
    now_s = 500.0
    assert pacer.until_s(10) == math.inf
    pacer.set_speed(5, sim_s=10)
    assert (pacer.until_s(10), pacer.until_s(5010)) == pytest.approx((0.05, 1000.05))


def test_only_a_change_of_speed_forgives_lag():
    now_s = 0.0
    pacer = Pacer(1000, lambda: now_s)
    now_s = 10.0
    pacer.set_speed(1000, sim_s=2000)
    assert pacer.until_s(2000) == -8
    pacer.set_speed(1, sim_s=2000)
    assert pacer.until_s(2001) == 1


def test_a_rhythm_is_due_once_in_each_period():
    times_s = iter([0.1, 0.5, 1.1, 1.2, 5.0])
    rhythm = PeriodicTimer(1, lambda: next(times_s))
    assert [rhythm.is_due() for _ in range(5)] == [True, False, True, False, True]
