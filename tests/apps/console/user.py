"""The town that the console is tested in, and what a user does on the page."""

from playwright.sync_api import expect

from ontology import Iri
from tests.commands import WAIT_S, started
from tests.town import site

FULL, READ = "full+&/token", "read-token"
HOSTILE = '<img src=x onerror="document.title=1"> } ; $x'
MARKET, MILL = Iri("urn:maz:station:1"), Iri("urn:maz:station:2")
SPEED = 20
KEYS = (
    "fleet.evs=6",
    "fleet.soc_min=0.01",
    "vehicles.big={mass_kg=1500, capacity_kwh=300}",
    "fleet.mix={big=1}",
    "network.city_period_s=0.2",
    f"stations.sites=[{site(300, -3, name='Market', connectors=2)}, {site(300, 603, name=HOSTILE)}]",
)


def serving(town, *options):
    return started("serve", town, f"--speed={SPEED}", *(f"--set={key}" for key in KEYS), *options)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def figure(page, name):
    return page.locator(f"section:visible dt:text-is('{name}') + dd")


def reserve(page, kwh, station="Market", not_before="Now"):
    page.get_by_label("Energy").fill(str(kwh))
    page.get_by_label("Not before").select_option(label=not_before)
    press(page, "Find options")
    page.locator("#options .row", has_text=station).get_by_role("button").first.click()


def charge(page, car, sandbox, kp):
    """Reserves a plug for the car on the page, and advances the city until it charges."""
    reserve(page, 60)
    expect(page.locator("#car-reservations")).to_contain_text("Market")
    # The city does not wait for a browser, and would take back a grant that the page has yet to acknowledge.
    sandbox.wait_for(lambda: not kp.ask("ASK { [] a ioe:ChargeRequest }"), max_real_s=WAIT_S)
    sandbox.advance_until(lambda: car.charged_kwh > 0, every_s=30)
    expect(page.locator("#car-summary .chip")).to_have_text("Charging")
