"""Pacing, on a clock that the test moves."""

import pytest

from simbridge.pacing import Pacer, Rhythm


def test_delays_do_not_add_up():
    now_s = 100.0
    pacer = Pacer(10, lambda: now_s)
    for step in range(1, 1001):
        oversleep_s = 0.5 if step == 500 else 0.003
        now_s += max(0, pacer.until_s(step * 0.1)) + oversleep_s
    assert now_s == pytest.approx(110.003)


def test_a_rhythm_is_due_once_in_each_period():
    times_s = iter([0.1, 0.5, 1.1, 1.2, 5.0])
    rhythm = Rhythm(1, lambda: next(times_s))
    assert [rhythm.is_due() for _ in range(5)] == [True, False, True, False, True]
