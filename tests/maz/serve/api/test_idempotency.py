"""A request that is repeated with its key acts once."""

import pytest

from kps.client import KP
from maz.serve.api import idempotency
from ontology import ChargeRequest
from tests.commands import eventually
from tests.maz.serve.api.client import reply_on

pytestmark = pytest.mark.slow
WISH = {"vehicle": "ev-1", "energy_kwh": 2}


def open_requests(live):
    with KP(live.url, "full") as kp:
        return len(kp.read(ChargeRequest))


def test_repeats_that_overlap_act_once_and_get_one_reply_although_the_first_hangs_up(
    live, alice, monkeypatch
):
    fault = live.silence_service()
    first = alice.send("POST", "requests", WISH, key="k")
    eventually(lambda: open_requests(live))
    first.close()
    repeats = [alice.send("POST", "requests", WISH, key="k") for _ in range(5)]
    assert alice.call("POST", "requests", WISH | {"energy_kwh": 3}, key="k").error == (422, "id_in_use")
    monkeypatch.setattr(idempotency, "_MOST_OF_ONE_USER", 1)
    assert alice.call("POST", "cars/ev-1/take", key="other").error == (429, "busy")
    fault.end()
    replies = [*map(reply_on, repeats), alice.call("POST", "requests", dict(reversed(WISH.items())), key="k")]
    assert (replies, open_requests(live)) == ([(201, replies[0].json, True)] * 6, 1)
    assert not alice.call("POST", "cars/ev-1/take", key="other").is_replay


def test_a_key_belongs_to_one_user_and_one_request(live, alice, bob):
    assert alice.call("POST", "cars/ev-1/take", key="k") == (200, {"status": "done"}, False)
    assert alice.call("POST", "cars/ev-2/take", key="k").error == (422, "id_in_use")
    refused = bob.call("POST", "cars/ev-1/take", key="k")
    alice.ok("POST", "cars/ev-1/release")
    assert (refused.error, bob.call("POST", "cars/ev-1/take", key="k")) == (
        (409, "car_taken"),
        (*refused[:2], True),
    )
    for car in "ev-3", "ev-4":
        assert not live.phone()[0].call("POST", f"cars/{car}/take", key="k").is_replay


def test_a_malformed_request_does_not_use_up_its_key(alice):
    assert alice.call("POST", "requests", WISH | {"lat": 1}, key="k").status == 400
    assert alice.call("POST", "requests", WISH, key="k").status == 201
    for key in "", "a b", "k" * 201:
        assert alice.call("POST", "cars/ev-1/take", key=key).error == (400, "malformed")


def test_a_reset_forgets_only_the_keys_of_what_it_undoes(live, alice):
    app = live.client()
    before = alice.ok("POST", "requests", WISH, key="before")
    live.snapshot("between")
    alice.ok("POST", "cars/ev-1/take", key="after")
    app.ok("POST", "reset", {"snapshot": "between"}, key="reset")
    assert alice.call("POST", "requests", WISH, key="before") == (201, before, True)
    assert not alice.call("POST", "cars/ev-1/take", key="after").is_replay
    assert app.call("POST", "reset", {"snapshot": "between"}, key="reset").is_replay
    assert live.car("ev-1").controlled_by == "urn:maz:user:alice"
    assert alice.ok("POST", "reservations", {"request": before["request"]})["state"] == "booked"


def test_an_advance_with_a_key_outlasts_its_connection(live):
    app = live.client()
    first = app.send("POST", "clock/advance", {"seconds": 300}, key="k")
    eventually(lambda: app.ok("GET", "clock")["sim_s"])
    first.close()
    assert (app.ok("POST", "clock/advance", {"seconds": 300}, key="k")["sim_s"], live.sim_s) == (300, 300)


def test_an_app_on_a_lossy_link_books_once_by_repeating(live, alice):
    live.car("ev-1").disturb_link(loss=0.7)
    app, replays = live.client("alice", "/link/ev-1"), []

    def insist(route, body):
        while True:
            try:
                replays.append((reply := app.call("POST", route, body, key=route)).is_replay)
            except ConnectionError:
                continue
            return reply.json

    insist("cars/ev-1/take", None)
    booked = insist("reservations", {"request": insist("requests", WISH)["request"]})
    assert (alice.ok("GET", "reservations"), open_requests(live), any(replays)) == ([booked], 0, True)
