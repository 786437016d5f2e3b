"""Recording a live city, and playing it again."""

import csv
import json
import runpy

import pytest

from kps.client import KP
from maz.recording.file import Recording
from maz.testing import City
from ontology import Clock, Reservation
from tests.careless_app import CarelessApp
from tests.commands import ROOT, eventually, is_alive, maz_here, started
from tests.town import site

MyApp = runpy.run_path(ROOT / "examples" / "charging_app" / "my_app.py")["MyApp"]
STORED = ROOT / "tests" / "maz" / "recording" / "format-1.jsonl"


def rows(file):
    with file.open(encoding="utf-8-sig") as lines:
        return list(csv.DictReader(lines))


def lose_the_charger(city):
    car = city.car("ev-1").arrange(soc=0.05, near="Station 3")
    app = MyApp(city.url, car.id)
    app.reserve_a_charge()
    city.plug(car.reservation.evse).fail()
    city.advance_until(lambda: car.state == "charging", max_seconds=1800)
    assert app.warnings == ["Your charger is out of order"]
    return app


def test_the_same_test_gives_the_same_recording_twenty_times(maz_city, tmp_path):
    recordings = set()
    for _ in range(20):
        lose_the_charger(maz_city).close()
        maz_city.save_recording(tmp_path / "recording")
        recordings.add((tmp_path / "recording").read_text())
        maz_city.reset()
    assert len(recordings) == 1
    assert recordings.pop().count('"put":"ChargeRequest"') == 2


def test_a_replay_serves_the_recorded_city_and_reports_what_the_app_was_answered(maz_city, tmp_path):
    maz_city.advance(20, every_s=20)
    maz_city.snapshot("before")
    maz_city.station(5).remove()
    maz_city.reset("before")
    lose_the_charger(maz_city)
    maz_city.advance(100, every_s=100)
    halfway = maz_city.sim_s, maz_city.car("ev-1").read()
    maz_city.advance(400, every_s=400)
    maz_city.save_recording(recording := tmp_path / "test.jsonl")

    with (
        started("replay", recording, "--port=0", f"--until={halfway[0]}") as replay,
        City(replay.url) as city,
    ):
        result = maz_here("replay", recording, "--out", tmp_path / "out")
        car = city.car("ev-1").read()
        assert (city.sim_s, car.soc, car.state, len(city.stations)) == (
            halfway[0],
            halfway[1].soc,
            "charging",
            10,
        )
        assert KP(replay.url).read(Reservation, user=car.controlled_by)
        city.advance(400, every_s=400)
        assert city.car("ev-1").soc == maz_city.car("ev-1").soc
        city.reset()
        assert (city.sim_s, city.car("ev-1").controlled_by, "differs" in replay.output) == (0, None, False)

    assert (result.returncode, result.stderr) == (0, "")
    assert [(row["ev"], row["energy_kwh"]) for row in rows(tmp_path / "out" / "sessions.csv")] == [
        ("ev-1", "5.0")
    ]
    timeline = [row for row in rows(tmp_path / "out" / "timeline.csv") if row["app"] == "urn:my-app:ev-1"]
    story = iter((row["direction"], row["message"], row["ev"]) for row in timeline)
    for step in (
        ("sent", "ChargeRequest"),
        ("answered", "ChargeResponse"),
        ("answered", "Reservation"),
        ("sent", "ChargeRequest"),
    ):
        assert (*step, "ev-1") in story
    assert any("code plug_failed" in row["details"] and row["soc"] == "0.05" for row in timeline)
    assert "What the apps sent" in (tmp_path / "out" / "report.html").read_text()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["energy_arranged_kwh"] < 0


@pytest.mark.new_processes
def test_a_killed_city_with_a_careless_app_replays_exactly_and_its_recording_has_no_token(town, tmp_path):
    keys = (
        f"stations.sites=[{site(300, -3)}, {site(300, 603)}]",
        "fleet.evs=6",
        "fleet.initial_soc=[0.15, 0.25]",
    )
    options = (
        "--port=0",
        "--speed=40",
        "--token=s3cret",
        f"--record={tmp_path / 'r'}",
        "--set=traffic.model=meso",
    )
    with (
        started("serve", town, *options, *(f"--set={key}" for key in keys)) as live,
        KP(live.url, "s3cret") as kp,
    ):
        app = CarelessApp(kp, 3)
        for _ in range(120):
            app.act(kp.read(Clock)[0].time_ms)
        seen_s = eventually(lambda: (sim_s := kp.read(Clock)[0].sim_s) > 130 and sim_s)
        processes = live.children()
        for process in live.process, *processes:
            process.kill()
        eventually(lambda: not any(map(is_alive, processes)))
    with (tmp_path / "r").open("a") as file:
        file.write('{"ms":99999999,"chec')
    recording = Recording.read(tmp_path / "r")
    assert (recording.end_ms / 1000 > seen_s - 60, len(recording.entries) > 100) == (True, True)
    assert "s3cret" not in (tmp_path / "r").read_text()
    result = maz_here("replay", tmp_path / "r", "--out", tmp_path / "out")
    assert (result.returncode, "differs" in result.stderr) == (0, False)


def test_a_recording_of_format_1_opens_and_a_city_that_differs_says_from_when(tmp_path):
    listed = maz_here("replay", STORED, "--inputs").stdout
    assert listed.count("\n") == sum('"checksum"' not in line for line in STORED.read_text().splitlines()[1:])
    assert "FailPlug\tevse 3-1" in listed
    result = maz_here("replay", STORED, "--out", tmp_path, "--set=battery.efficiency=0.5")
    assert "the last checksum that agrees is at second" in result.stderr
    assert "differs from the recorded one" in (tmp_path / "report.html").read_text()


def test_code_that_a_recording_names_runs_only_with_consent(tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef choose(view): ...")
    about = json.loads(STORED.read_text().splitlines()[0])
    about["scenario"]["charging"] = {"strategy": f"{tmp_path}/mine.py:choose"}
    (tmp_path / "r").write_text(json.dumps(about) + "\n")
    for options in [], ["--out", tmp_path / "out"]:
        result = maz_here("replay", tmp_path / "r", *options)
        assert (result.returncode, "--allow-code" in result.stderr, (tmp_path / "ran").exists()) == (
            2,
            True,
            False,
        )
    assert maz_here("replay", tmp_path / "r", "--out", tmp_path / "out", "--allow-code").returncode == 0
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "", "is not a recording"),
        (lambda text: text.replace('"recording":1', '"recording":2'), "needs a newer MAZ"),
        (
            lambda text: text.replace('"put":"FailPlug"', '"put":"Flood"'),
            "it names 'Flood', which is unknown",
        ),
        (lambda text: text.replace('"soc":0.05', '"soc":5'), "line 2: soc must be from 0 to 1"),
        (lambda text: text.replace("\n", "\n{\n", 1), "line 2: "),
    ],
)
def test_a_damaged_recording_is_refused_with_the_cause(tmp_path, change, cause):
    (tmp_path / "r").write_text(change(STORED.read_text()))
    result = maz_here("replay", tmp_path / "r", "--inputs")
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


def test_a_recording_is_not_overwritten_unasked(tmp_path):
    (tmp_path / "r").write_text("mine")
    result = maz_here("serve", "--port=0", "--record", tmp_path / "r")
    assert (result.returncode, "add --overwrite" in result.stderr, (tmp_path / "r").read_text()) == (
        2,
        True,
        "mine",
    )
