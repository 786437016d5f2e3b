"""The real window, touched through the X server, against a real `maz serve`."""

import json
import math
import re
import socket
import subprocess

import pytest

from apps.android_kivy.state import formatting
from kps.client.transport.http import HttpTransport
from kps.streets.street_map import StreetMap
from ontology import (
    MAZ,
    ChargeOption,
    Clock,
    DriveTo,
    Intention,
    Iri,
    Reservation,
    Station,
    TakeOutOfService,
    Visit,
)
from ontology.geodesy import distance_m
from tests.apps.android_kivy.live_town import MARKET, TOKEN
from tests.apps.android_kivy.phone import opened
from tests.apps.android_kivy.tile_server import TILE_COLOUR, tile_server
from tests.commands import eventually, maz
from tests.town import lat_lon


def reserve(phone):
    phone.tap("Reserve")
    phone.tap("Find options")
    phone.tap("Recommended")
    phone.tap("Confirm reservation")
    phone.see(r"My reservations \(1\)")


def number(text):
    return float(re.search(r"[\d.]+", text)[0])


def test_take_over_drive_reserve_and_charge(live, screen, tmp_path):
    town = live
    town.city.advance(5)
    with opened(screen, tmp_path) as phone:
        phone.tap("Connect")
        phone.see("Enter the city's address.*")
        phone.fill("http://192.*", town.url)
        phone.tap("Connect")
        phone.see("This city needs a token.*")
        phone.fill(re.escape(town.url), town.pairing_link)
        phone.press("Return")

        phone.tap("ev-2")
        phone.see("Speed")
        car = eventually(lambda: town.car("ev-2").controlled_by and town.car("ev-2"))
        for shown in (
            f"{car.soc:.0%}",
            f"{car.range_m / 1000:.1f} km range",
            f"{car.speed_mps * 3.6:.0f} km/h",
            r"\+?[\d.]+ kW",
            "Driving",
        ):
            phone.see(shown)

        phone.tap("Map")
        phone.see("© OpenStreetMap contributors")
        phone.tap("<minus>")
        goal = lat_lon(200, 300)
        phone.tap_at(*phone.ask("locate", *goal))
        phone.see("Column 200")
        phone.tap("Drive here")
        eventually(lambda: town.kp.read(DriveTo, status=MAZ.Accepted))
        town.city.advance_until("ASK { [] a maz:DriveTo ; maz:status maz:Done }", every_s=20)
        phone.see("Where to\\?")
        car = town.car("ev-2")
        assert distance_m(car.lat, car.lon, *goal) < 25

        phone.tap("Reserve")
        phone.tap("<Energy>", along=0.95)
        energy_kwh = number(phone.see(r"[\d.]+ kWh · to (9\d|100)%"))
        phone.tap("Cheapest")
        phone.tap("Find options")
        phone.see("Recommended")
        texts = phone.texts()
        assert texts.index("Recommended") < texts.index("Harbour") < texts.index(MARKET)
        assert {"Time", "Distance", "Wait", f"€{energy_kwh * 0.2:.2f}", f"€{energy_kwh * 0.5:.2f}"} < set(
            texts
        )

        town.reserve_all_day(town.kp.read(ChargeOption, rank=1)[0])
        phone.tap("Harbour")
        phone.tap("Confirm reservation")
        phone.see("Harbour was not reserved: another driver has taken this slot.*")
        assert "Harbour" not in phone.texts()
        phone.tap(re.escape(MARKET))
        phone.tap("Confirm reservation")
        phone.see("Cancel reservation")

        town.city.advance_until(lambda: town.car("ev-2").charged_kwh > 0.2, every_s=20)
        phone.see("Stop charging")
        phone.until(lambda: number(phone.see("€.*")) >= 0.1)
        town.kp.insert(("urn:maz:station:1", MAZ.allowedPowerKw, 7))
        town.city.advance(2)
        phone.see("Slower than usual: the station's operator is limiting its power.")
        phone.see("7.0 kW")
        phone.until(lambda: f"€{town.car('ev-2').charged_kwh * 0.5:.2f}" in phone.texts())
        charged_kwh = town.car("ev-2").charged_kwh
        phone.see(f"{charged_kwh:.1f} of .* kWh added")
        phone.tap("Stop charging")
        phone.tap("Stop now")
        phone.see(re.escape(f"Charged {charged_kwh:.1f} kWh at {MARKET} for €{charged_kwh * 0.5:.2f}."))
        phone.see("Not charging")
    assert not town.kp.ask("ASK { ?car maz:controlledBy ?user }")


def test_silence_a_pause_a_restart_and_a_new_start_are_survived(serve, screen, tmp_path):
    town = serve("--speed=0.1", new_processes=True)
    with opened(screen, tmp_path, "--sib", town.pairing_link) as phone:
        phone.tap("ev-1")
        phone.tap("Reserve")
        with town.server.frozen():
            phone.tap("Find options")
            phone.see("Looking for options…|There is no connection.*")
            phone.tap("Car")
            phone.see("Speed")
        phone.miss(".*Reconnecting…|Looking for options…")
        phone.tap("Reserve a plug")
        phone.miss("Closing the offer…")
        reserve(phone)

        assert phone.ask("life_cycle", "on_pause") is True
        phone.see("The city is unreachable. Reconnecting…")
        [reservation] = town.kp.read(Reservation)
        [station] = [station for station in town.kp.read(Station) if reservation.evse in station.evses]
        town.command(TakeOutOfService(station=station.id))
        phone.ask("life_cycle", "on_resume")
        phone.tap(
            re.escape(f"Your reservation at {station.name} has ended: the station is out of service.") + ".*"
        )
        phone.tap("Car")
        phone.tap("Reserve a plug")
        reserve(phone)

        town.server.interrupt()
        phone.see("Cannot reach the city .*refused.")
        phone.tap("Cancel reservation")
        phone.tap("Yes, cancel it")
        phone.see("There is no connection to the city.")
        town = serve("--speed=0.1", port=town.port)
        phone.see("Your reservation at .* is gone.*")
        phone.see("No reservations")
        user = eventually(lambda: town.car().controlled_by)

    with opened(screen, tmp_path) as phone:
        phone.see("Speed")
        eventually(lambda: town.car().controlled_by == user)
        reserve(phone)
        phone.tap("Cancel reservation")
        phone.tap("Yes, cancel it")
        phone.see("Cancelled your reservation.*")
        assert town.kp.read(Reservation) == []


def test_the_map_moves_and_a_short_charge_leads_to_a_station(live, screen, tmp_path):
    town = live
    with opened(screen, tmp_path, "--sib", town.pairing_link) as phone, tile_server() as tiles:
        phone.tap("ev-1")
        phone.tap("Map")
        phone.see("© OpenStreetMap contributors")
        town.city.car("ev-1").arrange(soc=0.0005, at=lat_lon(200, 100), goal=lat_lon(600, 500))

        def block():
            return phone.ask("locate", *lat_lon(0, 0)), phone.ask("locate", *lat_lon(200, 0))

        phone.drag((150, 300), (140, 280))
        before = block()
        phone.drag((100, 200), (160, 280))
        assert block()[0] == pytest.approx([before[0][0] + 60, before[0][1] + 80], abs=2)
        phone.ask("pinch", 200, 100)
        assert math.dist(*block()) == pytest.approx(math.dist(*before) / 2, rel=0.01)
        phone.scroll(-1)
        assert math.dist(*block()) == pytest.approx(math.dist(*before) / 2 * 1.25, rel=0.01)

        phone.tap("<locate>")
        phone.tap_at(*phone.ask("locate", *lat_lon(300, 603)))
        phone.see(r"1 of 1 free · 50 kW · .* away\n€0.20/kWh")
        town.command(TakeOutOfService(station=town.kp.read(Station, name="Harbour")[0].id))
        phone.see("Out of service · .*")
        assert "Reserve here" not in phone.texts()
        phone.press("Escape")
        phone.miss("Harbour")

        phone.tap("<more>")
        phone.tap("Map tiles")
        phone.fill("https://tile.*", tiles.url)
        phone.fill("© Open.*", "Tiles by a test")
        phone.tap("Show tiles")
        phone.see("© OpenStreetMap contributors · Tiles by a test")
        dimmed = pytest.approx(
            [part * share for part, share in zip(TILE_COLOUR, (0.6, 0.63, 0.68), strict=True)], abs=2
        )
        phone.until(lambda: list(phone.screenshot().getpixel((3, 100))) == dimmed, "a tile")

        phone.tap("Route")
        phone.see("The charge will not suffice")
        phone.see(re.escape(MARKET))
        phone.tap("Reserve at this station")
        phone.see(re.escape(f"At {MARKET}"))
        reserve(phone)
        assert [reservation.evse for reservation in town.kp.read(Reservation)] == list(
            town.kp.read(Station, name=MARKET)[0].evses
        )


def test_the_station_list_shows_the_wait_now_and_on_arrival(live, screen, tmp_path):
    town = live
    car, [clock] = town.car(), town.kp.read(Clock)
    streets = StreetMap(json.loads(HttpTransport(town.url, TOKEN).get("streets.geojson"))["features"])
    stations = town.kp.read(Station)
    ways = {one.id: streets.from_one((car.lat, car.lon), [(one.lat, one.lon)])[0] for one in stations}
    near, far = sorted(stations, key=lambda one: ways[one.id].length_m)
    at_once = {"station": near.id, "arrival_ms": clock.time_ms}

    def rows():
        texts = phone.texts()
        waits = [texts[at + 1] for at, text in enumerate(texts) if text.startswith("Wait ")]
        return [text for text in texts if text in (near.name, far.name)], waits

    with opened(screen, tmp_path, "--sib", town.pairing_link) as phone:
        phone.tap("ev-1")
        phone.tap("Stations")
        phone.until(lambda: rows() == ([near.name, far.name], ["None"] * 4))
        for way in ways.values():
            phone.see(formatting.distance(way.length_m))
        town.kp.insert(
            Visit(vehicle=Iri("urn:van"), charge_s=3600, started_ms=clock.time_ms, **at_once),
            Intention(vehicle=Iri("urn:bus"), charge_s=5400, **at_once),
        )
        phone.see("2 h (28|29|30) min")
        assert rows()[1][::2] == ["1 h", "None"]
        phone.tap("Soonest plug")
        phone.until(lambda: rows()[0] == [far.name, near.name])
        town.command(TakeOutOfService(station=far.id))
        phone.see("Out of service.*")
        assert rows()[0] == [near.name, far.name]
        assert len(rows()[1]) == 2
        phone.tap(re.escape(near.name))
        phone.see(re.escape(f"At {near.name}"))


def test_ten_thousand_cars_need_no_more_rows_than_fit(serve, screen, tmp_path):
    town = serve("--speed=0.01", "--set=fleet.evs=10000", "--set=network.city_period_s=5")
    with opened(screen, tmp_path, "--sib", town.pairing_link) as phone:
        phone.see("10,000 simulated cars.*")
        phone.see("ev-2")
        phone.scroll(12)
        phone.see("ev-14")
        assert "ev-2" not in phone.texts()
        assert phone.ask("count_widgets") < 150
        phone.fill("Search.*", "medium 9999")
        phone.see("1 of 10,000.*")
        phone.tap("ev-9999")
        phone.see("Speed")
        assert town.kp.ask('ASK { ?car maz:controlledBy ?user ; ioe:hasVehicleIdentifier "ev-9999" }')


def test_a_pasted_connection_is_tried_at_once(screen, program, tmp_path):
    copy = [program("xclip"), "-display", screen, "-selection", "clipboard"]
    with socket.socket() as deaf, opened(screen, tmp_path) as phone:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        subprocess.run(copy, input=f"Pairing link: {url}/#token=abc\n", text=True, check=True)
        phone.tap("Paste a pairing link")
        phone.see(f"Cannot reach the city at {url}: Connection refused. Trying again…")
        assert {url, "abc"} < set(phone.texts())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--sib=ftp://city"], "ftp://city is not an address"),
        ([], "cannot open its window"),
    ],
)
def test_a_mistake_ends_the_command_with_its_cause(arguments, cause, tmp_path):
    result = maz("app", *arguments, env={"HOME": str(tmp_path)})
    assert result.returncode == 2
    assert cause in result.stderr
    assert result.stderr.count("\n") == 1
