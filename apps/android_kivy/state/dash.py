"""The car's Dash SIB. It is in the car, so it has a connection of its own, which outlasts the one to the city."""

from dataclasses import replace
from urllib.parse import quote

from apps.android_kivy.state.connection import Connection, ConnectionListener
from apps.android_kivy.state.pairing import Pairing
from kps.client import KP, Refused, SibError
from kps.client.transport.http import HttpTransport
from ontology import Clock, Dashboard


class Dash(ConnectionListener):
    """`now` is the latest dashboard that the car has sent. Raises Refused if the city has no such car."""

    def __init__(self, city: Pairing, identifier: str) -> None:
        pairing = replace(city, url=f"{city.url}/dash/{quote(identifier, safe='')}")
        self.now = _first_dashboard(pairing, identifier)
        self.time_ms: int | None = None
        self._has_connected = False
        self.connection = Connection(pairing, self)
        self.connection.resume()

    @property
    def is_live(self) -> bool:
        is_fresh = not (self._has_connected or self.connection.problem)
        return is_fresh or self.connection.is_online

    def close(self) -> None:
        self.connection.close(lambda: None)

    def on_connect(self, kp: KP, network: HttpTransport) -> None:
        kp.watch(Clock, self._on_clock)
        kp.watch(Dashboard, self._on_dashboard)

    def on_tick(self) -> None:
        self._has_connected = True

    def _on_clock(self, changed: list[Clock], gone: list[Clock]) -> None:
        for clock in changed:
            self.time_ms = clock.time_ms

    def _on_dashboard(self, changed: list[Dashboard], gone: list[Dashboard]) -> None:
        for dashboard in changed:
            self.now = dashboard


def _first_dashboard(pairing: Pairing, identifier: str) -> Dashboard:
    try:
        with KP(pairing.url, pairing.token) as kp:
            dashboards = kp.watch(Dashboard)
    except SibError as error:
        if error.status != 404:
            raise
        raise Refused(f"this city has no Dash SIB for {identifier}") from None
    if not dashboards:
        fault = next(iter(dashboards.malformed.values()), "it is empty")
        raise Refused(f"the Dash SIB of {identifier} cannot be read: {fault}")
    return next(iter(dashboards.values()))
