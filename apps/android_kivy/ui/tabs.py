"""The six screens of a driver, and the bar that switches between them."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.saved_state import SavedState
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.charge import ChargePage
from apps.android_kivy.ui.pages.dashboard import DashboardPage
from apps.android_kivy.ui.pages.map import MapPage
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.pages.reserve import ReservePage
from apps.android_kivy.ui.pages.route import RoutePage
from apps.android_kivy.ui.pages.stations import StationsPage
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Tappable
from apps.android_kivy.ui.widgets.drawing import Icon
from apps.android_kivy.ui.widgets.layout import Backdrop, Column, Row, Text
from ontology import MAZ

_ICONS = {
    "Car": "gauge",
    "Map": "map",
    "Route": "hills",
    "Stations": "plug",
    "Reserve": "calendar",
    "Charge": "bolt",
}


class _Tab(Tappable):
    def __init__(self, name: str, action: Callable[[], object]) -> None:
        self._icon, self._name = Icon(_ICONS[name]), Text(name, 12, halign="center", bold=True)
        super().__init__(action, Column(self._icon, self._name, grow=True, pad=(0, 4, 0, 8)), height_dp=62)

    def show(self, is_open: bool) -> None:
        self._name.color = colour = theme.GREEN if is_open else theme.MUTED
        self._icon.show(colour)


class DrivingTabs(Page):
    def __init__(self, session: Session, saved: SavedState, tile_cache: Path) -> None:
        super().__init__()
        self._session = session
        # Each is built when it is first opened, so that no frame has to build them all.
        self._reserve = cache(partial(ReservePage, session))
        self._pages: dict[str, Callable[[], Page]] = {
            "Car": cache(partial(DashboardPage, session, self)),
            "Map": cache(partial(MapPage, session, self, saved, tile_cache)),
            "Route": cache(partial(RoutePage, session, self)),
            "Stations": cache(partial(StationsPage, session, self)),
            "Reserve": self._reserve,
            "Charge": cache(partial(ChargePage, session, self)),
        }
        self._tabs = {name: _Tab(name, partial(self.open_tab, name)) for name in _ICONS}
        self._open, self._was_charging = "Car", False
        self._body, bar = Column(grow=True), Row(*self._tabs.values())
        Backdrop(bar, theme.CARD, 0)
        self.hold(self._body, bar)

    def open_tab(self, name: str) -> None:
        self._open = name
        self.refresh()

    def start_reservation(self, charger: Charger | None = None) -> None:
        self._reserve().start(charger)
        self.open_tab("Reserve")

    def go_back(self) -> bool:
        if self._pages[self._open]().go_back():
            return True
        was_open, self._open = self._open, "Car"
        return was_open != "Car"

    def refresh(self) -> None:
        is_charging = self._session.car.now.state == MAZ.Charging
        if is_charging and not self._was_charging and not self._session.reservations.offer:
            self._open = "Charge"
        self._was_charging = is_charging
        for name, tab in self._tabs.items():
            tab.show(name == self._open)
        page = self._pages[self._open]()
        page.refresh()
        self._body.hold(page)
