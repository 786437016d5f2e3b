"""The waiting-time estimators, against a queue that is simulated second by second."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kps.charging.wait_estimates import Stay
from kps.strategies.schemes import StationEstimate, choose
from ontology import MAZ, Iri

NEVER = math.inf


def simulated_wait_s(plugs, charging, others, arrive_s):
    """Cars are [seconds of charge left, leave by]. The car that asks joins the queue behind those of its second."""
    plugged, queue = [[stay.charge_s, stay.leave_by_s] for stay in charging], []
    coming = [*sorted(stay for stay in others if stay.arrive_s <= arrive_s), Stay(arrive_s, NEVER)]
    for now_s in range(10_000):
        plugged = [car for car in plugged if car[0] > 0 and now_s < car[1]]
        while coming and coming[0].arrive_s <= now_s:
            queue.append(list(coming.pop(0)[1:]))
        queue = [car for car in queue if now_s < car[1]]
        while queue and len(plugged) < plugs:
            if queue[0][0] == NEVER:
                return now_s - arrive_s
            plugged.append(queue.pop(0))
        for car in plugged:
            car[0] -= 1
    raise AssertionError("the car never got a plug")


def stays(arrivals_s, most):
    stay = st.tuples(arrivals_s, st.integers(1, 40), st.integers(1, 60) | st.just(NEVER))
    return st.lists(stay.map(lambda one: Stay(one[0], one[1], one[0] + one[2])), max_size=most)


def patient(stays):
    return [stay._replace(leave_by_s=NEVER) for stay in stays]


@settings(max_examples=400)
@given(
    st.integers(1, 4),
    st.data(),
    stays(st.integers(-30, 0), 6),
    stays(st.integers(0, 60), 6),
    st.integers(0, 60),
)
def test_each_estimate_is_the_wait_in_the_queue_that_it_assumes(plugs, data, waiting, coming, travel_s):
    charging = data.draw(stays(st.just(0), plugs))
    estimate = StationEstimate(Iri("urn:s"), plugs, charging, waiting, coming, travel_s, 20, 5, 30)
    assert estimate.wait_s() == (wait_s := simulated_wait_s(plugs, charging, waiting + coming, travel_s))
    assert estimate.wait_if_staying_s() == simulated_wait_s(
        plugs, patient(charging), patient(waiting + coming), travel_s
    )
    assert estimate.queue_s() == simulated_wait_s(plugs, patient(charging), patient(waiting), 0)
    assert estimate.trip_s() == travel_s + min(wait_s + 20, 30) + 5


def station(name, travel_s, busy_s=0, coming=(), onward_s=0, max_stay_s=NEVER):
    return StationEstimate(Iri(name), 1, [Stay(0, busy_s)], [], coming, travel_s, 100, onward_s, max_stay_s)


@pytest.mark.parametrize(
    ("scheme", "chosen"),
    [(MAZ.ShortestQueue, "empty now"), (MAZ.ShortestWait, "far"), (MAZ.ShortestTrip, "near")],
)
def test_the_schemes_weigh_what_they_know(scheme, chosen):
    stations = [
        station("near", 10, busy_s=30),
        station("empty now", 50, coming=[Stay(40, 500)]),
        station("far", 200, busy_s=100, onward_s=200),
    ]
    assert choose(scheme, stations, None)[0].station == chosen


@pytest.mark.parametrize(
    ("present", "other", "chosen"),
    [
        ({"travel_s": 100}, {"travel_s": 90}, "other"),
        ({"travel_s": 100}, {"travel_s": 90, "onward_s": 10}, "present"),
        ({"travel_s": 300}, {"travel_s": 10, "busy_s": 90}, "present"),
        ({"travel_s": 300, "busy_s": 390}, {"travel_s": 10, "busy_s": 90}, "other"),
    ],
)
def test_a_car_turns_only_for_a_gain_that_costs_it_no_full_battery(present, other, chosen):
    stations = [station("present", **present, max_stay_s=150), station("other", **other, max_stay_s=150)]
    assert choose(MAZ.ShortestTrip, stations, Iri("present"))[0].station == chosen
