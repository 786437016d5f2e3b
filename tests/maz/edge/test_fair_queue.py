"""The order in which waiting inputs reach the city."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from maz.edge.fair_queue import FairQueue, Input
from sib.errors import RequestError


def drained(queue):
    return [change for _ in range(len(queue)) for change in queue.next_round()]


@pytest.mark.parametrize("sender_of", [lambda number: "flood", lambda number: number])
def test_one_who_sends_little_is_in_the_next_round_whoever_a_flood_names(sender_of):
    queue = FairQueue(10, 10_000)
    queue.add([Input(number, (sender_of(number),)) for number in range(3000)])
    queue.next_round()
    queue.add([Input("careful", ("alice",))])
    assert queue.next_round() == [*range(10, 19), "careful"]


@given(
    st.lists(st.one_of(st.none(), st.lists(st.sampled_from("abc!"), max_size=6)), max_size=30),
    st.integers(1, 5),
)
def test_no_input_overtakes_one_of_its_lane_or_update_and_a_hold_none(actions, per_round):
    queue, sent, got = FairQueue(per_round, 1000), [], []
    for update, lanes in enumerate(actions):
        if lanes is None:
            got += queue.next_round()
            continue
        changes = [(len(sent) + place, update, lane) for place, lane in enumerate(lanes)]
        queue.add([Input(change, (change[2],), comes_last=change[2] == "!") for change in changes])
        sent += changes
    got += drained(queue)
    assert sorted(got) == sent
    for place, (serial, update, lane) in enumerate(got):
        overtaken = [other for other in got[place:] if other[0] < serial]
        assert not any(lane in ("!", other[2]) or update == other[1] for other in overtaken)


def test_a_full_queue_refuses_a_flood_whole_and_has_room_for_others():
    queue = FairQueue(10, 100)
    queue.add([Input(number, ("flood",)) for number in range(99)])
    with pytest.raises(RequestError) as refusal:
        queue.add([Input("more", ("flood",))] * 2)
    queue.add([Input("careful", ("alice",))] * 2)
    assert (refusal.value.status, refusal.value.code, len(queue)) == (429, "busy", 101)
