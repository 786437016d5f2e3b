"""`maz gps` on a live city, with the real gpsd, and with stand-ins for adb and xcrun."""

import json
import os
import re
import socket
import subprocess
from contextlib import closing, contextmanager
from datetime import datetime

import gpxpy
import pytest
from pyproj import Geod

from kps.client import SibError
from kps.client.transport.http import HttpTransport
from maz.gps import emulators, receiver
from maz.gps.fix import Fix
from tests.commands import WAIT_S, eventually, maz_here, started


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Puts a program on the PATH that notes its arguments. Returns the function that gives its calls."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def stand_in(name, script=":"):
        calls, program = tmp_path / f"{name}.calls", tmp_path / name
        calls.touch()
        program.write_text(f'#!/bin/sh\necho "$@" >> "$0.calls"\n{script}\n')
        program.chmod(0o755)
        return lambda: calls.read_text().splitlines()

    return stand_in


@pytest.fixture
def car(maz_city):
    far = max(maz_city.stations, key=lambda station: station.lat)
    car = maz_city.car("ev-1").arrange(near=min(maz_city.stations, key=lambda station: station.lat), goal=far)
    maz_city.advance_until(lambda: car.speed_mps > 5)
    return car


@contextmanager
def gpsd_reports(gpsd, source):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([gpsd, "-N", "-n", "-S", str(port), source]) as process, socket.socket() as client:
        try:
            eventually(lambda: process.poll() is not None or client.connect_ex(("127.0.0.1", port)) == 0)
            client.settimeout(WAIT_S)
            client.sendall(b'?WATCH={"enable":true,"json":true}\n')
            with client.makefile() as lines:
                yield (report for report in map(json.loads, lines) if report["class"] == "TPV")
        finally:
            process.terminate()


def test_gpsd_a_track_and_both_emulators_follow_a_car(maz_city, car, program, stand_in, tmp_path):
    adb, xcrun, track, places = stand_in("adb", "echo OK"), stand_in("xcrun"), tmp_path / "car.gpx", []
    outputs = "--nmea-port=0", f"--gpx={track}", "--adb", "--simctl"
    with started("gps", car.id, f"--sib={maz_city.url}", *outputs) as gps:
        source = eventually(lambda: re.search(r"tcp://127\.0\.0\.1:\d+|maz: .*", gps.output))[0]
        with gpsd_reports(program("gpsd"), source) as reports:
            next(reports)
            for _ in range(3):
                before = car.read()
                maz_city.advance(1)
                now, time_s = car.read(), maz_city.time_ms / 1000
                report = next(
                    report
                    for report in reports
                    if "track" in report and datetime.fromisoformat(report["time"]).timestamp() == time_s
                )
                assert report["mode"] == 3
                assert (report["lat"], report["lon"]) == pytest.approx((now.lat, now.lon), abs=1e-6)
                assert report["speed"] == pytest.approx(now.speed_mps, abs=0.01)
                driven_deg = Geod(ellps="WGS84").inv(before.lon, before.lat, now.lon, now.lat)[0]
                assert (report["track"] - driven_deg + 10) % 360 < 20
                places.append((now.lat, now.lon))
        knots = now.speed_mps * 3.6 / 1.852
        eventually(lambda: adb()[-1] == f"emu geo fix {now.lon:.7f} {now.lat:.7f} 0.0 8 {knots:.2f}")
        eventually(lambda: xcrun()[-1] == f"simctl location booted set {now.lat:.7f},{now.lon:.7f}")
        assert gps.interrupt() == 0
        assert len(gps.output.splitlines()) == 1
    points = gpxpy.parse(track.read_text()).tracks[0].segments[0].points
    assert [(point.latitude, point.longitude) for point in points[1:]] == places


def test_fixes_go_on_through_a_pause_a_lost_broker_an_ended_subscription_and_a_reset(
    maz_city, car, monkeypatch
):
    monkeypatch.setattr(receiver, "_REPEAT_S", 0.02)
    faults = []

    class Link(HttpTransport):
        def query(self, sparql):
            if faults:
                raise faults.pop()
            return super().query(sparql)

    with closing(receiver.fixes(lambda: Link(f"{maz_city.url}/dash/{car.id}", None), car.id)) as fixes:
        first = next(fixes)
        assert (first.lat, first.speed_mps, first.time_ms) == (car.lat, car.speed_mps, maz_city.time_ms)
        assert next(fixes) == first
        faults.append(ConnectionError("gone"))
        assert [next(fixes), next(fixes)] == [None, first]
        maz_city.start_afresh()
        eventually(lambda: next(fixes) is None)
        fix = next(fixes)
        assert (fix.lat, fix.time_ms) == (car.lat, maz_city.time_ms) != (first.lat, first.time_ms)
        faults.append(SibError("the token is revoked", 401))
        with pytest.raises(SibError, match="revoked"):
            next(fixes)


def test_an_emulator_that_goes_away_is_reported_once_and_then_gets_the_latest_fix(
    stand_in, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(emulators, "_REST_S", 0)
    calls, away = stand_in("adb", 'test ! -e "$0.away"'), tmp_path / "adb.away"
    with closing(emulators.Emulator(emulators.ADB, Fix(0, 1, 2, 0))) as emulator:
        away.touch()
        eventually(lambda: emulator.send(Fix(0, 1, 2, 0)) or len(calls()) > 4)
        away.unlink()
        emulator.send(Fix(0, -33.5, -70.5, 1852 / 360, 0, 520))
        emulator.send(None)
        eventually(lambda: calls()[-1] == "emu geo fix -70.5000000 -33.5000000 520.0 8 10.00")
    assert [record.getMessage() for record in caplog.records if record.levelname == "WARNING"] == [
        "Trying again: cannot move the Android emulator: adb has ended with status 1"
    ]


def test_a_mistake_is_named_and_costs_no_file(maz_city, stand_in, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("MAZ_SIB", maz_city.url)
    (kept := tmp_path / "kept.gpx").write_text("mine")

    def complaint(*arguments):
        result = maz_here("gps", *arguments)
        assert (result.returncode, result.stdout, kept.read_text()) == (2, "", "mine")
        return result.stderr

    replacing = f"--gpx={kept}", "--overwrite"
    assert "give --nmea-port, --gpx" in complaint("ev-1")
    assert "not the name of a car" in complaint("", *replacing)
    assert "ev-0" in complaint("ev-0", *replacing)
    assert "give --overwrite" in complaint("ev-1", f"--gpx={kept}")
    assert "No such file" in complaint("ev-1", f"--gpx={tmp_path}/no/car.gpx")
    assert "xcrun is not on the PATH" in complaint("ev-1", "--simctl", *replacing)
    stand_in("adb", "echo 'error: no emulator detected' >&2; exit 1")
    assert "adb says: error: no emulator detected" in complaint("ev-1", "--adb", *replacing)
    stand_in("adb", "echo 'KO: unknown command'")
    assert "adb says: KO: unknown command" in complaint("ev-1", "--adb", *replacing)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in complaint("ev-1", f"--nmea-port={taken.getsockname()[1]}", *replacing)
