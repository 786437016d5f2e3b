"""Faults, and how the simulated drivers cope with them."""

import pytest

from kps.client import Refused, Reservations
from maz.run.batch import Batch
from ontology import (
    MAZ,
    ArrangeCar,
    BlockPlug,
    CloseStreet,
    Evse,
    FailPlug,
    FailStation,
    Iri,
    Reservation,
    SilenceService,
    SlowPlug,
    Station,
)
from simbridge.errors import ScenarioError
from simbridge.fleet.car import CarState
from simbridge.scenario.load import load_scenario
from tests.town import charge_request, lat_lon, site

CAR, MARKET, PLUG = map(Iri, ["urn:maz:vehicle:ev-1", "urn:maz:station:1", "urn:maz:evse:1-1"])
LOW_CARS = (
    *("vehicles.tiny={mass_kg=900, capacity_kwh=4}", "fleet.mix={tiny=1}", "fleet.initial_soc=[0.15, 0.15]"),
    *(
        "fleet.evs=3",
        f"stations.sites=[{site(300, -3)}, {site(300, 603)}]",
        "stations.power_kw=100",
        "step_s=1",
    ),
)


def end(city, fault):
    city.kp.update("DELETE WHERE { $id ?p ?o }", id=fault.id)
    city.step()


def charging(city, energy_kwh=5):
    city.take()
    city.order(ArrangeCar(vehicle=CAR, near=MARKET, soc=0.1))
    reservation = city.book(energy_kwh=energy_kwh)
    city.until(lambda: city.car.state is CarState.CHARGING)
    city.run(10)
    return reservation


def test_a_plug_that_fails_in_mid_charge_ends_it_and_is_not_offered_until_it_is_repaired(city):
    city = city("stations.connectors=2")
    first = charging(city)
    fault = city.order(FailPlug(evse=first.evse))
    (ended,) = city.kp.read(Reservation, id=first.id)
    assert (fault.status, ended.code, ended.charged_kwh > 0) == (MAZ.Accepted, "plug_failed", True)
    assert (city.kp.read(Evse, id=first.evse)[0].in_service, city.world.stations.equipment.free_evses()) == (
        False,
        [1],
    )
    assert {city.book(in_s=3600).evse for _ in range(2)} == {"urn:maz:evse:1-2"}
    end(city, fault)
    assert city.book(in_s=3600).evse == first.evse


def test_faults_overlap_and_end_by_themselves(city):
    city = city()
    city.order(FailStation(station=MARKET, duration_s=10))
    city.order(FailPlug(evse=PLUG, duration_s=20))
    in_service = []
    for _ in range(3):
        city.run(8)
        in_service.append(city.kp.read(Station)[0].in_service)
    assert in_service == [False, False, True]
    assert [one.status for one in city.kp.read(FailPlug)] == [MAZ.Done]


def test_a_slow_plug_gives_less_than_it_claims_and_the_car_still_gets_its_energy(city):
    city = city("control.idle_s=9999")
    city.order(SlowPlug(evse=PLUG, power_kw=10))
    reservation = charging(city, energy_kwh=1)
    assert (city.world.batteries.power_kw[0], city.kp.read(Evse)[0].max_power_kw) == (pytest.approx(-10), 50)
    city.until(lambda: city.sessions)
    assert (city.sessions[0].end_code, reservation.to_ms - reservation.from_ms) == ("charged", 72_000)
    assert city.sessions[0].end_s - city.sessions[0].start_s == pytest.approx(360, abs=1)


def test_a_blocked_plug_is_offered_until_a_driver_finds_it(city):
    city = city("stations.connectors=2")
    city.order(BlockPlug(evse=PLUG))
    city.take()
    reservation = city.book()
    assert reservation.evse == PLUG
    city.until(lambda: city.kp.read(Reservation, id=reservation.id)[0].code)
    assert (city.kp.read(Reservation)[0].code, city.book().evse) == ("plug_blocked", "urn:maz:evse:1-2")


def test_a_silent_service_answers_afterwards(city):
    city = city()
    city.order(SilenceService(duration_s=30))
    options = Reservations(city.kp).request(charge_request(city.world.clock.now_ms))
    city.run(25)
    assert not options.done()
    assert city.result(options)


@pytest.mark.parametrize("strategy", ["reservation", "nearest", "mtd"])
@pytest.mark.parametrize("after_s", [1, 90])
@pytest.mark.parametrize(
    "fault",
    [FailPlug(evse=PLUG), BlockPlug(evse=PLUG), SlowPlug(evse=PLUG, power_kw=30), SilenceService()],
    ids=lambda fault: type(fault).__name__,
)
def test_every_driver_gets_a_charge_in_spite_of_a_fault(city, strategy, after_s, fault):
    city = city(*LOW_CARS, f"charging.strategy={strategy}")
    city.run(after_s)
    assert city.order(fault).status == MAZ.Accepted
    city.until(lambda: len({one.ev for one in city.sessions if one.end_soc > 0.25}) == 3, 2500)
    assert city.summary()["stranded"] == 0


@pytest.mark.parametrize("model", ["micro", "meso"])
def test_cars_go_round_a_closed_street_unless_their_goal_is_in_it(city, model):
    city = city(f"traffic.model={model}", "fleet.background=10", "control.idle_s=9999")
    roads, vehicles, control = city.world.roads, city.world.sumo.api.vehicle, city.take()
    closed = {edge.id for edge in roads.edges if edge.name == "Row 200"}

    def streets_to(goal):
        city.order(ArrangeCar(vehicle=CAR, lat=lat_lon(-3, 300)[0], lon=lat_lon(-3, 300)[1]))
        city.result(control.drive_to(*lat_lon(*goal)))
        return {roads.edges[edge].name for edge in city.world.traffic.routes[0].edges}

    assert "Row 200" in streets_to((603, 300))
    city.run(3)
    fault = city.order(CloseStreet(street="Row 200"))
    city.run(1)
    for vehicle in vehicles.getIDList():
        ahead = vehicles.getRoute(vehicle)[vehicles.getRouteIndex(vehicle) + 1 :]
        assert closed.isdisjoint(ahead[1:]) or ahead[-1] in closed
    driven = set()
    city.on_step = lambda: driven.add(roads.edges[city.world.traffic.place(0).edge].name)
    city.until(lambda: city.car.at_destination)
    assert ("Row 200" in driven, "Column 600" in driven) == (False, True)
    assert "Row 200" in streets_to((300, 197))
    city.until(lambda: city.car.at_destination)
    end(city, fault)
    assert "Row 200" in streets_to((603, 300))
    assert city.order(CloseStreet(street="Nowhere")).code == "no_street"


def test_a_scenario_schedules_faults_and_draws_them_from_its_seed(town):
    def failures(seed):
        faults = '[{kind="fail_station", station=2, at_s=100, duration_s=50}, '
        faults += '{kind="fail_plug", per_day=1500, duration_s=9}]'
        seen = {}
        with Batch(load_scenario(str(town), [*LOW_CARS, f"faults={faults}", f"seed={seed}"])) as batch:
            for _ in range(400):
                batch.step()
                for fault in (
                    *batch.store.watch(FailPlug).values(),
                    *batch.store.watch(FailStation).values(),
                ):
                    seen.setdefault(fault.id, (batch.world.clock.sim_s, getattr(fault, "evse", None)))
                assert not (
                    100 <= batch.world.clock.sim_s < 150 and batch.world.stations.equipment.in_service[1]
                )
        return list(seen.values())

    first = failures(1)
    assert first == failures(1) != failures(2)
    assert (100, None) in first
    assert {evse for _, evse in first} == {None, PLUG, "urn:maz:evse:2-1"}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ('kind="fail_plug", evse="9-9"', "faults, entry 1: urn:maz:evse:9-9 is not a simulated plug"),
        ('kind="slow_plug"', "slow_plug needs power_kw"),
        ('kind="cut_link", evse="1-1"', "cut_link takes no evse"),
        ('kind="fail_plug", per_day=2', "per_day needs duration_s"),
    ],
)
def test_a_fault_that_a_scenario_cannot_have_is_named(city, fault, cause):
    with pytest.raises(ScenarioError, match=cause):
        city(f"faults=[{{{fault}}}]")


def test_an_option_at_a_plug_that_has_failed_meanwhile_is_refused(city):
    city = city("stations.connectors=2")
    reservations = Reservations(city.kp)
    option = city.result(reservations.request(charge_request(city.world.clock.now_ms)))[0]
    city.order(FailPlug(evse=option.evse))
    with pytest.raises(Refused, match="out of service"):
        city.result(reservations.confirm(option))


def test_a_station_s_broadcast_leaves_out_a_plug_that_has_failed(city):
    city = city("stations.connectors=3", "charging.strategy=v2x-cont", "v2x.range_m=5000", "v2x.loss=0")
    city.order(FailPlug(evse=PLUG))
    city.until(lambda: city.world.radio.heard(city.car, 0))
    assert city.world.radio.heard(city.car, 0).waits_s == (0, 0)
