"""Headings, NMEA and GPX, read back by other people's parsers."""

import errno
import os
import socket
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import gpxpy
import pynmea2
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from maz.errors import UsageError
from maz.gps.course import with_course
from maz.gps.fix import Fix
from maz.gps.gpx import GpxFile
from maz.gps.nmea import sentences
from maz.gps.nmea_server import NmeaServer
from tests.commands import WAIT_S

START_MS = 1_800_000_000_000
HERE = Fix(START_MS, -33.5, -70.5, 10, 90, 520)


def parsed(text):
    return [pynmea2.parse(line, check=True) for line in text.decode().splitlines()]


def moved(second, north_m, speed_mps=10):
    return replace(
        HERE, time_ms=START_MS + second * 1000, lat=HERE.lat + north_m / 111_195, speed_mps=speed_mps
    )


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 99), st.floats(0, 360))
@example(44.99999999, -10.99999999, 0, 359.99)
@example(-0.5, -0.5, 99, 0)
def test_nmea_keeps_the_fix_in_every_hemisphere(lat, lon, speed_mps, heading_deg):
    text = sentences(Fix(START_MS + 990, lat, lon, speed_mps, heading_deg, -4.5))
    gga, rmc = parsed(text)
    for sentence in gga, rmc:
        assert sentence.is_valid
        assert (sentence.latitude, sentence.longitude) == pytest.approx((lat, lon), abs=1e-7)
        assert float(sentence.lat[2:]) < 60 > float(sentence.lon[3:])
    assert rmc.datetime == datetime(2027, 1, 15, 8, 0, 0, 990_000, UTC)
    assert rmc.spd_over_grnd * 1.852 == pytest.approx(speed_mps * 3.6, abs=0.01)
    assert 0 <= rmc.true_course < 360
    assert (rmc.true_course - heading_deg + 0.051) % 360 < 0.102
    assert gga.altitude == -4.5
    assert max(map(len, text.splitlines(keepends=True))) <= 82


def test_nmea_leaves_out_what_is_unknown():
    gga, rmc = parsed(sentences(Fix(START_MS, 1, 2, 0)))
    assert (gga.altitude, rmc.true_course, rmc.is_valid) == (None, None, True)
    assert [sentence.is_valid for sentence in parsed(sentences(None))] == [False, False]


def test_a_client_that_does_not_read_misses_fixes_and_holds_up_no_other():
    with closing(NmeaServer("127.0.0.1", 0)) as server:
        address = "127.0.0.1", int(server.url.rpartition(":")[2])
        quick, slow, gone = (socket.create_connection(address, WAIT_S) for _ in range(3))
        gone.close()
        quick.sendall(b"$PASHQ,RID*28\r\n")
        quick.shutdown(socket.SHUT_WR)
        with quick, slow, quick.makefile("rb") as quick_lines, slow.makefile("rb") as slow_lines:
            for second in range(3000):
                server.send(fix := moved(second, second))
                assert quick_lines.readline() + quick_lines.readline() == sentences(fix)
            read = []
            while not read or read[-1].is_valid:
                server.send(None)
                read += parsed(slow_lines.readline())
    assert 2 < len(read) < 6000


def test_heading_and_height_are_those_of_the_street_under_the_car():
    # North, east, south, and later west again along the very place of the car.
    route = (
        "LINESTRING Z (-70.5001 -33.501 500, -70.5001 -33.50001 510, -70.5001 -33.50001 510, "
        "-70.4997 -33.50001 530, -70.4997 -33.502 0, -70.4 -33.5 0, -70.6 -33.5 0)"
    )
    fix = with_course(Fix(0, -33.5, -70.5, 10), route, None)
    assert (fix.heading_deg, fix.height_m) == pytest.approx((90, 515))


@pytest.mark.parametrize(
    ("north_m", "speed_mps", "course"),
    [(0, 0, (90, 520)), (-10, 10, (180, 520)), (500, 10, (0, None)), (500, 0, (None, None))],
    ids=["standing", "driving", "far", "put elsewhere"],
)
def test_without_a_route_the_course_comes_from_the_fix_before(north_m, speed_mps, course):
    fix = with_course(replace(moved(1, north_m, speed_mps), heading_deg=None, height_m=None), "", HERE)
    assert (fix.heading_deg, fix.height_m) == course


def seconds(path):
    (track,) = gpxpy.parse(path.read_text()).tracks
    return [[point.time.timestamp() - START_MS / 1000 for point in part.points] for part in track.segments]


def test_gpx_is_whole_after_each_fix_and_parts_where_the_car_did_not_drive(tmp_path):
    path, stop = tmp_path / "car.gpx", [moved(second, 10, 0) for second in (1, 2, 3, 4, 4)]
    jump, reset = moved(7, 5000), moved(0, 5000)
    with closing(GpxFile(path, "<è&>", overwrite=False)) as gpx:
        assert seconds(path) == [[]]
        for fix in [HERE, HERE, *stop, moved(5, 20), None, None, moved(6, 30), jump, reset]:
            gpx.send(fix)
            assert fix is None or seconds(path)[-1][-1] == (fix.time_ms - START_MS) / 1000
    assert seconds(path) == [[0, 1, 4, 5], [6], [7], [0]]
    (track,) = gpxpy.parse(path.read_text()).tracks
    point = track.segments[0].points[0]
    assert (track.name, point.latitude, point.longitude, point.elevation) == ("<è&>", -33.5, -70.5, 520)
    assert [value.text for value in point.extensions[0]] == ["10.00", "90.0"]


def test_gpx_stays_whole_on_a_full_disk(tmp_path, monkeypatch):
    path, write = tmp_path / "car.gpx", os.pwrite

    def write_up_to_1000_bytes(descriptor, data, offset):
        if offset >= 1000:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[: 1000 - offset], offset)

    monkeypatch.setattr(os, "pwrite", write_up_to_1000_bytes)
    with closing(GpxFile(path, "ev-1", False)) as gpx, pytest.raises(UsageError, match="No space left"):
        for second in range(9):
            gpx.send(moved(second, second))
    assert seconds(path) == [[0, 1]]
