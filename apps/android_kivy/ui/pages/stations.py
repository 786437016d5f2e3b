"""The stations as a list, with the wait now and the wait on arrival."""

import time
from operator import attrgetter

from apps.android_kivy.state import formatting
from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.session import Session
from apps.android_kivy.state.waits import Wait
from apps.android_kivy.ui.pages.page import Page, Tabs
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Choice, Empty, Tappable
from apps.android_kivy.ui.widgets.layout import Column, Figure, Row, Scroll, Text
from apps.android_kivy.ui.widgets.map_view import colour_of
from ontology import Dashboard

_ORDERS = {"Nearest": attrgetter("way.length_m"), "Soonest plug": attrgetter("plug_in_s")}
_MOST_ROWS = 20
# Rows that changed ten times a second could be neither read nor hit.
_STEADY_S = 1.0


class _StationRow(Tappable):
    _charger: Charger
    _is_usable = False

    def __init__(self, tabs: Tabs) -> None:
        self._name, self._state = Text("", 16, bold=True), Text("", 13)
        self._price = Text("", 13, theme.MUTED, lines=2)
        self._away = Text("", 14, theme.MUTED, halign="right", size_hint_x=0.3)
        self._drive, self._now, self._later = (
            Figure(name, size_sp=14) for name in ("Drive", "Wait now", "Wait on arrival")
        )
        self._drive.size_hint_x = 0.8
        self._figures = Row(self._drive, self._now, self._later, pad=(0, 6, 0, 0))
        self._parts = Column(gap=4)
        self._heading = Row(self._name, self._away)
        self._tabs = tabs
        super().__init__(self._reserve, self._parts, pad=(16, 14))

    def show(self, wait: Wait, car: Dashboard) -> None:
        self._charger = charger = wait.charger
        self._name.text, self._away.text = charger.name, formatting.way(wait.way)
        reach = "" if wait.way.length_m <= car.range_m else " · out of range?"
        self._state.text = f"{formatting.availability(charger, car)} · {charger.power_kw:g} kW{reach}"
        self._state.color = theme.AMBER if reach or not charger.fits(car) else colour_of(charger)
        self._drive.value.text = formatting.duration(wait.way.duration_s)
        for figure, length_s in (self._now, wait.now_s), (self._later, wait.on_arrival_s):
            figure.value.text, figure.value.color = (
                formatting.wait(length_s),
                theme.AMBER if length_s else theme.INK,
            )
        self._is_usable = charger.in_service and charger.fits(car)
        self._price.text = "".join(formatting.tariff(charger.plugs_for(car))[:1])
        self._parts.hold(self._heading, self._state, *(self._price, self._figures) if self._is_usable else ())

    def _reserve(self) -> None:
        if self._is_usable:
            self._tabs.start_reservation(self._charger)


class StationsPage(Page):
    def __init__(self, session: Session, tabs: Tabs) -> None:
        super().__init__()
        self._session, self._tabs = session, tabs
        self._order, self._count = Choice(list(_ORDERS)), Text("", 13, theme.MUTED)
        self._rows: list[_StationRow] = []
        self._list = Column(gap=10, pad=(16, 0, 16, 12))
        self._top, self._scroll = (
            Column(self._order, self._count, gap=10, pad=(16, 0, 16, 10)),
            Scroll(self._list),
        )
        self._nothing = Empty("plug", None)
        self._shown_order, self._next_s = 0, 0.0

    def refresh(self) -> None:
        if self._order.chosen != self._shown_order:
            self._shown_order, self._scroll.scroll_y = self._order.chosen, 1
        elif time.monotonic() < self._next_s:
            return
        waits = self._session.waits()
        if waits is None:
            self.hold(self._nothing.saying("Reading the queues…", ""))
        elif not waits:
            self.hold(self._nothing.saying("No stations", "This city lists no place to charge."))
        else:
            self._next_s = time.monotonic() + _STEADY_S
            self._show(sorted(waits, key=list(_ORDERS.values())[self._shown_order]))

    def _show(self, waits: list[Wait]) -> None:
        shown, car = waits[:_MOST_ROWS], self._session.car.now
        self._rows += [_StationRow(self._tabs) for _ in shown[len(self._rows) :]]
        for row, wait in zip(self._rows, shown, strict=False):
            row.show(wait, car)
        some = f"{len(shown)} of " if len(shown) < len(waits) else ""
        self._count.text = f"{some}{len(waits):,} station{'s' * (len(waits) != 1)}. Tap one to reserve."
        self._list.hold(*self._rows[: len(shown)])
        self.hold(self._top, self._scroll)
