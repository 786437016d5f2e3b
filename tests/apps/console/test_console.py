"""The console in a real browser, against a real `maz serve`."""

import csv
import io
import json
import re
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest
import segno
from PIL import Image
from playwright.sync_api import expect

from kps.client import Control, Reservations
from ontology import (
    MAZ,
    ChargeRequest,
    Clock,
    DriveTo,
    Iri,
    Reservation,
    Station,
    Vehicle,
)
from ontology.geodesy import distance_m
from ontology.terms import PREFIXES
from tests.apps.console.user import FULL, HOSTILE, MARKET, MILL, READ, charge, figure, press, reserve, serving
from tests.commands import WAIT_S, eventually
from tests.loopback import LAN_ADDRESS
from tests.town import BOB, HOUR_MS

ROWS = "#results tbody tr"


def run_sparql(page, text):
    page.fill("#sparql", text)
    page.press("#sparql", "Control+Enter")


def find_on_map(page, colour):
    """The page's coordinates of the topmost pixel of a colour on the map, or None."""
    box = page.locator("#map").bounding_box()
    picture = Image.open(io.BytesIO(page.screenshot(clip=box, style="#legend { display: none }"))).convert(
        "RGB"
    )
    offset = picture.tobytes().find(bytes.fromhex(colour))
    y, x = divmod(offset // 3, picture.width)
    return (box["x"] + x, box["y"] + y) if offset >= 0 else None


def get(url, **headers):
    try:
        return urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=WAIT_S)
    except urllib.error.HTTPError as error:
        return error


@pytest.mark.parametrize(("phone", "car"), [(False, "ev-1"), (True, "ev-2")], ids=["desktop", "phone"])
def test_take_over_drive_book_and_charge(console, sandbox, kp, phone, car):
    page, vehicle = console("cars", phone=phone), Iri(f"urn:maz:vehicle:{car}")
    page.get_by_label("Find a car").fill(car)
    expect(page.locator("#car-list a")).to_have_count(1)
    page.click("#car-list a")
    press(page, "Take over")
    expect(page.locator("#decisions")).to_contain_text("is taken over")

    press(page, "Drive to…")
    page.locator("#map").click()
    (journey,) = eventually(lambda: kp.read(DriveTo, vehicle=vehicle))
    sandbox.advance_until(lambda: kp.read(DriveTo, status=MAZ.Done), every_s=30)
    expect(page.locator("#car-summary .chip")).to_have_text("Parked")
    eventually(
        lambda: (
            distance_m(journey.lat, journey.lon, (at := kp.read(Vehicle, id=vehicle)[0]).lat, at.lon) < 110
        )
    )

    charge(page, sandbox.car(car), sandbox, kp)
    expect(page.locator("#car-reservations")).to_contain_text(
        re.compile(r"Market.*Charging.*60\.0 kWh · €30\.00")
    )
    expect(figure(page, "Power in")).to_have_text("50.0 kW")
    expect(page.locator("#decisions li").first).to_contain_text("goes to Market")
    assert page.evaluate("document.querySelector('aside').scrollWidth <= innerWidth")
    press(page, "Stop charging")
    expect(page.locator("#car-reservations")).to_contain_text("Ended: its user stopped the charge")
    (reservation,) = kp.read(Reservation, vehicle=vehicle)
    assert (reservation.user, reservation.charged_kwh > 0) == (journey.user, True)
    assert kp.read(ChargeRequest, vehicle=vehicle) == []
    press(page, "Release")
    expect(page.locator("#decisions li").first).to_contain_text("is released")


def test_refusals_a_lost_option_and_cancelling(console, kp):
    page, vehicle = console("cars/ev-3"), Iri("urn:maz:vehicle:ev-3")
    rival = Control(kp, BOB, vehicle)
    rival.take().result(WAIT_S)
    expect(page.locator("#car-actions")).to_contain_text("Another user controls this car")
    rival.release()
    press(page, "Take over")
    page.get_by_label("Done within").select_option("1")
    press(page, "Find options")
    expect(page.get_by_role("alert")).to_contain_text("no station in range has a free slot")

    page.get_by_label("Energy").fill("5")
    page.get_by_label("Not before").select_option("6")
    press(page, "Find options")
    lost = page.locator("#options .row", has_text=HOSTILE)
    expect(lost).to_have_count(1)
    (mine,), (mill,), theirs = (
        kp.read(ChargeRequest, vehicle=vehicle),
        kp.read(Station, id=MILL),
        Reservations(kp, BOB),
    )
    wish = {
        "energy_kwh": 5,
        "from_ms": mine.from_ms,
        "to_ms": mine.from_ms + HOUR_MS,
        "lat": mill.lat,
        "lon": mill.lon,
    }
    options = theirs.request(ChargeRequest(user=BOB, vehicle=Iri("urn:car"), **wish)).result(WAIT_S)
    theirs.confirm(options[0]).result(WAIT_S)
    lost.get_by_role("button").click()
    expect(page.get_by_role("alert")).to_contain_text("another driver has taken this slot")
    expect(lost).to_have_count(0)

    press(page, "Reserve")
    expect(page.locator("#car-reservations")).to_contain_text("Market")
    page.reload()
    press(page, "Drive to…")
    page.get_by_role("button", name="Zoom out").click(modifiers=["Shift"])
    expect(page.get_by_role("button", name="Zoom out")).to_be_disabled()
    page.locator("#map").click(position={"x": 790, "y": 10})
    expect(page.locator("#notices")).to_contain_text("no street that cars can reach")
    page.locator("#car-reservations").get_by_role("button", name="Cancel").click()
    expect(page.locator("#car-reservations")).to_be_empty()
    assert kp.read(Reservation, vehicle=vehicle) == []


def test_pause_speed_charts_and_clicks_on_the_map(console, sandbox, kp):
    sandbox.resume()
    page = console()
    expect(figure(page, "Electric cars")).to_have_text("6")
    expect(page.locator("#states-chart .legendtext")).to_have_count(7)
    expect(page.locator("#load-chart .js-fill")).not_to_have_count(0)
    cars_charted = "document.getElementById('states-chart').data.reduce((sum, { y }) => sum + y.at(-1), 0)"
    assert page.evaluate(cars_charted) == 6
    expect(page.locator(".leaflet-control-attribution")).to_have_text("© OpenStreetMap contributors")

    press(page, "Pause")
    expect(page.locator("#lag")).to_have_text("paused")
    page.get_by_label("Speed").select_option("50")
    (clock,) = eventually(lambda: kp.read(Clock, paused=True, speed=50))
    minutes, seconds = divmod(int(clock.sim_s), 60)
    expect(page.locator("#time")).to_have_text(f"{8 + minutes // 60:02}:{minutes % 60:02}:{seconds:02}")

    def click_on(colour, heading):
        def opens():
            if point := find_on_map(page, colour):
                page.mouse.click(point[0], point[1] + 2)
            return re.match(heading, page.url.partition("#")[2])

        eventually(opens)

    click_on("5aa9ff", "cars/ev-")
    expect(page.locator("#car-summary .chip")).to_have_text("Driving")
    page.get_by_text("All triples of the Dash SIB").click()
    expect(page.locator("#dash-triples")).to_contain_text("maz:statemaz:Driving")
    click_on("35e0a1", "stations/")
    expect(page.locator("#station-view h1")).to_have_text(HOSTILE)

    page.get_by_label("Charge", exact=True).check()
    expect(page.locator("#legend-cars")).to_contain_text("100%0")
    eventually(lambda: not find_on_map(page, "5aa9ff"))
    press(page, "Resume")
    eventually(lambda: kp.read(Clock)[0].sim_s > clock.sim_s)

    press(page, "Pause")
    page.get_by_role("link", name="Sandbox").click()
    press(page, "Reset to second 0")
    expect(page.locator("#time")).to_have_text("08:00:00")
    page.get_by_role("link", name="City").click()
    times_charted = "document.getElementById('states-chart').data[0].x"
    eventually(lambda: [time[11:19] for time in page.evaluate(times_charted)] == ["08:00:00"])


def test_a_large_city_sends_the_map_only_its_view_and_any_car_is_found(town, visit):
    keys = "fleet.evs=25000", "demand.kind=profile", "traffic.model=meso", "step_s=1"
    with serving(town, "--port=0", "--paused", *(f"--set={key}" for key in keys)) as server:
        page = visit(f"{server.url}/#sparql")
        expect(page.locator("#results")).to_contain_text("reads all 25,000 cars")
        expect(page.locator("#legend-cut")).to_contain_text("3,000 of the 25,000 cars")
        page.get_by_role("link", name="Cars").click()
        expect(page.locator("#car-list")).to_contain_text("24,850 more")
        page.get_by_label("Find a car").fill("24999")
        page.locator("#car-list a", has_text="ev-24999").click()
        press(page, "Follow")
        page.locator("#map").hover()
        page.mouse.wheel(0, -3000)
        expect(page.locator("#legend-cut")).not_to_contain_text("25,000")
        expect(page.locator("#legend-cars")).to_contain_text("Parked25,000")


def test_a_car_that_a_client_has_written_is_listed(console, kp):
    page = console("cars")
    kp.insert(
        Vehicle(
            id=Iri("urn:van"),
            identifier=HOSTILE,
            state=MAZ.Stranded,
            lat=1,
            lon=1,
            speed_mps=0,
            soc=0.5,
            capacity_kwh=9,
        )
    )
    expect(page.locator("#car-list a").first).to_contain_text(HOSTILE)
    expect(page.locator("#legend-cars")).to_contain_text("Stranded1")


def test_a_station_leaves_service_and_its_driver_is_told(console, kp):
    page = console("cars/ev-4")
    press(page, "Take over")
    reserve(page, 60)
    page.click("#car-reservations a")
    expect(page.locator(".calendar a", has_text="ev-4")).to_be_visible()
    press(page, "Take out of service…")
    press(page, "Take out of service")
    expect(page.locator("#station-view .chip")).to_have_text("Out of service")
    expect(figure(page, "Plugs free")).to_have_text("0 of 2")
    assert not kp.read(Station, id=MARKET)[0].in_service

    page.locator("#station-view a.row", has_text="ev-4").click()
    expect(page.locator("#car-reservations")).to_contain_text("Ended: the station is out of service")
    expect(page.locator("#decisions li").first).to_contain_text("the station is out of service")
    page.go_back()
    press(page, "Return to service")
    expect(figure(page, "Plugs free")).to_have_text("2 of 2")


def test_every_example_gives_rows(console, sandbox, kp):
    page = console("cars/ev-1")
    press(page, "Take over")
    charge(page, sandbox.car("ev-1"), sandbox, kp)
    page.get_by_role("link", name="SPARQL").click()
    expect(page.locator(ROWS)).not_to_have_count(0)
    assert dict(re.findall(r"PREFIX (\w+): <(.*)>", page.text_content("#prefixes"))) == PREFIXES
    names = page.locator("#example option:not([hidden])").all_inner_texts()
    assert len(names) >= 12
    for name in names:
        page.get_by_label("Example").select_option(label=name)
        expect(page.locator("#outcome"), name).to_have_text(re.compile(r"^[1-9][\d,]* rows?, "))
    page.go_back()
    page.locator("#car-reservations").get_by_role("button", name="Cancel").click()
    press(page, "Release")
    expect(page.locator("#decisions li").first).to_contain_text("is released")


def test_an_error_is_shown_at_its_position(console):
    page = console("sparql")
    text = 'SELECT * {\n  ?s ioe:hasName "😀" .\n  ?s ioe:hasName "😀" ; nope:p ?o }'
    run_sparql(page, text)
    expect(page.locator("#fault")).to_contain_text("Line 3, column 24: the prefix nope: is not declared")
    assert (
        page.locator("#sparql").evaluate("editor => editor.value.slice(editor.selectionStart)")
        == "nope:p ?o }"
    )
    assert page.locator("#fault pre").inner_text().splitlines()[1] == " " * 23 + "^"
    run_sparql(page, 'PREFIX own: <urn:own:> # in:comment\nSELECT * { ?s own:p "in:text" }\nLIMIT many')
    expect(page.locator("#fault")).to_contain_text("Line 3, column 7: the syntax is wrong here")
    page.fill("#sib", "../ev-99")
    run_sparql(page, "ASK {}")
    expect(page.locator("#fault")).to_contain_text("Not Found")
    page.fill("#sib", "ev-99")
    run_sparql(page, "ASK {}")
    expect(page.locator("#fault")).to_contain_text("there is no SIB named 'ev-99'")
    page.fill("#sib", "ev-2")
    run_sparql(page, "CONSTRUCT WHERE { ?ev ioe:hasVehicleIdentifier ?name }")
    expect(page.locator("#results")).to_contain_text('"ev-2"')
    expect(page.locator("#fault")).to_be_hidden()


def test_in_the_download_text_never_becomes_a_formula(console):
    page = console("sparql")
    texts = ["=1+1", "+1", "-1", "@x", "\t=1", 'a,"b"\nc;=1', "Università"]
    terms = [*(json.dumps(text) for text in texts), '"=2"^^xsd:integer', "-1.5", "UNDEF"]
    values = " ".join(f"({number} {term})" for number, term in enumerate(terms + ["0"] * 600))
    run_sparql(page, f"SELECT ?n ?cell {{ VALUES (?n ?cell) {{ {values} }} }} ORDER BY ?n")
    expect(page.locator("#outcome")).to_contain_text("610 rows")
    with page.expect_download() as download:
        press(page, "Download CSV")
    with download.value.path().open(newline="", encoding="utf-8") as file:
        cells = [row["cell"] for row in csv.DictReader(file)]
    assert cells == [*(f"'{text}" for text in texts[:5]), *texts[5:], "'=2", "-1.5", "", *["0"] * 600]


def test_the_live_switch_follows_changes_in_order_until_it_is_off(console, sandbox, kp):
    page, score = console("sparql"), Iri("urn:score")
    expect(page.locator(ROWS)).not_to_have_count(0)
    run_sparql(page, "# Two scores\nINSERT DATA { <urn:a> <urn:score> 1 . <urn:b> <urn:score> 1 }")
    expect(page.locator("#outcome")).to_contain_text("Updated")
    page.fill("#sparql", "SELECT ?n { [] <urn:score> ?n }")
    page.get_by_role("switch").check()
    expect(page.locator("#outcome")).to_contain_text("2 rows, live")
    kp.remove((Iri("urn:a"), score, 1))
    expect(page.locator(ROWS)).to_have_text(["1"])
    run_sparql(page, "SELECT ?ranked { [] <urn:score> ?ranked } ORDER BY DESC(?ranked)")
    expect(page.locator("#outcome")).to_contain_text("live, 0 changes")
    kp.insert((Iri("urn:a"), score, 3), (Iri("urn:a"), score, 2))
    expect(page.locator(ROWS)).to_have_text(["3", "2", "1"])
    page.get_by_role("switch").uncheck()
    kp.insert((Iri("urn:a"), score, 4))
    sandbox.advance(2)
    expect(page.locator("#time")).to_have_text("08:00:02")
    expect(page.locator(ROWS)).to_have_text(["3", "2", "1"])


def test_hostile_names_are_shown_as_text(console):
    page = console("stations")
    page.locator("#station-list a", has_text=HOSTILE).click()
    expect(page.locator("#station-view h1")).to_have_text(HOSTILE)

    def tooltip_shows():
        if point := find_on_map(page, "ffffff"):
            page.mouse.move(point[0], point[1] + 2)
        return any(HOSTILE in text for text in page.locator(".leaflet-tooltip").all_inner_texts())

    eventually(tooltip_shows)
    page.get_by_role("link", name="SPARQL").click()
    run_sparql(
        page,
        "SELECT ?link ?name { <urn:maz:station:2> ioe:hasName ?name BIND(<javascript:alert(1)> AS ?link) }",
    )
    expect(page.locator(f"{ROWS} td")).to_have_text(["javascript:alert(1)", HOSTILE])
    expect(page.locator("#results a")).to_have_count(0)
    for kind, key in ("car", "cars/%3Cimg%20src=x%3E%"), ("station", "stations/urn:x%3E%20%7D"):
        page.evaluate("key => { location.hash = key }", key)
        expect(page.locator(f"#{kind}-view")).to_contain_text(f"This city has no such {kind}")
    expect(page.locator("img")).to_have_count(1)
    assert page.title() == "MAZ console"


def test_a_token_is_asked_for_and_the_read_only_one_only_watches(server, sandbox, visit):
    page = visit(f"{server.url}/#cars/ev-5")
    expect(page.get_by_text("This city needs a token")).to_be_visible()
    page.get_by_label("Token").fill("wrong")
    press(page, "Connect")
    expect(page.get_by_text("does not accept that token")).to_be_visible()
    page.get_by_label("Token").fill(READ)
    press(page, "Connect")
    expect(page.locator("#link")).to_have_text("Live, view only")
    for name in ("Take over", "Resume", "Move to…"):
        expect(page.get_by_role("button", name=name)).to_be_disabled()
    expect(page.get_by_label("Set charge")).to_be_disabled()
    expect(page.locator("#steps:visible, .handle")).to_have_count(0)
    for view, last in (f"stations/{MARKET}", "Fail plug 2"), ("sandbox", "Reset to second 0"):
        page.goto(f"{server.url}/#{view}")
        expect(page.get_by_role("button", name=last)).to_be_disabled()
        expect(page.locator("section:visible :is(button, input):enabled")).to_have_count(0)
    press(page, "Open on a phone")
    expect(page.locator("#pairing")).to_contain_text("maz serve --host 0.0.0.0")


def test_strangers_get_the_page_but_no_data(server):
    paths = (
        "/",
        "/console/main.js",
        "/pairing",
        "/streets.geojson",
        "/console/..%2F__init__.py",
        "/console/x.js",
    )
    assert [get(server.url + path).status for path in paths] == [200, 200, 401, 401, 404, 404]
    script = get(f"{server.url}/console/leaflet.js", **{"Accept-Encoding": "gzip"})
    assert script.headers["Content-Encoding"] == "gzip"
    assert get(script.url, **{"If-None-Match": script.headers["ETag"]}).status == 304


def test_a_pairing_link_opens_the_city_with_its_households_and_a_qr_code_gives_no_more_rights(town, visit):
    night = "--set=households.groups.all.wallbox_kw=[[4, 1]]", "--set=start=2027-01-11T01:00:00Z"
    lan = "--host=0.0.0.0", f"--token={FULL}", f"--read-token={READ}"
    with serving(town, "--port=0", *lan, *night) as server:
        assert "full" not in get(f"{server.url}/pairing", Authorization=f"Bearer {READ}").read().decode()
        link = eventually(lambda: re.search(r"Pairing link: (\S+)", server.output))[1]
        assert urlsplit(link).hostname == LAN_ADDRESS
        page = visit(f"{server.url}/#{urlsplit(link).fragment}")
        expect(page.locator("#link")).to_have_text("Live")
        assert "token" not in page.url
        expect(figure(page, "Wallboxes")).to_have_text("24.0 kW")
        expect(page.locator("#load-chart .legend")).to_contain_text("With homes")

        press(page, "Open on a phone")
        expect(page.locator("#pairing code")).to_contain_text("maz://pair?url=http")
        _pair_and_revoke(page, server.url, visit)
        for choice, url in ("View only", f"{link.partition('=')[0]}={READ}"), ("Full control", link):
            assert choice != "View only" or "full" not in page.inner_html("#pairing")
            page.get_by_label(choice).check()
            expect(page.locator("#pairing code")).to_have_text(url)
            code = segno.make_qr(url).svg_data_uri(light="#fff", omitsize=True)
            expect(page.locator("#pairing img")).to_have_attribute("src", code)


def _pair_and_revoke(owner, url, visit):
    owner.get_by_label("In a browser").check()
    link = owner.locator("#pairing code").inner_text()
    phone = visit(address := f"{url}/#{urlsplit(link).fragment}", phone=True)
    expect(phone.locator("#link")).to_have_text("Live, as a driver")
    expect(phone.get_by_role("button", name="Pause")).to_be_disabled()
    expect(owner.locator("#pairing code")).not_to_have_text(link)
    expect(visit(address, phone=True).locator("#token-fault")).to_contain_text("has been used")

    phone.goto(f"{url}/#cars/ev-1")
    phone.reload()
    press(phone, "Take over")
    reserve(phone, 5, not_before="In 6 h")
    press(phone, "Cancel")
    expect(phone.get_by_role("button", name="Find options")).to_be_visible()
    owner.get_by_role("button", name="Revoke A browser").click()
    expect(phone.locator("#token-fault")).to_contain_text("has revoked this token")
    expect(owner.locator("#paired")).to_be_empty()


def test_it_reconnects_after_a_restart(town, visit):
    with serving(town, "--port=0") as first:
        url = first.url
        page = visit(f"{url}/#cars/ev-1")
        press(page, "Take over")
        expect(page.locator("#decisions")).to_contain_text("is taken over")
    expect(page.locator("#trouble")).to_contain_text("No connection")
    expect(page.get_by_role("button", name="Pause")).to_be_disabled()
    with serving(town, f"--port={urlsplit(url).port}", "--set=fleet.evs=2"):
        expect(page.locator("#trouble")).to_be_hidden()
        expect(page.locator("#decisions")).to_contain_text("decided nothing")
        press(page, "Take over")
        expect(page.locator("#decisions")).to_contain_text("is taken over")
        page.get_by_role("link", name="Cars").click()
        expect(page.locator("#car-list a")).to_have_count(2)


def test_the_grid_shows_its_feeders_and_a_station_says_why_it_is_slow(visit, town):
    keys = "fleet.soc_min=0.9", "grid.control=ideal", "grid.load_scale=1.6"
    with serving(town, "--port=0", *(f"--set={key}" for key in keys)) as server:
        page = visit(f"{server.url}/#city")
        expect(page.locator("#grid .row", has_text="Feeder 2").locator(".bad")).to_have_text(
            re.compile(r"1\d\d%")
        )
        expect(page.locator("#grid .figures")).to_contain_text(re.compile(r"Lowest voltage[01]\.\d{3} pu"))
        page.goto(f"{server.url}/#stations/{MARKET}")
        expect(page.locator("#station-view")).to_contain_text("The power grid is congested")


def test_the_form_runs_a_population_and_offers_its_plots_and_files(console):
    page = console("cars")
    page.click("nav >> text=Homes")
    expect(page.locator("#population-limits")).to_contain_text("2,000 cars")
    page.fill("[name=cars]", "2000")
    page.click("#simulate")
    expect(page.locator("#population-fault")).to_have_text(re.compile("cars times samples is 500,000 here"))
    for name, value in {"cars": "8", "days": "1", "day": "2027-03-28", "zone": "Europe/Rome"}.items():
        page.fill(f"[name={name}]", value)
    page.click("#add-group")
    page.locator(".group >> nth=1").locator("[name=share]").fill("3")
    page.select_option("[name=controller]", "least-laxity")
    page.fill("[name=cap]", "2")
    page.click("#simulate")
    expect(page.locator("#population-figures")).to_contain_text("Peak of wallboxes2.0 kW")
    expect(page.locator("#population-results .scatterlayer .trace")).to_have_count(10)
    assert page.evaluate("document.getElementById('homes-power').data[0].x.length") == 23 * 4
    with page.expect_download() as download:
        page.click("#population-files >> text=households.csv")
    groups = [row["group"] for row in csv.DictReader(io.StringIO(download.value.path().read_text()))]
    assert sorted(groups) == ["1"] * 2 + ["2"] * 6


@pytest.mark.parametrize(
    ("token", "body", "status", "cause"),
    [
        (READ, '{"set": []}', 403, "only read"),
        (FULL, '{"set": [1]}', 400, "must be JSON"),
        (FULL, '{"set": ["map.file=town.osm"]}', 400, "not 'map.file'"),
        (FULL, '{"set": ["households.days=32"]}', 413, "days is 31"),
        (FULL, '{"set": ["households.groups.a.budget_eur=[[1, 2, 3]]"]}', 400, "cheapest car"),
    ],
)
def test_a_population_is_refused_with_its_cause(server, token, body, status, cause):
    request = urllib.request.Request(f"{server.url}/population", body.encode(), {"Authorization": token})
    with pytest.raises(urllib.error.HTTPError) as refusal:
        urllib.request.urlopen(request)
    with refusal.value as answer:
        assert (answer.code, cause in answer.read().decode()) == (status, True)
