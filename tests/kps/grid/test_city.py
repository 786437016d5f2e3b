"""The grid under a city: unpaced, live, and as a KP of its own."""

import csv
import itertools
import json
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from kps.client import KP, lock_step
from maz.run.results import measure
from ontology import IOE, MAZ, Clock, Grid, GridBranch, GridNode, Iri, Reservation, Station, StationStatus
from simbridge.errors import ScenarioError
from simbridge.scenario.load import load_scenario
from tests.commands import ROOT, WAIT_S, eventually, maz, maz_here, started
from tests.kps.grid.grids import saved, two_bus
from tests.town import lat_lon

MARKET = Iri("urn:maz:station:1")
HUNGRY = "fleet.evs=3", "fleet.initial_soc=[0.1, 0.1]", "stations.connectors=3"
# The cable is full at 1,629 kW.
NEARLY_FULL_KW = 1570


def until_all_charge(city):
    city.until(lambda: city.world.stations.equipment.free_evses() == [0])
    city.run(5)


def drawn_kw(city):
    return city.world.stations.plugs.power_kw


def allow(kp, *values):
    kp.update("DELETE WHERE { ?station maz:allowedPowerKw ?kw }")
    kp.insert(*((MARKET, MAZ.allowedPowerKw, value) for value in values))


def test_the_grid_shows_what_the_stations_draw(city, tmp_path):
    town = city(*HUNGRY, *saved(tmp_path, two_bus()))
    until_all_charge(town)
    allow(town.kp, 70)
    town.run(61)
    [cable], [village] = town.kp.read(GridBranch), town.kp.read(GridNode, name="Village")
    assert drawn_kw(town).sum() == pytest.approx(70) == pytest.approx(cable.flow_kw, abs=0.3)
    assert (village.stations, cable.to_node, cable.monitored) == ((MARKET,), village.id, True)
    assert village.min_voltage_pu == pytest.approx(1 - 3 * 70e3 / 1e8, abs=1e-4)


def test_a_real_charger_loads_the_grid_with_what_it_meters(city, tmp_path):
    town, (lat, lon) = city(*saved(tmp_path, two_bus())), lat_lon(0, 0)
    town.kp.insert(
        Station(id=Iri("urn:wallbox"), lat=lat, lon=lon),
        StationStatus(id=Iri("urn:wallbox"), free_evses=0, queue_length=0, power_kw=11),
        Station(id=Iri("urn:abroad"), lat=0, lon=0),
    )
    town.run(61)
    assert town.kp.read(GridBranch)[0].flow_kw == 11


def test_a_flow_that_does_not_converge_has_no_numbers(city, tmp_path, caplog):
    town = city(*HUNGRY, *saved(tmp_path, two_bus(load_kw=6200)))
    assert town.kp.read(Grid)[0].converged
    until_all_charge(town)
    town.run(61)
    assert not town.kp.read(Grid)[0].converged
    assert not town.kp.ask("ASK { ?part maz:loading|maz:minVoltagePu|maz:currentAmperes ?number }")
    assert town.summary()["grid_unsolved_s"] > 61
    assert caplog.text.count("does not converge") == 1


@pytest.mark.parametrize("control", ["distributed", "ideal"])
def test_control_holds_the_cable_and_tells_why(city, tmp_path, control):
    keys = saved(tmp_path, two_bus(NEARLY_FULL_KW))
    town = city(*HUNGRY, *keys, f"grid.control={control}", "grid.low_voltage_pu=0")
    until_all_charge(town)
    town.run(240)
    town.publish()
    assert town.kp.read(GridBranch)[0].loading == pytest.approx(1, abs=0.001)
    assert town.kp.read(StationStatus)[0].limited_by == MAZ.GridCongestion
    assert town.kp.read(Station)[0].throttled_kw < 30
    # Ideal control serves the earliest deadline first.
    assert (drawn_kw(town).min() == 0) == (control == "ideal")


def test_an_overload_counts_for_the_whole_step_in_which_it_is_drawn(city, tmp_path):
    keys = saved(tmp_path, two_bus(1620))
    town = city("fleet.initial_soc=[0.1, 0.1]", *keys, "grid.control=ideal", "grid.period_s=0.1", "step_s=1")
    until_all_charge(town)
    assert town.summary()["grid_overloaded_s"] == 1


def test_the_earliest_deadline_is_served_first(city):
    town = city(*HUNGRY, "stations.sharing=deadline")
    until_all_charge(town)
    reservations, asked_kw = (
        sorted(town.kp.read(Reservation), key=lambda reservation: reservation.to_ms),
        drawn_kw(town).copy(),
    )
    plugs = [int(reservation.evse[-1]) - 1 for reservation in reservations]
    allow(town.kp, asked_kw[plugs[0]] + 5)
    town.step()
    assert drawn_kw(town)[plugs] == pytest.approx([asked_kw[plugs[0]], 5, 0], abs=0.1)


def test_the_lowest_limit_counts_and_nonsense_is_ignored(city, caplog):
    town = city(*HUNGRY)
    until_all_charge(town)
    free_kw = drawn_kw(town).sum()
    for values, expected_kw in ((30, "20"), 20), ((0,), 0), ((-1, "lots", "NaN"), free_kw), ((), free_kw):
        allow(town.kp, *values)
        town.step()
        assert drawn_kw(town).sum() == pytest.approx(expected_kw, rel=0.01)
    assert caplog.text.count("not a number from zero up") == 3


def test_throttling_lengthens_charges_and_offers_but_books_no_plug_twice(city):
    town = city(
        "fleet.evs=5",
        "fleet.initial_soc=[0.1, 0.2]",
        "stations.connectors=2",
        "charging.target_soc=0.3",
        "step_s=1",
    )
    until_all_charge(town)
    before = town.book(in_s=14_400, energy_kwh=10)
    for minute in range(90):
        if minute % 15 == 0:
            allow(town.kp, (40, 10, 25)[minute // 15 % 3])
        town.run(60)
        reservations = sorted(
            town.kp.read(Reservation),
            key=lambda reservation: (reservation.evse, reservation.from_ms, reservation.to_ms),
        )
        assert all(
            one.evse != next_.evse or one.to_ms <= next_.from_ms
            for one, next_ in itertools.pairwise(reservations)
        )
    after = town.book(in_s=14_400, energy_kwh=10)
    assert after.to_ms - after.from_ms >= 10 / 12.5 * 3_600_000 > 2 * (before.to_ms - before.from_ms)
    assert town.summary()["fully_charged"] >= 2


@pytest.mark.parametrize(
    ("keys", "node"),
    [
        ((), "Village"),
        (("grid.attach={1='Plant'}",), "Plant"),
        (("grid.attach={Market='Plant'}",), "Plant"),
        (("grid.nodes=['Plant']",), "Plant"),
    ],
)
def test_a_station_attaches_by_name_or_to_the_nearest_node(city, tmp_path, keys, node):
    town = city(*saved(tmp_path, two_bus()), *keys)
    assert [one.name for one in town.kp.read(GridNode) if one.stations] == [node]


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("grid.attach={1='Vilage'}", "did you mean 'Village'"),
        ("grid.attach={Harbour='Village'}", "no station has the number or name 'Harbour'"),
        ("grid.max_distance_m=100", "'Market' is 3.. m from the nearest node, 'Village'"),
        ("grid.ieds=['Wire']", "no line or transformer 'Wire'"),
    ],
)
def test_a_key_that_does_not_fit_the_grid_is_named(town, tmp_path, key, cause):
    with pytest.raises(ScenarioError, match=cause):
        measure(load_scenario(str(town), [*saved(tmp_path, two_bus()), key]))


def test_a_run_writes_the_grid_and_repeats_itself_and_so_does_a_sweep(town, tmp_path):
    keys = [*HUNGRY, *saved(tmp_path, two_bus(NEARLY_FULL_KW)), "duration_s=330", "grid.control=distributed"]
    keys = [f"--set={key}" for key in (*keys, "grid.link=lossy", "grid.load_noise=0.01")]
    for out, command in ("one", maz), ("two", maz_here):
        assert command("run", town, "--out", tmp_path / out, *keys).returncode == 0
    for name in "grid.csv", "grid_parts.csv", "summary.json", "report.html":
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    summary = json.loads((tmp_path / "one" / "summary.json").read_text())
    minutes, parts = (
        list(csv.DictReader((tmp_path / "one" / name).read_text().splitlines()))
        for name in ("grid.csv", "grid_parts.csv")
    )
    assert len(minutes) == 6
    assert max(float(row["loading of =Cable"]) for row in minutes) == summary["grid_peak_loading"]
    assert (parts[-1]["name"], float(parts[-1]["overloaded_s"])) == ("'=Cable", summary["grid_overloaded_s"])
    assert "The power grid" in (tmp_path / "one" / "report.html").read_text()

    assert maz_here("sweep", town, "--out", tmp_path / "sweep", "--seeds=1", *keys).returncode == 0
    [row] = csv.DictReader((tmp_path / "sweep" / "results.csv").read_text().splitlines())
    assert float(row["grid_peak_loading"]) == summary["grid_peak_loading"]

    assert (
        maz_here("run", town, "--out", tmp_path / "one", "--overwrite", "--set=duration_s=1").returncode == 0
    )
    assert not (tmp_path / "one" / "grid.csv").exists()


def serving(town, *keys):
    big = "vehicles.big={mass_kg=1500, capacity_kwh=900}", "fleet.mix={big=1}"
    return started(
        "serve", town, "--port=0", "--speed=30", *(f"--set={key}" for key in (*HUNGRY, *big, *keys))
    )


@pytest.fixture(scope="module")
def live(town):
    with serving(town, f"control.hold_s={WAIT_S}") as server, KP(server.url) as kp:
        eventually(lambda: kp.read(StationStatus)[0].power_kw > 120)
        yield server, kp


def test_in_lock_step_a_limit_holds_from_the_next_step(live):
    (server, kp), times_s = live, []
    for turn, clock in enumerate(itertools.islice(lock_step(kp, 0.5), 6)):
        times_s.append(clock.sim_s)
        assert not turn or kp.read(StationStatus)[0].power_kw == 10 * turn
        allow(kp, 10 * (turn + 1))
        time.sleep(0.1)
        assert (kp.read(Clock)[0].sim_s, server.get("/health")[1]["status"]) == (clock.sim_s, "held")
    allow(kp)
    assert times_s == [times_s[0] + turn / 2 for turn in range(6)]
    assert not kp.ask("ASK { ?holder maz:holdsClockAtMillisec ?at }")


def test_a_dead_simulator_does_not_freeze_the_city(town):
    def first_turn():
        """A busy machine may miss so short a turn, and then asks for another."""
        with suppress(TimeoutError):
            return (turns := lock_step(kp, 1)), next(turns).sim_s

    with serving(town, "control.hold_s=1") as server, KP(server.url) as kp:
        turns, held_s = eventually(first_turn)
        eventually(lambda: kp.read(Clock)[0].sim_s > held_s)
        eventually(lambda: "goes on without" in server.output)
        eventually(lambda: not kp.ask("ASK { ?holder maz:holdsClockAtMillisec ?at }"))
        with pytest.raises(TimeoutError, match="hold_s"):
            next(turns)


def test_the_example_holds_its_cable_with_pandapower(live):
    server, kp = live
    command = [sys.executable, ROOT / "examples" / "pandapower_feeder.py", "--sib", server.url, "--turns=4"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    before, *after = (float(line.split()[-1].rstrip("%")) for line in lines)
    assert len(after) == 3
    assert before > 110 > 100 >= max(after) >= min(after) > 99
    assert not kp.ask("ASK { ?station maz:allowedPowerKw ?kw }")


def test_the_grid_as_a_process_of_its_own_takes_its_limits_with_it(live, tmp_path):
    server, kp = live
    keys = *saved(tmp_path, two_bus(NEARLY_FULL_KW)), "grid.control=ideal"
    with started("kp", "grid", "--sib", server.url, *(f"--set={key}" for key in keys)) as grid:
        eventually(lambda: kp.read(StationStatus)[0].limited_by == MAZ.GridCongestion)
        eventually(lambda: 0.999 < kp.read(GridBranch)[0].loading < 1.001)
        grid.interrupt()
    assert not kp.ask("ASK { ?thing maz:gridLimitKw|maz:loading|maz:hasConverged ?value }")
    assert kp.ask("ASK { $market a $station }", market=MARKET, station=IOE.GridConnectionPoint)


def test_a_live_city_with_its_own_grid_admits_no_second(town):
    with serving(town, "grid.control=distributed", "grid.load_scale=3") as server, KP(server.url) as kp:
        eventually(lambda: kp.read(StationStatus)[0].limited_by == MAZ.GridCongestion)
        second = maz_here("kp", "grid", "--sib", server.url)
        assert (second.returncode, "only the city may" in second.stderr) == (2, True)
