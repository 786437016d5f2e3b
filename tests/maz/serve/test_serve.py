"""The live city, through its command and its port."""

import os
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress
from importlib.resources import files

import psutil
import pyshacl
import pytest
import rdflib
from prometheus_client.parser import text_string_to_metric_families

from kps.client import KP, Advisor, Control, Reservations
from maz import testing
from ontology import (
    MAZ,
    AdviceRequest,
    ChargeRequest,
    Clock,
    Dashboard,
    Intention,
    Iri,
    Pause,
    ReservationRetire,
    Resume,
    ReturnToService,
    SetSpeed,
    Station,
    TakeOutOfService,
    Vehicle,
)
from ontology.terms import PREFIXES
from simbridge.maps import network_file
from simbridge.scenario.load import load_scenario
from tests.commands import ROOT, WAIT_S, eventually, is_alive, maz, maz_here, started
from tests.town import ALICE, BOB, HOUR_MS, charge_request

CONTROLLED = "SELECT ?state { ?ev maz:controlledBy ?user ; maz:state ?state }"


def simulator(city):
    return next(child for child in city.children() if "maz.serve.simulator" in child.cmdline())


def drive_and_charge(city):
    with started("watch", CONTROLLED, "--sib", city.url, "--format=csv") as watch:
        eventually(lambda: "change,state" in watch.output)
        command = [sys.executable, ROOT / "examples" / "drive_and_charge.py", city.url]
        example = subprocess.run(command, capture_output=True, text=True)
        assert example.returncode == 0, example.stdout + example.stderr
        for step in ("Took over", "Its charge fell", "\nReserved ", "Arrived and plugged in", "Charged from"):
            assert step in example.stdout
        eventually(lambda: any(f"added,{state}" in watch.output for state in (MAZ.Reserved, MAZ.Charging)))
    charge = """SELECT ?ev { ?slot ioe:reservedByVehicle ?ev ; ioe:hasStartingTimeMillisec ?ms ;
        ioe:reservationHasUser ?user FILTER STRSTARTS(STR(?user), "urn:uuid:") }"""
    assert maz_here("query", charge, "--sib", city.url).stdout.split()[1].endswith(example.stdout.split()[2])


def test_the_example_drives_and_charges_in_bologna(shared):
    real = (
        f"map.file={shared}/bologna/bologna.osm.gz",
        f"stations.file={shared}/bologna/colonnine-elettriche.geojson",
    )
    keys = *real, "step_s=1", "fleet.background=0", "traffic.model=meso", "network.city_period_s=0.2"
    # The conversion is the one long step of a start, so it is kept out of the limited wait for the server.
    network_file(load_scenario("bologna", keys).map)
    with started("serve", "bologna", "--port=0", "--speed=50", *(f"--set={key}" for key in keys)) as city:
        drive_and_charge(city)
        assert "400 EVs and 120 stations" in city.output
        with KP(city.url) as kp:
            cars = kp.read(Vehicle)
        assert len(cars) == 400
        assert all(44.4 < car.lat < 44.6 and 11.2 < car.lon < 11.5 for car in cars)


def test_a_city_service_in_its_own_process_serves_the_example(town):
    keys = "service.embedded=false", "fleet.evs=5", "network.city_period_s=0.1"
    with (
        started("serve", town, "--port=0", "--speed=20", *(f"--set={key}" for key in keys)) as city,
        started("kp", "city-service", "--sib", city.url),
    ):
        drive_and_charge(city)


def dump_of(city, *where):
    return rdflib.Graph().parse(
        data=maz_here("query", "CONSTRUCT WHERE { ?s ?p ?o }", "--sib", city.url, *where).stdout
    )


def test_a_dump_of_a_running_city_fits_the_shapes_and_the_ontology(town):
    keys = "--set=grid.enabled=true", "--set=charging.strategy={reservation=1, nearest=1}", "--set=step_s=1"
    with started("serve", "--port=0", "--speed=10", *keys) as city, KP(city.url) as kp:
        eventually(
            lambda: kp.ask("ASK { ?evse maz:pluggedVehicle ?ev . [] a maz:Visit . [] a ioe:Reservation }")
        )
        car, now_ms = max(kp.read(Vehicle), key=lambda car: car.soc), kp.read(Clock)[0].time_ms
        control, reservations = Control(kp, ALICE, car.id), Reservations(kp, ALICE)
        control.take().result(WAIT_S)
        control.drive_to(car.lat, car.lon).result(WAIT_S)
        assert control.stop_charging().exception(WAIT_S)
        wish = {
            "energy_kwh": 5,
            "from_ms": now_ms,
            "to_ms": now_ms + 9 * HOUR_MS,
            "lat": car.lat,
            "lon": car.lon,
        }
        reservations.request(ChargeRequest(user=ALICE, vehicle=car.id, **wish)).result(WAIT_S)
        kp.insert(ReservationRetire(user=BOB, reservation=BOB))
        station = kp.read(Station)[0].id
        asking = AdviceRequest(user=ALICE, vehicle=car.id, lat=car.lat, lon=car.lon, energy_kwh=5)
        Advisor(kp, ALICE).ask(asking).result(WAIT_S)
        kp.insert(Intention(vehicle=car.id, station=station, arrival_ms=now_ms, charge_s=60))
        kp.insert(SetSpeed(speed=10), TakeOutOfService(station=station), ReturnToService(station=station))
        kp.insert(Pause())
        dump = [dump_of(city), dump_of(city, "--dash", car.identifier)]
    morning = "--set=demand.kind=households", "--set=fleet.evs=8", "--set=start=2027-01-15T07:30:00Z"
    with started("serve", town, "--port=0", "--set=weather.temperature_c=5", *morning) as city:
        dump.append(dump_of(city))
    declared, shapes = (
        rdflib.Graph().parse(data=files("ontology").joinpath(name).read_text("utf-8"))
        for name in ("ioe.ttl", "shapes.ttl")
    )
    assert set(declared.subjects(rdflib.RDFS.label)) <= set(dump[0].subjects(rdflib.RDFS.label))
    for target in shapes.objects(None, rdflib.SH.targetClass):
        has_one = "ASK { ?one a/rdfs:subClassOf* ?target }"
        assert any(graph.query(has_one, initBindings={"target": target}).askAnswer for graph in dump), target
    for graph in (dump[0], dump[1] + declared, dump[2]):
        conforms, _, report = pyshacl.validate(graph, shacl_graph=shapes)
        assert conforms, report
        terms = {term for triple in graph for term in triple if isinstance(term, rdflib.URIRef)}
        ours = {term for term in terms if str(term).startswith((PREFIXES["ioe"], PREFIXES["maz"]))}
        assert ours - set(declared.subjects(rdflib.RDFS.label)) <= {rdflib.URIRef(PREFIXES["ioe"])}
    dump[0].remove((rdflib.URIRef(car.id), rdflib.URIRef(MAZ.state), None))
    assert not pyshacl.validate(dump[0], shacl_graph=shapes)[0]


def test_a_large_fleet_is_announced_within_the_broker_s_limits(town):
    keys = "--set=fleet.evs=3000", "--set=traffic.model=meso", "--limit=result_bytes=320000"
    with started("serve", town, "--port=0", *keys) as city, KP(city.url) as kp:
        assert kp.query("SELECT (COUNT(*) AS ?n) { ?person a ioe:Person }") == [{"n": 3000}]


def test_a_dash_sib_has_one_car_at_every_step(town):
    with started("serve", town, "--port=0", "--set=fleet.evs=3") as city, KP(city.url) as kp:
        dash, times_s = kp.dash("ev-2"), []
        dash.watch(Clock, lambda changed, gone: times_s.append(changed[0].sim_s))
        eventually(lambda: len(times_s) > 4)
        assert times_s == sorted(set(times_s))
        assert [car.identifier for car in dash.read(Dashboard)] == ["ev-2"]
        assert city.get("/dash/ev-4/query?query=ASK%7B%7D")[0] == 404
        status, streets = city.get("/streets.geojson")
        assert (status, streets["bbox"][:2]) == (200, pytest.approx([11.34, 44.49], abs=1e-3))


def test_a_paused_city_is_healthy_answers_commands_and_goes_on_at_the_new_speed(town):
    with started("serve", town, "--port=0", "--speed=5") as city, KP(city.url) as kp:
        dash = kp.dash("ev-1")
        kp.insert(Pause())
        eventually(lambda: city.get("/health")[1]["status"] == "paused")
        (paused,), (car,) = kp.read(Clock), kp.read(Vehicle)
        assert (city.get("/health")[0], paused.paused, paused.lag_s) == (200, True, 0)
        assert Control(kp, ALICE, car.id).take().result(WAIT_S) == MAZ.Done
        kp.insert(SetSpeed(speed=0.01))
        eventually(lambda: dash.read(Dashboard, controlled_by=ALICE) and dash.read(Clock, speed=0.01))
        assert dash.read(Clock)[0].sim_s == paused.sim_s
        assert kp.read(Vehicle)[0].soc == dash.read(Dashboard)[0].soc

        # At this speed a step takes 50 s, so these answers come between steps.
        kp.insert(Resume())
        eventually(lambda: city.get("/health")[1]["status"] == "ok")
        assert kp.read(Clock)[0].sim_s <= paused.sim_s + 1
        kp.insert(SetSpeed(speed=50))
        eventually(lambda: kp.read(Clock)[0].sim_s > paused.sim_s + 20)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.new_processes
def test_ending_the_server_leaves_no_process(town, how):
    with started("serve", town, "--port=0") as city:
        assert city.get("/health")[0] == 200
        children = city.children()
        assert len(children) >= 2
        city.process.send_signal(how)
        assert city.process.wait(WAIT_S) == (-how if how == signal.SIGKILL else 0)
        eventually(lambda: not any(map(is_alive, children)))
        assert "Traceback" not in city.output


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.new_processes
def test_a_city_that_was_reset_leaves_no_process_and_no_file(town, tmp_path, how):
    with started("serve", town, "--port=0", env=os.environ | {"TMPDIR": str(tmp_path)}) as city:
        with testing.City(city.url) as control:
            group = os.getpgid(simulator(city).pid)
            control.snapshot("a")
            control.reset("a")
        copies = [one for one in psutil.process_iter() if is_alive(one) and _group_of(one) == group]
        assert len(copies) >= 3
        city.process.send_signal(how)
        eventually(lambda: not any(map(is_alive, copies)))
        assert (city.output.count("\n"), list(tmp_path.glob("maz-*"))) == (1, [])


def _group_of(process):
    with suppress(ProcessLookupError):
        return os.getpgid(process.pid)


@pytest.mark.new_processes
def test_ctrl_c_while_the_map_loads_leaves_no_process():
    with started("serve", "--port=0") as city:
        children = eventually(lambda: len(found := city.children()) == 3 and found)
        assert city.interrupt() in (0, 130)
        eventually(lambda: not any(map(is_alive, children)))
        assert "Traceback" not in city.output


@pytest.mark.new_processes
def test_a_frozen_city_is_not_healthy_and_a_dead_one_stops_the_server(town):
    with started("serve", town, "--port=0") as city:
        eventually(lambda: city.get("/health")[1]["status"] == "ok")
        simulator(city).suspend()
        eventually(lambda: city.get("/health")[0] == 503)
        assert city.get("/health")[1]["status"] == "stalled"
        assert city.get("/health")[1]["lag_s"] > 4
        simulator(city).resume()
        eventually(lambda: city.get("/health")[0] == 200)
        simulator(city).kill()
        assert city.process.wait(WAIT_S) == 1
        assert city.output.endswith("maz: the simulator ended by signal SIGKILL\n")


@pytest.mark.new_processes
def test_the_city_needs_no_query_engine_and_outlasts_a_flood(town):
    keys = "--set=fleet.evs=5", "--set=fleet.initial_soc=[0.1, 0.1]", "--limit=query_s=100"
    with started("serve", town, "--port=0", *keys) as city, KP(city.url) as kp:
        now_ms = kp.read(Clock)[0].time_ms
        flood = [
            charge_request(now_ms, user=Iri(f"urn:user:{n}"), vehicle=Iri(f"urn:car:{n}")) for n in range(600)
        ]
        kp.insert(*flood)
        for _ in range(2):
            for engine in eventually(
                lambda: [one for one in city.children() if "sib.engine.worker" in one.cmdline()]
            ):
                engine.kill()
            eventually(lambda: city.get("/health")[0] == 200)
        eventually(lambda: kp.ask("ASK { [] ioe:hasRelatedRequest $last }", last=flood[-1].id))
        eventually(lambda: kp.read(Vehicle, state=MAZ.Reserved))
        assert kp.read(Clock)[0].time_ms > now_ms


def test_a_city_that_cannot_keep_up_says_so_and_still_answers():
    with started("serve", "--port=0", "--speed=1000", "--set=step_s=0.01") as city, KP(city.url) as kp:
        eventually(
            lambda: city.get("/health")[1]["status"] == "lagging" and "does not keep up" in city.output
        )
        Control(kp, ALICE, kp.read(Vehicle)[0].id).take().result(WAIT_S)
        assert kp.read(Clock)[0].lag_s > 2
        with urllib.request.urlopen(f"{city.url}/metrics") as response:
            families = text_string_to_metric_families(response.read().decode())
    metrics = {sample.name: sample.value for family in families for sample in family.samples}
    assert metrics["maz_lag_seconds"] > 2
    assert metrics["maz_step_seconds_count"] == round(metrics["maz_sim_seconds"] / 0.01)
    assert 0 < metrics["maz_sumo_seconds_total"] < metrics["maz_step_seconds_sum"]
    assert metrics["sib_subscriptions"] == 3


def test_sumo_s_own_error_is_shown(town, tmp_path):
    network = network_file(load_scenario(str(town)).map).read_text()
    (tmp_path / "bad.net.xml").write_text(network.replace('<junction id="1" ', '<junction id="lost" '))
    result = maz("serve", town, "--port=0", f"--set=map.file={tmp_path / 'bad.net.xml'}")
    assert result.returncode == 1
    assert result.stderr.startswith("maz: SUMO failed: Unknown")


def test_a_busy_port_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = maz_here("serve", f"--port={taken.getsockname()[1]}")
    assert result.returncode == 2
    assert result.stderr.endswith("Address already in use\n")
    assert result.stderr.count("\n") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("--set=fleet.ev=1", "unknown key fleet.ev"),
        ("--set=map.file=absent.osm", "absent.osm: No such file"),
        ("--set=stations.file=absent.json", "absent.json: No such file"),
        ("--speed=0", "--speed must be"),
        ("absent.toml", "absent.toml is not a scenario file"),
    ],
)
def test_a_mistake_is_one_line(argument, cause):
    result = maz_here("serve", "--port=0", argument)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
