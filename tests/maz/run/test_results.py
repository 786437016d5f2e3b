"""The files of `maz run`: they agree with each other, explain each car, and keep users' text as text."""

import csv
import json

import numpy as np
import openpyxl
import pytest

from maz.output import xlsx
from maz.output.csv_file import Sheet
from maz.run.summary import METRICS
from tests.chromium import chromium
from tests.commands import ROOT, WAIT_S, maz_here
from tests.town import site

NAME = '=HYPERLINK("x")</script><img src=x onerror=alert(1)>%{y}'


@pytest.fixture(scope="module")
def out(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    keys = [
        f"stations.sites=[{site(300, 0, connectors=2, name=NAME, limit_kw=70)}, {site(300, 600)}]",
        *("fleet.evs=14", "fleet.initial_soc=[0.05, 0.5]", "charging.target_soc=0.4"),
        "charging.strategy={reservation=1, polling=1, mtd=1}",
        # Neither the minutes nor the end fall on a step.
        *("step_s=0.7", "duration_s=1000"),
    ]
    result = maz_here("run", town, "--out", folder, *(f"--set={key}" for key in keys))
    assert result.returncode == 0, result.stderr
    return folder


@pytest.fixture(scope="module")
def summary(out):
    return json.loads((out / "summary.json").read_text())


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_the_summary_follows_from_the_tables(out, summary):
    sessions, trips, cars = (table(out / f"{name}.csv") for name in ("sessions", "trips", "cars"))
    waits_s = column(sessions, "start_s") - column(sessions, "arrive_s")
    going_s, driving_s = column(cars, "going_to_charge_s").sum(), column(cars, "driving_s").sum()
    expected = {
        "sessions": len(sessions),
        "fully_charged": sum(row["full"] == "true" for row in sessions),
        "mean_wait_s": waits_s.mean(),
        "p95_wait_s": np.percentile(waits_s, 95),
        "p50_trip_s": np.median(column(trips, "arrive_s") - column(trips, "leave_s")),
        "going_to_charge_ratio": going_s / driving_s,
        "queued_hours": column(cars, "queued_s").sum() / 3600,
        "evse_occupation": column(cars, "charging_s").sum() / 3 / summary["sim_s"],
        "energy_delivered_kwh": column(cars, "charged_kwh").sum(),
    }
    assert all(expected.values())
    assert {name: summary[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert sum(group["sessions"] for group in summary["by_strategy"].values()) == len(sessions)
    assert sum(summary["sessions_by_station"].values()) == len(sessions)


def test_the_load_sums_to_the_energy_and_keeps_the_limit(out, summary):
    load = table(out / "load.csv")
    hours = column(load, "length_s") / 3600
    assert hours.sum() * 3600 == pytest.approx(summary["sim_s"])
    assert column(load, "total_kw") @ hours == pytest.approx(summary["energy_delivered_kwh"], rel=1e-5)
    first_kw = column(load, "station_1_kw")
    assert first_kw == pytest.approx(column(load, "evse_1-1_kw") + column(load, "evse_1-2_kw"), abs=1e-5)
    assert first_kw.max() == pytest.approx(70)
    assert column(load, "total_kw").max() <= summary["peak_load_kw"] + 1e-5
    sheet = openpyxl.load_workbook(out / "load.xlsx")["Load by station"]
    assert [cell.value for cell in sheet["D"]] == ["total_kw", *column(load, "total_kw")]


def test_each_car_that_did_not_charge_has_a_reason(out):
    last = {row["ev"]: row for row in table(out / "decisions.csv")}
    uncharged = [row["ev"] for row in table(out / "cars.csv") if not float(row["charged_kwh"])]
    assert {last[ev]["decision"] for ev in uncharged} == {"ends the run"}
    assert any("never low" in last[ev]["reason"] for ev in uncharged)


def test_a_name_is_never_a_formula(out):
    assert table(out / "stations.csv")[0]["name"] == f"'{NAME}"
    cell = openpyxl.load_workbook(out / "load.xlsx")["Stations"]["B2"]
    assert (cell.value, cell.data_type) == (NAME, "s")


def test_a_sheet_beyond_excels_limits_goes_on_in_others(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 2)
    monkeypatch.setattr(xlsx, "MOST_COLUMNS", 2)
    xlsx.write_workbook(tmp_path / "x.xlsx", {"A": Sheet("tab", [[0, 1, 2], [60, 3, 4]])}, key_columns=1)
    assert [list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "x.xlsx")] == [
        [("t", name), row] for name, row in (("a", (0, 1)), ("a", (60, 3)), ("b", (0, 2)), ("b", (60, 4)))
    ]


def test_the_report_draws_offline_and_shows_a_name_as_it_is(out, program):
    faults, url = [], (out / "report.html").as_uri()
    with chromium(program) as browser:
        page = browser.new_page()
        page.set_default_timeout(WAIT_S * 1000)
        page.on("request", lambda request: request.url != url and faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(url)
        page.wait_for_selector("figure:last-of-type .main-svg")
        assert page.locator(".chart:has(.main-svg)").count() == page.locator(".chart").count() == 6
        assert page.get_by_role("cell", name=NAME, exact=True).count() == 1
        assert page.locator("main img").count() == 0
        assert "OpenStreetMap" in page.inner_text("main")
    assert faults == []


def test_the_manual_explains_every_figure():
    manual = (ROOT / "docs" / "results.md").read_text()
    statistics = "mean_", "p50_", "p95_"
    names = {name.partition("_")[2] if name.startswith(statistics) else name for name in METRICS}
    assert [name for name in names if f"{name}`" not in manual] == []
