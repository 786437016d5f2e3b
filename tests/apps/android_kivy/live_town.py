"""The town under `maz serve`, and what other people do there meanwhile."""

from contextlib import contextmanager
from urllib.parse import quote

from kps.client import KP, Reservations
from maz.testing import City
from ontology import ChargeRequest, Clock, Dashboard, Iri
from tests.commands import WAIT_S, eventually, started
from tests.town import BOB, HOUR_MS, site

TOKEN = "a-secret/with+signs"
# As markup, this would be a bold "Market".
MARKET = "[b]Market[/b] &amp;"
SITES = f"[{site(300, -3, name=MARKET)}, {site(300, 603, name='Harbour', price_per_kwh=0.2)}]"


class LiveTown:
    def __init__(self, server, kp, city):
        self.server, self.kp, self.city, self.url = server, kp, city, server.url
        self.port = int(self.url.rpartition(":")[2])
        self.pairing_link = f"{self.url}/#token={quote(TOKEN, safe='')}"

    def car(self, identifier="ev-1"):
        return self.kp.dash(identifier).read(Dashboard)[0]

    def command(self, command):
        self.kp.insert(command)
        eventually(lambda: self.kp.ask("ASK { $id maz:status maz:Done }", id=command.id))

    def reserve_all_day(self, option):
        """Another driver takes a plug from now on, for as long as the app's window lasts."""
        now_ms = self.kp.read(Clock)[0].time_ms
        window, place = (
            {"from_ms": now_ms, "to_ms": now_ms + 24 * HOUR_MS},
            {"lat": option.lat, "lon": option.lon},
        )
        request = ChargeRequest(
            user=BOB, vehicle=Iri("urn:van"), energy_kwh=900, radius_m=1, **window, **place
        )
        bob = Reservations(self.kp, BOB)
        bob.confirm(bob.request(request).result(WAIT_S)[0]).result(WAIT_S)


@contextmanager
def served(town, *options, port=0, token=TOKEN, new_processes=False):
    keys = f"stations.sites={SITES}", "fleet.evs=3", "network.city_period_s=0.2"
    settings = f"--port={port}", f"--token={token}", *(f"--set={key}" for key in keys)
    with (
        started("serve", town, *settings, *options, new_processes=new_processes) as server,
        KP(server.url, token) as kp,
        City(server.url, token) as city,
    ):
        yield LiveTown(server, kp, city)
