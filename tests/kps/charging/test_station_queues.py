"""What a station broadcasts, and what a car predicts from it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kps.charging.station_queues import Arrival, Notice, StationCars
from kps.charging.wait_estimates import Stay
from ontology import Iri, Station

SECONDS = st.integers(0, 3000)


def listing_4_2(waits_s, arrivals, my_arrival_s):
    """The thesis's method, which counts each plug's wait down from one arrival to the next."""
    last_s = 0
    for arrival_s, charge_s in sorted(arrivals):
        if arrival_s <= my_arrival_s:
            waits_s = sorted(max(0, wait_s - (arrival_s - last_s)) for wait_s in waits_s)
            waits_s[0] += charge_s
            last_s = arrival_s
    return max(0, min(waits_s) - (my_arrival_s - last_s))


@given(st.lists(SECONDS, min_size=1, max_size=5), st.lists(st.tuples(SECONDS, SECONDS), max_size=10), SECONDS)
def test_the_prediction_is_that_of_the_thesis(waits_s, arrivals, my_arrival_s):
    coming = tuple(Arrival(7000 + 1000 * arrival_s, charge_s) for arrival_s, charge_s in arrivals)
    notice = Notice(sent_ms=7000, waits_s=tuple(waits_s), arrivals=coming)
    predicted_s = notice.wait_on_arrival_s(7000 + 1000 * my_arrival_s)
    assert predicted_s == pytest.approx(listing_4_2(waits_s, arrivals, my_arrival_s))


def test_a_notice_has_the_queue_in_its_waits_and_the_first_ten_arrivals():
    station = Station(lat=0, lon=0, evses=(Iri("urn:a"), Iri("urn:b")))
    crowd = StationCars(
        charging=[Stay(0, 100), Stay(0, 900, leave_by_s=400)],
        waiting=[Stay(-20, 500), Stay(-10, 70, leave_by_s=300)],
        coming=[Stay(60 * minute, 5) for minute in range(12, 0, -1)],
    )
    notice = crowd.notice(station, now_ms=1000)
    assert notice.waits_s == (400, 600)
    assert notice.arrivals == tuple((1000 + 60_000 * minute, 5) for minute in range(1, 11))
    assert [notice.wait_now_s(now_ms) for now_ms in (1000, 31_000, 999_000)] == [400, 370, 0]
