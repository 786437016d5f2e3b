"""Timeouts in simulated time."""

from kps.runtime.timeouts import Timeouts


def test_only_a_stretching_timeout_follows_each_speed_that_holds_during_it():
    timeouts, now_ms, due = Timeouts(), 7000, []
    timeouts.set_time(now_ms, 100)
    timeouts.start("person", 111, stretches=True)
    timeouts.start("plain", 111, stretches=False)
    for passing_s, next_speed in (100, 0.5), (100, 10), (99, 10), (1, 10):
        now_ms += 1000 * passing_s
        timeouts.set_time(now_ms, next_speed)
        due.append(timeouts.due())
    assert due == [[], ["plain"], [], ["person"]]


def test_a_timeout_that_is_started_again_or_cancelled_is_not_due():
    timeouts = Timeouts()
    timeouts.set_time(0, 1)
    for key in "again", "cancelled", "due":
        timeouts.start(key, 1, stretches=False)
    timeouts.start("again", 5, stretches=True)
    timeouts.cancel("cancelled")
    timeouts.set_time(2000, 1)
    assert (timeouts.due(), timeouts.due(), "again" in timeouts) == (["due"], [], True)
