"""Drivers, stations and the City Service together, on a real SUMO."""

import itertools

import pytest

from kps.client import Reservations
from maz.run.batch import Batch
from ontology import Reservation
from simbridge.charging.stations import ChargingStations
from simbridge.fleet.car import CarState
from simbridge.maps.geometry import Place
from simbridge.scenario.load import load_scenario
from tests.town import ALICE, BOB, site

STRATEGIES = pytest.mark.parametrize("strategy", ["nearest", "reservation"])
TINY = "vehicles.tiny={mass_kg=1500, capacity_kwh=2}", "fleet.mix={tiny=1}"


def assert_one_car_at_a_time(sessions):
    for one, other in itertools.pairwise(sorted(sessions, key=lambda s: (s.evse, s.start_s))):
        assert one.evse != other.evse or one.end_s <= other.start_s


def park_at_station(city, user, car):
    station = city.world.stations.sites[0]
    control = city.take(user, car)
    city.result(control.drive_to(station.lat, station.lon))
    city.until(lambda: car.state is CarState.PARKED)
    return control


@STRATEGIES
def test_ten_cars_share_one_plug(city, strategy):
    city = city(
        *TINY,
        "fleet.evs=10",
        "fleet.initial_soc=[0.45, 0.49]",
        "fleet.soc_min=0.5",
        f"charging.strategy={strategy}",
    )
    city.until(lambda: len({session.ev for session in city.sessions}) == 10, 3000)
    assert_one_car_at_a_time(city.sessions)
    assert city.summary()["stranded"] == 0
    assert all(session.booked for session in city.sessions[:5]) == (strategy == "reservation")
    if strategy == "nearest":
        arrivals_s = [session.arrive_s for session in city.sessions]
        assert arrivals_s == sorted(arrivals_s)


@pytest.mark.quick
@STRATEGIES
def test_a_car_charges_three_times_and_drives_on(city, strategy):
    city = city(*TINY, "fleet.soc_min=0.4", f"charging.strategy={strategy}")
    city.until(lambda: len(city.sessions) == 3, 6000)
    assert [session.end_soc for session in city.sessions] == pytest.approx([1, 1, 1])
    city.until(lambda: city.world.traffic.speed_mps[0] > 5, 30)
    assert city.car.state is CarState.DRIVING


@STRATEGIES
def test_energy_in_equals_energy_out(city, strategy):
    stations = f"stations.sites=[{site(300, -3, connectors=3, limit_kw=70)}, {site(300, 603)}]"
    city = city(
        *TINY,
        stations,
        "fleet.evs=12",
        "fleet.initial_soc=[0.01, 1]",
        "fleet.tow_s=60",
        f"charging.strategy={strategy}",
    )
    plugs, peak_kw = city.world.stations.plugs, 0
    for _ in range(4000):
        city.step()
        peak_kw = max(peak_kw, plugs.power_kw[:3].sum())
        assert plugs.power_kw.max() <= 50 + 1e-6
    assert peak_kw == pytest.approx(70)
    totals = city.summary()
    put_in_kwh = sum(totals[f"energy_{name}_kwh"] for name in ("at_start", "delivered", "recovered"))
    assert put_in_kwh == pytest.approx(totals["energy_used_kwh"] + totals["energy_at_end_kwh"], abs=1e-9)
    metered_kwh = (
        sum(session.energy_kwh for session in city.sessions) + plugs.session_kwh[plugs.car >= 0].sum()
    )
    assert metered_kwh == pytest.approx(totals["energy_delivered_kwh"])
    assert totals["sessions"] > 12
    assert_one_car_at_a_time(city.sessions)


def test_serving_only_the_stations_that_are_due_changes_nothing(town, monkeypatch):
    keys = [
        *(*TINY, "traffic.model=meso", "fleet.evs=12", "fleet.initial_soc=[0.1, 0.3]"),
        f"stations.sites=[{site(300, -3, connectors=2, limit_kw=60)}, {site(300, 603)}]",
        "charging.strategy={nearest=1, reservation=1}",
        'faults=[{kind="slow_plug", per_day=300, duration_s=200, power_kw=20}]',
    ]

    def results():
        with Batch(load_scenario(str(town), keys)) as batch:
            for _ in range(1600):
                batch.step()
            return batch.sessions, batch.decisions

    sessions, decisions = results()
    monkeypatch.setattr(ChargingStations, "_next_look_ms", lambda self, plug: 0)
    assert len(sessions) > 5 and (sessions, decisions) == results()


@pytest.mark.parametrize("past_m", [15, -8], ids=["just behind", "too close to brake"])
def test_a_station_that_the_car_cannot_stop_at_is_reached_by_a_loop(city, past_m):
    city = city("network.delay_s=0", "step_s=0.1")
    world, station = city.world, city.world.stations.sites[0].place
    city.take()
    world.traffic.halt(0, Place(station.edge, 1))
    world.drivers.send(city.car, Place(station.edge, world.roads.edges[station.edge].length_m - 1))
    city.until(lambda: world.traffic.place(0).along_m > station.along_m + past_m)
    from_m = world.batteries.odometer_m[0]
    city.book()
    city.until(lambda: city.car.state is CarState.CHARGING)
    assert world.traffic.place(0) == station
    assert world.batteries.odometer_m[0] - from_m > 300
    assert world.traffic.teleports == 0


def test_a_reservation_confirmed_inside_a_junction_is_kept(city):
    city = city("network.delay_s=0", "step_s=0.05")
    vehicles = city.world.sumo.api.vehicle

    def in_junction():
        return any(vehicles.getRoadID(vehicle).startswith(":") for vehicle in vehicles.getIDList())

    city.take()
    city.until(in_junction)
    city.book()
    city.until(lambda: city.car.state is CarState.RESERVED)
    assert in_junction()
    city.until(lambda: city.car.state is CarState.CHARGING)


def test_unreachable_stations_are_left_out_by_name(city, caplog):
    sites = site(1600, 0, name="Island"), site(600, 1100, name="Dead End"), site(300, -3, name="Market")
    city = city(
        f"stations.sites=[{', '.join(sites)}]", "fleet.initial_soc=[0.1, 0.1]", "charging.strategy=nearest"
    )
    assert [station.name for station in city.world.stations.sites] == ["Market"]
    assert "Island" in caplog.text
    assert "Dead End" in caplog.text
    city.until(lambda: city.car.state is CarState.CHARGING)


def test_an_empty_car_is_stranded_then_towed_and_drives_on(city):
    city = city(*TINY, "fleet.initial_soc=[0.002, 0.002]", "fleet.tow_s=100")
    city.until(lambda: city.car.state is CarState.STRANDED)
    where = city.world.traffic.place(0)
    city.run(90)
    assert (city.car.state, city.world.traffic.place(0)) == (CarState.STRANDED, where)
    city.until(lambda: city.car.state is CarState.CHARGING, 20)
    city.until(lambda: city.car.state is CarState.DRIVING)
    assert city.summary()["stranded"] == 1


def test_an_early_car_starts_at_once_on_a_free_plug(city):
    city = city()
    park_at_station(city, ALICE, city.car)
    booked = city.book()
    city.until(lambda: city.car.state is CarState.CHARGING)
    assert city.world.clock.now_ms < booked.from_ms


def test_a_reservation_booked_for_later_is_not_started_early(city):
    city = city()
    city.take()
    booked = city.book(in_s=900)
    city.until(lambda: city.car.state is CarState.CHARGING, 1000)
    assert 0 <= city.world.clock.now_ms - booked.from_ms <= 2000


def test_a_walk_in_fills_the_gap_before_a_reservation_and_then_leaves(city):
    city = city(
        "fleet.evs=2",
        "fleet.soc_min=0.7",
        "charging.strategy=nearest",
        "stations.power_kw=11",
        "control.idle_s=9999",
    )
    city.take()
    booked = city.book(in_s=900)
    city.until(lambda: city.sessions, 1000)
    walk_in = city.sessions[0]
    assert (walk_in.ev, walk_in.booked, walk_in.end_reason) == (
        "ev-2",
        False,
        "another reservation has begun",
    )
    assert walk_in.end_s == pytest.approx((booked.from_ms - city.world.clock.start_ms) / 1000, abs=1.5)
    city.until(lambda: city.car.state is CarState.CHARGING, 5)


def test_the_service_does_not_offer_a_plug_that_a_walk_in_is_using(city):
    city = city("fleet.evs=2", "fleet.soc_min=0.7", "charging.strategy=nearest")
    city.take(BOB, city.cars[1])
    city.until(lambda: city.car.state is CarState.CHARGING)
    (walk_in,) = city.kp.read(Reservation, walk_in=True)
    assert city.book(BOB, city.cars[1]).from_ms >= walk_in.to_ms


def test_a_car_that_missed_its_reservation_still_charges(city):
    city = city("fleet.initial_soc=[0, 0]", "fleet.tow_s=500")
    city.take()
    booked = city.book(energy_kwh=1)
    city.until(lambda: city.sessions, 700)
    assert city.sessions[0].start_s > (booked.to_ms - city.world.clock.start_ms) / 1000
    assert city.sessions[0].energy_kwh == pytest.approx(1)


@pytest.mark.parametrize("state", [CarState.RESERVED, CarState.CHARGING])
def test_cancelling_a_reservation_frees_car_and_plug(city, state):
    city = city()
    city.take()
    booked = city.book()
    city.until(lambda: city.car.state is state)
    city.result(Reservations(city.kp, ALICE).cancel(booked))
    city.until(lambda: city.car.state is CarState.DRIVING, 3)
    assert city.summary()["charging_at_end"] == 0


def test_without_a_city_service_drivers_fall_back_to_the_nearest_station(city):
    city = city("fleet.initial_soc=[0.19, 0.19]")
    city.service = None
    city.until(lambda: city.car.state is CarState.CHARGING)
    assert "the City Service does not answer" in {decision.reason for decision in city.decisions}


def test_the_cellular_delay_holds_each_leg_of_the_dialogue(city):
    city = city("network.delay_s=5", "fleet.initial_soc=[0.19, 0.19]")
    city.until(lambda: city.car.state is CarState.RESERVED)
    assert 20 <= city.world.clock.sim_s <= 24


def test_finished_dialogues_and_charges_leave_no_triple_behind(city):
    city = city()
    everything = "SELECT * { ?s ?p ?o }"
    city.run(1)
    before = city.kp.query(everything)
    control = city.take()
    city.book()
    city.until(lambda: city.sessions)
    control.release()
    city.run(140)
    assert [row for row in city.kp.query(everything) if row not in before] == []
