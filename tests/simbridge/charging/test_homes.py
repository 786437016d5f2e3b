"""Households in a city: on SUMO's streets, in the City SIB, under aggregators and on the grid."""

import csv
import json
import re
import subprocess
import sys

import pytest

from kps.client import KP
from ontology import MAZ, GridBranch, Households, Iri, Wallbox, WallboxPower
from simbridge.fleet.car import CarState
from tests.commands import ROOT, eventually, maz_here, started
from tests.kps.grid.grids import saved, two_bus
from tests.town import lat_lon

ALL = "households.groups.all"
WALLBOX = Iri("urn:maz:wallbox:ev-1")
# A Monday. The car leaves at 8:00, and is due back at 8:30 from a workplace 25 km away.
CLOCKWORK = (
    *("start=2027-01-11T07:58:00Z", "step_s=1"),
    "vehicles.plain={mass_kg=1500, capacity_kwh=50, rated_kwh_per_km=0.2}",
    f"{ALL}={{models=['plain'], commute_km=[[25, 25, 1]], wallbox_kw=[[4, 1]], morning_h=[8, 0], evening_h=[8.5, 0], "
    "traffic='none'}",
)
EVENING = (
    *("start=2027-01-11T17:00:00Z", "demand.kind=households", "fleet.evs=30", "fleet.initial_soc=[0.6, 0.9]"),
    *("step_s=5", "traffic.model=meso", "battery.preset=rated"),
)


def shown(town):
    town.publish()
    return town.kp.read(Wallbox)[0], town.kp.read(WallboxPower)[0].power_kw


def test_a_car_commutes_and_is_plugged_in_only_at_home_and_in_sumo_only_on_its_way(city):
    town = city(*CLOCKWORK)
    world, in_sumo = town.world, town.world.sumo.api.vehicle.getIDCount
    town.run(60)
    wallbox, power_kw = shown(town)
    assert (wallbox.is_plugged, power_kw, in_sumo(), wallbox.vehicle) == (True, 4, 0, town.car.iri)
    assert (wallbox.min_soc, wallbox.plug_out_ms - world.clock.now_ms) == (0.24 + 0.2, 60_000)
    assert (wallbox.flexibility_up_kwh, wallbox.flexibility_down_kwh) == (8.06, 19.94)
    town.run(70)
    wallbox, power_kw = shown(town)
    assert (wallbox.is_plugged, wallbox.soc, power_kw, in_sumo()) == (False, None, 0, 1)
    town.until(lambda: town.trips)
    assert (town.car.state, in_sumo(), shown(town)[0].is_plugged) == (CarState.PARKED, 0, False)
    town.until(lambda: world.homes.wallboxes.is_plugged[0], 2400)
    assert world.clock.sim_s == pytest.approx(32 * 60, abs=120)
    assert shown(town)[0].plug_out_ms == world.clock.start_ms + (24 * 60 + 2) * 60_000
    assert world.batteries.off_map_kwh[0] / 0.2 + world.batteries.odometer_m[0] / 1000 == pytest.approx(
        50, abs=0.6
    )


def test_a_low_car_goes_home_and_not_to_a_station_if_it_can(city):
    town = city(
        *CLOCKWORK,
        "start=2027-01-11T08:25:00Z",
        "fleet.initial_soc=[0.15, 0.15]",
        "charging.top_up=walk-in",
        "charging.top_up_m=2000",
    )
    town.until(lambda: town.world.homes.wallboxes.is_plugged[0], 900)
    assert (town.world.batteries.soc_of(0) < 0.1, town.decisions) == (True, [])


def test_setpoints_steer_a_wallbox_within_its_limits(city, caplog):
    town = city(*CLOCKWORK, "start=2027-01-11T01:00:00Z")
    for values, expected_kw in ([2], 2), (["-1.5"], -1.5), ([3, -99.0], -4), ([0], 0), (["much"], 4), ([], 4):
        town.kp.update("DELETE WHERE { ?wallbox maz:setpointKw ?kw }")
        town.kp.insert(*((WALLBOX, MAZ.setpointKw, value) for value in values))
        town.run(1)
        assert shown(town)[1] == expected_kw
    assert "not a number: urn:maz:wallbox:ev-1 maz:setpointKw 'much'" in caplog.text


def test_a_forgotten_setpoint_neither_empties_nor_strands_a_car(city):
    for protected, floor in ("true", 0.44), ("false", 0):
        small = "vehicles.plain.capacity_kwh=0.5", "vehicles.plain.rated_kwh_per_km=0.002"
        town = city(
            *CLOCKWORK, *small, "start=2027-01-11T01:00:00Z", f"households.protect_min_soc={protected}"
        )
        town.kp.insert((WALLBOX, MAZ.setpointKw, -4))
        town.run(300)
        assert (town.world.batteries.soc_of(0), town.car.state) == (
            pytest.approx(floor, abs=1e-5),
            CarState.PARKED,
        )
        town.world.close()


def test_a_user_who_drives_off_unplugs_the_car(city):
    town = city(*CLOCKWORK, "start=2027-01-11T01:00:00Z")
    control = town.take()
    assert shown(town)[1] == 4
    control.drive_to(*lat_lon(600, 600))
    town.run(5)
    assert shown(town)[1] == 0


def test_wallboxes_load_the_grid_and_v2g_relieves_it(city):
    night = (
        "start=2027-01-11T01:00:00Z",
        "fleet.evs=40",
        "grid.load_noise=0",
        f"grid.hourly_load={[0.5] * 24}",
    )
    town, flows_kw = city(*CLOCKWORK, *night), {}
    for setpoint_kw in 4, 0, -4:
        town.kp.insert(
            *((Iri(f"urn:maz:wallbox:{car.key}"), MAZ.setpointKw, setpoint_kw) for car in town.cars)
        )
        town.run(61)
        flows_kw[setpoint_kw] = town.kp.read(GridBranch, name="Substation")[0].flow_kw
    assert (flows_kw[4] - flows_kw[0], flows_kw[-4] - flows_kw[0]) == pytest.approx((160, -160), rel=0.03)


def test_homes_load_their_nearest_node_and_ideal_control_leaves_the_stations_the_rest(city, tmp_path):
    # The cable carries about 1,630 kW.
    grid = *saved(tmp_path, two_bus(load_kw=1560)), "grid.control=ideal"
    town = city(
        *CLOCKWORK, *grid, "start=2027-01-11T01:00:00Z", "fleet.evs=10", "fleet.initial_soc=[0.3, 0.3]"
    )
    town.take()
    town.book(energy_kwh=20)
    town.until(lambda: town.car.state is CarState.CHARGING)
    town.run(5)
    assert town.grid.flow.uncontrolled_kw.tolist() == [0, 9 * 4]
    assert 0 < town.world.stations.plugs.power_kw[0] < 49
    assert town.grid.solution.loading[0] == pytest.approx(1, abs=0.001)


def test_the_embedded_aggregator_holds_its_cap_and_the_results_add_up(town, tmp_path):
    keys = *EVENING, "duration_s=14400", "households.controller=peak-shaving", "households.cap_kw=52"
    result = maz_here("run", town, "--out", tmp_path, *(f"--set={key}" for key in keys))
    assert (result.returncode, result.stderr) == (0, "")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["home_peak_kw"] == pytest.approx(52, abs=0.5)
    assert summary["energy_at_home_kwh"] == pytest.approx(
        summary["home_drawn_kwh"] * 0.9 - summary["home_fed_back_kwh"] / 0.9, abs=1e-4
    )
    gains = sum(summary[f"energy_{name}_kwh"] for name in ("at_start", "delivered", "recovered", "at_home"))
    assert gains == pytest.approx(
        sum(summary[f"energy_{name}_kwh"] for name in ("used", "off_map", "at_end"))
    )
    with (tmp_path / "homes.csv").open() as file:
        power_kw = [float(row["wallboxes_kw"]) for row in csv.DictReader(file)]
    assert min(power_kw) < -5
    assert sum(power_kw) / 60 == pytest.approx(
        summary["home_drawn_kwh"] - summary["home_fed_back_kwh"], abs=1e-3
    )
    assert "Charging at home" in (tmp_path / "report.html").read_text()


def test_the_example_flattens_the_evening_peak_of_a_live_city(town):
    def peak_kw(*options):
        with started("serve", town, "--port=0", "--speed=1500", *(f"--set={key}" for key in EVENING)) as city:
            command = [
                sys.executable,
                ROOT / "examples" / "evening_aggregator.py",
                "--sib",
                city.url,
                "--hours=2",
            ]
            result = subprocess.run([*command, *options], capture_output=True, text=True)
            assert result.returncode == 0, result.stderr
            assert not KP(city.url).ask("ASK { ?wallbox maz:setpointKw ?kw }")
        return float(re.search(r"Peak: (\S+)", result.stdout)[1])

    # The homes alone reach 60 kW.
    assert peak_kw() < 60 < 90 < peak_kw("--watch")


def test_the_aggregator_as_its_own_process_steers_and_lets_go(town):
    night = *CLOCKWORK, "start=2027-01-11T01:00:00Z", "fleet.evs=5", "network.city_period_s=0.2"
    with started("serve", town, "--port=0", *(f"--set={key}" for key in night)) as city, KP(city.url) as kp:
        assert "needs --set households.controller" in maz_here("kp", "aggregator", "--sib", city.url).stderr
        with started(
            "kp", "aggregator", "--sib", city.url, "--set=households={controller='fuzzy', cap_kw=7}"
        ) as own:
            eventually(lambda: kp.read(Households)[0].wallboxes_kw == 7)
            own.interrupt()
        eventually(lambda: kp.read(Households)[0].wallboxes_kw == 20)
