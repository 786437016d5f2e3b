"""Careless apps against the edge: the clock goes on, no plug is reserved twice, and a careful user is served."""

import itertools
import random
from collections import defaultdict

import pytest

from kps.client import KP, Refused, Reservations
from ontology import ChargeOption, Clock, Iri, ReasonCode, Reservation
from tests.careless_app import CarelessApp
from tests.commands import WAIT_S, started
from tests.town import HOUR_MS, charge_request, lat_lon, site

CAREFUL = Iri("urn:user:careful")
KEYS = (
    f"stations.sites=[{site(300, -3)}, {site(300, 603)}]",
    "stations.connectors=2",
    "fleet.evs=6",
    "fleet.initial_soc=[0.15, 0.25]",
    "charging.strategy={reservation=3, mtd=1, v2x-cont-ext=1}",
    "service.dialogue_s=30",
    "control.idle_s=30",
)


def check_calendar(reservations):
    times = defaultdict(list)
    for one in reservations:
        if one.ended_ms is None and one.from_ms < one.to_ms:
            times[one.evse].append((one.from_ms, one.to_ms))
    for at_evse in times.values():
        assert all(one[1] <= other[0] for one, other in itertools.pairwise(sorted(at_evse)))


def reserve_and_cancel(reservations, now_ms, result):
    """At station 1, trying the next option if another driver was quicker, as the manual says to."""
    lat, lon = lat_lon(300, -3)
    for _ in range(5):
        wish = charge_request(now_ms, user=CAREFUL, lat=lat, lon=lon, radius_m=5, to_ms=now_ms + 48 * HOUR_MS)
        try:
            reservation = result(reservations.confirm(result(reservations.request(wish))[0]))
        except Refused as refusal:
            assert refusal.code == ReasonCode.TIME_TAKEN
        else:
            return result(reservations.cancel(reservation))
    raise AssertionError("others were always quicker")


@pytest.mark.parametrize("seed", range(4))
def test_in_lock_step(city, seed):
    city, draw = city(*KEYS, *["grid.enabled=true"] * (seed % 2)), random.Random(seed)
    app, careful, clock = CarelessApp(city.kp, seed), Reservations(city.kp, CAREFUL), city.world.clock
    for turn in range(400):
        app.act(clock.now_ms)
        before_ms, steps = clock.now_ms, draw.choice([0, 0, 1, 1, 8])
        city.run(steps / 2)
        assert clock.now_ms == before_ms + 500 * steps
        check_calendar(city.store.watch(Reservation).values())
        if turn % 50 == 49:
            reserve_and_cancel(careful, clock.now_ms, city.result)
    city.until(lambda: not city.edge.queue)
    for kind in Reservation, ChargeOption:
        ours = {id: one for id, one in city.store.watch(kind).items() if id.startswith("urn:maz:")}
        assert ours == {one.id: one for one in city.kp.read(kind) if one.id in ours}


def test_against_a_live_city(town):
    with (
        started("serve", town, "--port=0", "--speed=20", *(f"--set={key}" for key in KEYS)) as city,
        KP(city.url) as kp,
    ):
        app, careful, times_ms = CarelessApp(kp, 7), Reservations(kp, CAREFUL), []
        for _ in range(4):
            now_ms = kp.read(Clock)[0].time_ms
            for _ in range(60):
                app.act(now_ms)
            reserve_and_cancel(careful, now_ms, lambda answer: answer.result(WAIT_S))
            check_calendar(one for one in kp.read(Reservation) if one.evse.startswith("urn:maz:"))
            times_ms.append(now_ms)
        assert (times_ms[-1] > times_ms[0], city.get("/health")[0]) == (True, 200)
        assert "Traceback" not in city.output
