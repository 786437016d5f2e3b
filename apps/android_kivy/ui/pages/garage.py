"""Choosing a car: the one screen that knows that the city is simulated."""

import math

from kivy.metrics import dp
from kivy.uix.relativelayout import RelativeLayout

from apps.android_kivy.state import formatting
from apps.android_kivy.state.garage import Garage, Listed
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Empty, Field, Tappable
from apps.android_kivy.ui.widgets.drawing import Bar
from apps.android_kivy.ui.widgets.layout import Column, Scroll, Text
from ontology import Iri

_ROW_DP = 72


class _CarRow(Tappable):
    def __init__(self, session: Session) -> None:
        self._name, self._state = Text("", 17, bold=True), Text("", 13)
        self._soc, self._bar = Text("", 16, bold=True, halign="right"), Bar(size_hint_y=None, height=dp(12))
        middle = {"center_y": 0.5}
        super().__init__(
            lambda: session.choose(self._name.text),
            Column(self._name, self._state, gap=4, pos_hint=middle),
            Column(self._soc, self._bar, gap=4, pos_hint=middle, size_hint_x=None, width=dp(64)),
            gap=12,
            pad=(16, 0),
            height_dp=_ROW_DP - 8,
        )

    def show(self, car: Listed) -> None:
        state = "Taken by another user" if car.is_taken else formatting.state(car.state)
        self._name.text, self._soc.text = car.identifier, formatting.percent(car.soc)
        self._name.color = theme.MUTED if car.is_taken else theme.INK
        self._state.text = f"{state} · {car.model}" if car.model else state
        self._state.color = theme.MUTED if car.is_taken else theme.of_state(car.state)
        self._bar.show(round(car.soc, 2), theme.of_charge(car.soc))


class GaragePage(Page):
    """Only the rows in sight exist. Kivy's RecycleView lays out every row at each keystroke."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._search = Field("Search by name or model")
        self._count = Text("", 13, theme.MUTED)
        self._body = Column(grow=True)
        self.hold(Column(self._search, self._count, gap=12, pad=(16, 0, 16, 10)), self._body)
        self._searched: tuple[Garage | None, str] = None, ""
        self._found: list[Iri] = []
        self._rows: list[_CarRow] = []
        self._list = RelativeLayout(size_hint_y=None)
        self._scroll = Scroll(Column(self._list, pad=(16, 0)))
        self._scroll.bind(scroll_y=lambda *_: self._place_rows())
        self._nothing = Empty("gauge", None)

    def refresh(self) -> None:
        garage, text = self._session.garage, self._search.text
        if (garage, text) != self._searched:
            is_new_search, self._searched = text != self._searched[1], (garage, text)
            self._found = garage.search(text)
            self._list.height = dp(_ROW_DP) * len(self._found)
            cars = f"{len(garage.cars):,} simulated car{'s' * (len(garage.cars) != 1)}"
            self._count.text = (
                f"{len(self._found):,} of {cars}" if text else f"{cars}. Tap one to take it over."
            )
            if is_new_search:
                self._scroll.effect_y.velocity, self._scroll.scroll_y = 0, 1
        self._place_rows()
        nothing = self._nothing.saying("No car found", "Try a part of its name, such as its number.")
        self._body.hold(self._scroll if self._found else nothing)

    def _place_rows(self) -> None:
        garage, row_px = self._searched[0], dp(_ROW_DP)
        assert garage
        while len(self._rows) < math.ceil(self._scroll.height / row_px) + 1:
            self._rows.append(_CarRow(self._session))
        above_px = max(0, self._list.height - self._scroll.height) * (1 - self._scroll.scroll_y)
        first = max(0, int(above_px / row_px))
        garage.in_sight = self._found[first : first + len(self._rows)]
        # A car keeps its row while it is in sight, so scrolling changes the text of one row at a time.
        shown = {
            self._rows[number % len(self._rows)]: (number, id)
            for number, id in enumerate(garage.in_sight, first)
        }
        for row in self._rows:
            if row in shown:
                number, id = shown[row]
                row.show(garage.cars[id])
                row.top = self._list.height - number * row_px
                if not row.parent:
                    self._list.add_widget(row)
            elif row.parent:
                self._list.remove_widget(row)
