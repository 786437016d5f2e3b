"""The example page and `/docs`, in Chromium."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.commands import ROOT, WAIT_S


@pytest.fixture
def page(browser):
    """At a phone's size. Its `urls` are those that it has asked for."""
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        page, faults = context.new_page(), []
        page.urls = []
        page.set_default_timeout(WAIT_S * 1000)
        page.on("request", lambda request: page.urls.append(request.url))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        yield page
    assert faults == []


@pytest.fixture
def examples_url():
    handler = partial(SimpleHTTPRequestHandler, directory=ROOT / "examples")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_example_books_and_charges_from_another_origin_with_a_personal_token(live, page, examples_url):
    phone, issued = live.phone()
    car, name = live.car("ev-1"), "<b>Market</b>"
    live.add_station((car.lat, car.lon), name=name)
    page.goto(f"{examples_url}/book_a_charger.html")
    page.get_by_label("address").fill(car.link_url)
    page.get_by_label("Your name").fill("")
    page.get_by_role("button", name="Take the car").click()
    expect(page.get_by_role("alert")).to_contain_text("needs a valid token")
    page.get_by_label("Token, if").fill(phone.token)
    page.get_by_role("button", name="Take the car").click()
    expect(page.locator("#state")).to_contain_text(f"{100 * car.soc:.0f} %")

    page.get_by_role("button", name="Find a charger").click()
    page.locator("#options li", has_text=name).get_by_role("button").click()
    reservations = page.locator("#reservations")
    expect(reservations).to_contain_text(f"{name}: booked")
    assert car.reservation.user == issued["user"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    cut = car.cut_link()
    expect(page.locator("#link")).to_contain_text("down")
    live.advance_until(lambda: car.charged_kwh > 0.5, every_s=30)
    cut.end()
    expect(page.locator("#state")).to_contain_text("charging at")
    page.get_by_role("button", name="Stop").click()
    expect(reservations).to_contain_text(f"{name}: ended")
    page.get_by_role("button", name="Give it back").click()
    expect(page.locator("#connect")).to_be_visible()
    assert (car.controlled_by, [url for url in page.urls if phone.token in url]) == (None, [])


def test_the_docs_show_the_routes_without_a_token_or_another_host(live, page):
    page.goto(f"{live.url}/docs")
    page.wait_for_selector("[data-path='/api/reservations']")
    assert [url for url in page.urls if not url.startswith((f"{live.url}/", "data:"))] == []
