"""The memory of replies is bounded, and fair to its owners."""

from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from kps.json_forms import recent
from kps.json_forms.recent import Recent


@given(st.lists(st.tuples(st.sampled_from("abcdefgh"), st.sampled_from("xyz"), st.integers(2, 6))))
def test_it_keeps_to_its_weight_and_floods_do_not_push_out_a_light_owner(puts):
    kept, expected = Recent(), {}
    kept.put("quiet", 1, "light")
    with mock.patch.object(recent, "_MOST_KEPT", 12):
        for key, owner, weight in puts:
            kept.put(key, weight, owner, weight)
            expected[key] = weight
            for gone in kept.forget_old():
                del expected[gone]
            assert sum(expected.values()) + 1 <= 12
    assert {key: kept.copy().get(key) for key in "abcdefgh" if kept.get(key)} == expected
    assert kept.get("quiet") == 1


def test_it_forgets_what_is_old(monkeypatch):
    kept = Recent()
    monkeypatch.setattr(recent, "_KEEP_S", 0)
    kept.put("old", 1)
    monkeypatch.undo()
    kept.put("new", 2)
    assert (kept.forget_old(), kept.get("old"), kept.get("new")) == (["old"], None, 2)
