"""Users' SUMO scenarios, each with one feature whose right result is known."""

import gzip
import subprocess
from contextlib import ExitStack

import pytest

from maz.run.batch import Batch
from maz.scenarios.draft import complete
from maz.sweep.inputs import InputCollector
from simbridge.build import roads_of
from simbridge.demand import demand_of
from simbridge.errors import ScenarioError
from simbridge.fleet.car import CarState
from simbridge.scenario.load import load_scenario
from simbridge.sumo.install import program
from tests.sumo_configs import plain_sumo, write_config, write_network

MICRO, MESO = "traffic.model=micro", "traffic.model=meso"
BOTH_MODELS = pytest.mark.parametrize("model", [MICRO, MESO])
LOW = "fleet.initial_soc=[0.15, 0.15]"
ONLY_C1C2 = "stations.from_map=false", "stations.sites=[{lat = 48.0006, lon = 11.0014, power_kw = 50}]"
# From its first edge, the nearest station is on C1C2, by way of B1C1.
CAR = '<vehicle id="v" depart="0"><route edges="B2B1 B1C1 C1D1 D1D0"/></vehicle>'


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("grid") / "grid.net.xml")


@pytest.fixture
def config(network, tmp_path):
    return lambda *parts, **options: write_config(tmp_path, network, *parts, **options)


@pytest.fixture
def run():
    """Runs a scenario. The batch gains `streets`, the edges on which SUMO has had a vehicle, in order."""

    def run(folder, seconds, *keys):
        batch = batches.enter_context(Batch(load_scenario(str(folder), keys)))
        vehicles, batch.streets = batch.world.sumo.api.vehicle, []
        for _ in range(seconds):
            batch.step()
            for street in map(vehicles.getRoadID, vehicles.getIDList()):
                if street[0] != ":" and [street] != batch.streets[-1:]:
                    batch.streets.append(street)
        return batch

    with ExitStack() as batches:
        yield run


def rerouter(edge, change, begin_s=0, end_s=9999):
    interval = f'<interval begin="{begin_s}" end="{end_s}">{change}</interval>'
    return f'<rerouter id="{edge}" edges="{edge}">{interval}</rerouter>'


def decisions(batch):
    return [one.decision for one in batch.decisions]


def demand(folder, *keys):
    scenario = load_scenario(str(folder), keys)
    return demand_of(scenario, roads_of(scenario))


@BOTH_MODELS
def test_a_rerouter_changes_the_goal_of_a_trip_but_not_of_a_drive_to_a_station(config, run, model):
    batch = run(config(CAR, rerouter("B1C1", '<destProbReroute id="C1C0"/>')), 300, model, LOW)
    assert batch.streets[:3] == ["B2B1", "B1C1", "C1C2"]
    assert len(batch.sessions) == len(batch.trips) == 1


@BOTH_MODELS
def test_a_rerouted_trip_ends_where_sumo_ends_it(config, run, model):
    batch = run(config(CAR, rerouter("B1C1", '<destProbReroute id="C1C0"/>')), 120, model)
    assert batch.streets == ["B2B1", "B1C1", "C1C0"] and decisions(batch) == ["takes another goal"]
    assert batch.trips[0].distance_m == pytest.approx(570, abs=25)
    assert batch.world.roads.edges[batch.world.traffic.place(0).edge].id == "C1C0"


@pytest.mark.parametrize(
    ("model", "closure"),
    [
        (MESO, '<closingReroute id="B1C1"/>'),
        (MICRO, '<closingReroute id="B1C1" disallow="passenger"/>'),
        (MICRO, '<closingLaneReroute id="B1C1_0"/><closingLaneReroute id="B1C1_1"/>'),
    ],
)
def test_an_ev_goes_round_a_closed_street_to_its_station(config, run, model, closure):
    car = '<vehicle id="v" depart="0"><route edges="B2B1 B1A1"/></vehicle>'
    batch = run(config(car, rerouter("D0D1", closure)), 400, model, LOW, *ONLY_C1C2)
    assert "B1C1" not in batch.streets and "C1C2" in batch.streets and len(batch.sessions) == 1


def test_an_ev_does_not_choose_a_station_on_a_forbidden_street(config, run):
    batch = run(config(CAR, rerouter("D0D1", '<closingReroute id="C1C2" allow="bus"/>')), 5, LOW)
    assert decisions(batch) == ["goes to A0B0"]


@pytest.mark.parametrize(("model", "begin_s"), [(MESO, 0), (MICRO, 10)])
def test_an_ev_waits_while_the_street_of_its_only_station_is_forbidden(config, run, model, begin_s):
    closure = rerouter("D0D1", '<closingReroute id="C1C2" allow="bus"/>', begin_s, 200)
    batch = run(config(CAR, closure), 400, model, LOW, *ONLY_C1C2, "traffic.teleport_s=50")
    assert decisions(batch).count("is held up") == 1
    assert batch.sessions[0].start_s > 210 and batch.world.traffic.teleports == 0


@BOTH_MODELS
def test_made_up_trips_go_on_while_streets_close_and_open(config, run, model):
    closures = "".join(
        f'<interval begin="{40 * n}" end="{40 * n + 25}"><closingReroute id="{edge}" disallow="all"/>'
        '<closingLaneReroute id="B1B2_1"/><closingLaneReroute id="C1D1_0"/></interval>'
        for n, edge in enumerate(["B1C1", "C1B1", "B0B1", "C1C0", "B1A1", "C1C2"])
    )
    keys = "demand.kind=constant", "fleet.evs=30", "fleet.background=30", "fleet.ev_share=0.5"
    folder = config("", f'<rerouter id="r" edges="A0B0">{closures}</rerouter>', max_depart_delay=0)
    batch = run(folder, 400, model, *keys)
    assert {trip.ev for trip in batch.trips} == {car.key for car in batch.world.cars}


def test_cars_that_sumo_discards_stay_parked_and_are_reported(config, run, caplog):
    folder = config('<flow id="f" end="1" number="12" from="A0B0" to="C0D0"/>', max_depart_delay=1)
    batch, inserted = run(folder, 100), len(plain_sumo(folder))
    summary = batch.summary()
    assert 0 < inserted < 12 and (summary["trips"], summary["lost_trips"]) == (inserted, 12 - inserted)
    assert {car.state for car in batch.world.cars} == {CarState.PARKED}
    assert caplog.text.count("loses its trip: SUMO has not inserted it") == 1


@pytest.mark.parametrize("is_low", [False, True])
def test_a_car_that_a_calibrator_removes_gets_no_further_than_it_drove(config, run, is_low):
    calibrator = (
        '<calibrator id="c" edge="B1C1" pos="9"><flow begin="0" end="100" vehsPerHour="0"/></calibrator>'
    )
    batch = run(config(CAR, calibrator), 90, *[LOW] * is_low)
    assert decisions(batch)[-1] == ("is held up" if is_low else "loses its trip")
    assert not batch.trips and not batch.world.batteries.charged_kwh[0]
    assert batch.world.batteries.odometer_m[0] == pytest.approx(215, abs=25)
    for _ in range(220):
        batch.step()
    assert len(batch.sessions) == is_low


def test_no_ev_is_forgotten_when_a_calibrator_removes_cars_as_they_enter(config, run):
    flows = '<flow id="a" end="60" period="3" from="B1C1" to="C1D1"/>'
    flows += '<flow id="b" end="60" period="3" from="C0C1" to="C1C2"/>'
    calibrator = (
        '<calibrator id="c" edge="B1C1" pos="9"><flow begin="20" end="90" vehsPerHour="0"/></calibrator>'
    )
    batch = run(config(flows, calibrator), 500, LOW)
    assert {car.state for car in batch.world.cars} == {CarState.PARKED}
    assert len(batch.trips) == len(batch.sessions) >= 25


def test_electric_cars_keep_their_batteries_and_sumo_does_not_send_them_to_charge(config, run, caplog):
    routes = """<vType id="e"><param key="has.battery.device" value="true"/>
        <param key="has.stationfinder.device" value="true"/><param key="device.battery.capacity" value="3000"/></vType>
        <trip id="a" type="e" depart="0" from="B2B1" to="D1D0">
        <param key="device.battery.chargeLevel" value="900"/></trip>
        <trip id="b" type="e" depart="1" from="A1A0" to="B0C0"><stop chargingStation="A0B0" duration="9"/></trip>
        <flow id="petrol" begin="2" end="20" number="5" from="D2C2" to="C2B2"/>"""
    coil = '<chargingStation id="coil" lane="A0B0_0" power="20000" chargeInTransit="1"/>'
    batch = run(
        config(routes, coil + '<chargingStation id="off" lane="A0A1_0" power="0"/>'),
        150,
        "fleet.ev_share=0.01",
    )
    batteries = batch.world.batteries
    assert batteries.capacity_kwh.tolist() == [3, 3] and batteries.initial_kwh == pytest.approx([0.9, 1.5])
    assert len(batch.trips) == 2 and not batch.sessions and "C1C2" not in batch.streets
    assert [site.name for site in batch.world.stations.sites] == ["C1C2", "A0B0"]
    assert "2 of the SUMO configuration's 7 cars are already electric" in caplog.text
    assert "1 charging stops give no energy" in caplog.text


def test_no_car_comes_after_the_configuration_s_end(config, run):
    routes = """<flow id="f" number="4" from="A0B0" to="B0C0"/>
        <vehicle id="t" depart="triggered"><route edges="A2B2"/></vehicle>
        <person id="p" depart="50"><ride from="A2B2" to="A2B2" lines="t"/></person>
        <trip id="late" depart="60" from="D2C2" to="C2B2"/>"""
    batch = run(config(routes, end=40), 100)
    assert [trip.leave_s for trip in batch.trips] == [1, 11, 21, 31]
    assert set(batch.streets) == {"A0B0", "B0C0"}


def test_routes_may_redefine_the_default_type_at_any_time(config, run):
    routes = f"""<vType id="c"/>{CAR.replace("depart", 'type="c" depart')}
        <trip id="later" type="c" depart="300" from="A0B0" to="B0C0"/>
        <vType id="DEFAULT_VEHTYPE" vClass="truck" maxSpeed="1"/>"""
    assert len(run(config(routes), 450, LOW).sessions) >= 1


def test_a_person_s_own_car_is_an_ev_and_a_calibrator_s_is_not(config, run):
    person = '<person id="p" depart="5"><personTrip from="A0B0" to="C0D0" modes="car"/></person>'
    adding = '<route id="r" edges="A2B2"/><calibrator id="c" edge="A2B2" pos="9">'
    adding += '<flow begin="0" end="100" route="r" vehsPerHour="600"/></calibrator>'
    batch = run(config(person, adding), 120)
    assert len(batch.world.cars) == len(batch.trips) == 1 and "A2B2" in batch.streets


def test_a_car_that_its_user_has_moved_makes_its_trip_from_there(config, city):
    town = city(
        f"map={{file = '{config(CAR.replace('0', '60', 1)) / 'a.sumocfg'}', anchor = {{lat = 48, lon = 11}}}}",
        "stations={count = 1}",
    )
    control = town.take()
    town.result(control.drive_to(48, 11))
    town.until(lambda: town.car.at_destination)
    town.run(60)
    assert not town.world.sumo.api.vehicle.getIDList()
    control.release()
    town.until(lambda: town.trips)
    assert town.world.roads.edges[town.world.traffic.place(0).edge].id == "D1D0"


def test_the_clock_and_a_new_scenario_follow_the_configuration(config):
    options = {"begin": "17:30:00", "seed": 7, "step_length": 0.25, "time_to_teleport": -1, "mesosim": True}
    folder = config(CAR.replace('"0"', '"20:00:00"'), **options)
    assert f"{load_scenario(str(folder)).start:%H:%M}" == "17:30"
    assert load_scenario(str(folder), ["start=2027-03-01T06:00:00Z"]).start.hour == 6
    assert "first EV leaves after 9,000 s, but a run ends after 3,600 s" in demand(folder).notes[0]

    keys, check = complete(
        {"map": {"file": str(folder / "a.sumocfg"), "anchor": {"lat": 48, "lon": 11}}}, "new"
    )
    assert (f"{keys['start']:%H:%M}", keys["seed"], keys["step_s"]) == ("17:30", 7, 0.25)
    assert keys["traffic"] == {"model": "meso", "teleport_s": 10**9}
    assert keys["duration_s"] > 9000 and not check.demand.notes


def test_a_saved_state_and_weights_are_loaded_and_packed(config, run):
    folder = config('<flow id="f" end="100" period="10" from="A1B1" to="C1D1"/>')
    saving = "--save-state.times=45", "--save-state.files=state.xml.gz", "--xml-validation=never"
    subprocess.run([program("sumo"), "-c", "a.sumocfg", *saving], cwd=folder, check=True, capture_output=True)
    slow = '<interval begin="0" end="9999"><edge id="B1C1" traveltime="9999"/></interval>'
    (folder / "weights.xml").write_text(f"<meandata>{slow}</meandata>")
    config(
        '<trip id="t" depart="60" from="B2B1" to="C1D1"/>',
        load_state="state.xml.gz",
        weight_files="weights.xml",
    )
    batch = run(folder, 200)
    assert len(batch.trips) == len(batch.world.cars) == 6
    assert batch.trips[0].leave_s == 6
    packed = InputCollector().pack(load_scenario(str(folder)))
    assert {"state.xml", "weights.xml"} <= {one.path.rpartition("/")[2] for one in packed.inputs}


@pytest.mark.parametrize("encoding", ["utf-16", "iso-8859-1"])
def test_included_files_are_found_in_any_encoding(config, encoding):
    folder = config("")
    (folder / "my parts, 2").mkdir()
    head = f'<?xml version="1.0" encoding="{encoding}"?>\r\n'
    (folder / "a.rou.xml").write_text(f'{head}<routes><include href="my parts, 2/ä.xml"/></routes>', encoding)
    (folder / "my parts, 2" / "ä.xml").write_text('<routes><include href="../cars.xml.gz"/></routes>')
    (folder / "cars.xml.gz").write_bytes(gzip.compress(f"<routes>{CAR}</routes>".encode()))
    assert [car.vehicle for car in demand(folder).users_cars] == ["v"]


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        ('<include href="a.rou.xml"/>', "includes itself"),
        ('<include href="nowhere.xml"/>', "nowhere.xml: No such file"),
        ('<vehicle id="v" depart="0"><route edges="A0B0 Z9"/></vehicle>', "'Z9'"),
        (
            '<vType id="b" vClass="bus"/><trip id="b" type="b" depart="0" from="A0B0" to="B0C0"/>',
            "1 not a passenger",
        ),
    ],
)
def test_a_refusal_names_its_cause(config, routes, cause):
    with pytest.raises(ScenarioError, match=cause):
        demand(config(routes))
