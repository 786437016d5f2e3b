"""Without inputs that touch it, a live city is the unpaced run of its scenario."""

import itertools

import pytest

from kps.client import KP
from ontology import (
    MAZ,
    Clock,
    Dashboard,
    Decision,
    EvseStatus,
    Iri,
    Pause,
    Reservation,
    Resume,
    SetSpeed,
    Visit,
    Wallbox,
)
from tests.commands import eventually, started
from tests.town import site

UNTIL_S = 400
KEYS = (
    f"stations.sites=[{site(300, -3)}, {site(300, 603)}]",
    "stations.power_kw=150",
    "vehicles.tiny={mass_kg=900, capacity_kwh=3, max_charge_kw=100}",
    "network.jitter_s=0.1",
    "grid.control=distributed",
    "grid.load_scale=1.1",
    "fleet.evs=10",
    "step_s=1",
)
FLEET = "fleet.mix={tiny=1}", "fleet.initial_soc=[0.15, 0.4]", "start=2027-01-15T18:00:00Z"
STRATEGIES = "charging.strategy={reservation=4, mtd=2, nearest=2, v2x-cont-ext=2}"
HOUSEHOLDS = (
    *("demand.kind=households", "start=2027-01-15T07:20:00Z", "fleet.initial_soc=[0.1, 0.4]"),
    *("households.controller=fuzzy", "households.cap_kw=20", "households.period_s=60"),
)


def state_of(kp):
    dashes = [kp.dash(f"ev-{number}") for number in range(1, 11)]
    return [
        *(dash.read(kind) for dash in dashes for kind in (Dashboard, Decision)),
        *(kp.read(kind) for kind in (Reservation, Visit, EvseStatus, Wallbox)),
        *(
            sorted(map(str, kp.query("SELECT ?subject ?kw { ?subject $limit ?kw }", limit=limit)))
            for limit in (MAZ.gridLimitKw, MAZ.setpointKw)
        ),
    ]


@pytest.mark.parametrize(
    ("model", "demand"),
    [("micro", HOUSEHOLDS), ("meso", HOUSEHOLDS), ("meso", FLEET)],
    ids=["micro-households", "meso-households", "meso-fleet"],
)
@pytest.mark.new_processes
def test_a_live_city_equals_its_run_at_any_speed_through_pauses_and_stalls(town, city, model, demand):
    keys = *KEYS, STRATEGIES, *demand, f"traffic.model={model}", "control.hold_s=1000"
    options = "--port=0", "--speed=0.01", *(f"--set={key}" for key in keys)
    with started("serve", town, *options) as live:
        unpaced = city(*keys)
        unpaced.run(UNTIL_S)
        unpaced.publish()
        assert len(unpaced.decisions) > 5 if demand is FLEET else state_of(unpaced.kp)[-1]
        with KP(live.url) as kp:
            kp.insert((Iri("urn:test"), MAZ.holdsClockAtMillisec, unpaced.world.clock.now_ms))
            simulator = next(child for child in live.children() if "maz.serve.simulator" in child.cmdline())
            for speed in itertools.cycle([1000, 370, 1, 1000]):
                kp.insert(Pause())
                kp.insert(SetSpeed(speed=speed), Resume())
                simulator.suspend()
                is_there = kp.read(Clock)[0].held
                simulator.resume()
                eventually(lambda: not live.get("/health")[1]["waiting_inputs"])
                if is_there:
                    break
            eventually(lambda: kp.dash("ev-1").read(Clock)[0].sim_s == UNTIL_S)
            assert state_of(kp) == state_of(unpaced.kp)
