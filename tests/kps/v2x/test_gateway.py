"""The gateway as a process of its own, beside a real `maz serve`."""

from contextlib import ExitStack, contextmanager

import pytest

from kps.client import SibError
from kps.client.transport.http import HttpTransport
from kps.v2x.gateway import run
from maz.serve.gateways import gateway_settings
from ontology import Intention, Pause, Reservation
from sib import LocalSib
from tests.apps.android_kivy.live_town import TOKEN, served
from tests.commands import eventually, is_alive, maz_here, started
from tests.kps.v2x.roadside import Vehicle, stations_in, udp_socket


@contextmanager
def heard_by_a_vehicle(url, mode):
    with udp_socket() as antenna, udp_socket() as line:
        settings = f"--v2x-set=mode={mode}", f"--v2x-set=to={antenna.getsockname()[1]}"
        with started("kp", "v2x", "--sib", url, "--token", TOKEN, "--v2x=0", *settings):
            datagram, address = antenna.recvfrom(2000)
            assert stations_in(datagram)[1]["address"] == "Harbour"
            yield Vehicle(line, address, 7)


def test_a_live_city_is_booked_and_its_restart_is_survived(town):
    with served(town, "--read-token=only-to-look-at", "--speed=0.5") as live:
        with pytest.raises(SibError, match="read"):
            run(gateway_settings("v2x", "0"), HttpTransport(live.url, "only-to-look-at"), pytest.fail)
        live.command(Pause())
        with heard_by_a_vehicle(live.url, "booking") as car:
            grant = car.reserve(b"2-1")
            assert (grant["stationDetails"], car.update(grant, 900, 9000)) == ("Harbour", "ok")
            [reservation] = live.kp.read(Reservation)
            assert (reservation.evse, reservation.vehicle) == ("urn:maz:evse:2-1", "urn:maz:v2x:vehicle:7")
            assert (car.cancel(grant), live.kp.read(Reservation)) == ("ok", [])

        with ExitStack() as servers:
            with heard_by_a_vehicle(live.url, "intention") as car:
                grant = car.reserve(b"1-1")
                assert [one.station for one in live.kp.read(Intention)] == ["urn:maz:station:1"]
                live.server.interrupt()
                anew = servers.enter_context(served(town, "--speed=0.5", port=live.port))
                eventually(lambda: car.update(grant, 600, 0) == "unknown-Reservation-ID")
                eventually(lambda: car.reserve(b"2-1")["reservationResponseCode"] == "ok")
                assert [one.station for one in anew.kp.read(Intention)] == ["urn:maz:station:2"]
            assert anew.kp.read(Intention) == []


@pytest.mark.new_processes
def test_serve_runs_the_gateway_and_takes_it_along_when_it_stops(town):
    with udp_socket() as antenna, udp_socket() as line:
        options = "--v2x=0", f"--v2x-set=to={antenna.getsockname()[1]}"
        with served(town, *options) as live:
            datagram, address = antenna.recvfrom(2000)
            assert stations_in(datagram)[1]["address"] == "Harbour"
            assert Vehicle(line, address, 7).reserve(b"2-1")["reservationResponseCode"] == "ok"
            assert [one.station for one in live.kp.read(Intention)] == ["urn:maz:station:2"]
            children = live.server.children()
            live.server.interrupt()
            assert not any(map(is_alive, children))


@pytest.mark.parametrize(
    ("option", "cause"), [("--v2x-set=mode=booking", "needs --v2x"), ("--v2x=port", "not a V2X address")]
)
def test_a_wrong_option_is_one_line(option, cause):
    result = maz_here("serve", option)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr


def test_a_port_in_use_is_explained():
    with (
        udp_socket() as other,
        pytest.raises(ConnectionError, match=r"cannot listen on 127.0.0.1:\d+: .* in use"),
    ):
        run(gateway_settings("v2x", str(other.getsockname()[1])), LocalSib(), pytest.fail)
