"""Choosing a car: the one screen that knows that the city is simulated."""

import math

from kivy.metrics import dp
from kivy.uix.relativelayout import RelativeLayout

from apps.android_kivy.state import formatting
from apps.android_kivy.state.garage import Listed
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Empty, Field, Tappable
from apps.android_kivy.ui.widgets.drawing import Bar
from apps.android_kivy.ui.widgets.layout import Column, Scroll, Text

_ROW_DP = 72
# In a longer list, the graphics' 32-bit coordinates would miss whole pixels. A search finds the other cars.
_MOST_ROWS = 10_000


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
        self._rows: list[_CarRow] = []
        self._list = RelativeLayout(size_hint_y=None)
        self._scroll = Scroll(Column(self._list, pad=(16, 0)))
        self._scroll.bind(scroll_y=lambda *_: self._place_rows())
        self._nothing = Empty("gauge", None)

    def refresh(self) -> None:
        garage = self._session.garage
        if self._search.text != garage.search:
            self._scroll.effect_y.velocity, self._scroll.scroll_y = 0, 1
            garage.in_sight, garage.search = range(len(self._rows)), self._search.text
        found = garage.found
        self._list.height = dp(_ROW_DP) * min(found.matching, _MOST_ROWS)
        cars = f"{found.in_city:,} simulated car{'s' * (found.in_city != 1)}"
        self._count.text = (
            f"{found.matching:,} of {cars}" if found.search else f"{cars}. Tap one to take it over."
        )
        self._place_rows()
        nothing = self._nothing.saying("No car found", "Try a part of its name, such as its number.")
        self._body.hold(self._scroll if found.matching else nothing)

    def _place_rows(self) -> None:
        garage, row_px = self._session.garage, dp(_ROW_DP)
        while len(self._rows) < math.ceil(self._scroll.height / row_px) + 1:
            self._rows.append(_CarRow(self._session))
        above_px = max(0, self._list.height - self._scroll.height) * (1 - self._scroll.scroll_y)
        first = max(0, int(above_px / row_px))
        garage.in_sight, cars = range(first, min(first + len(self._rows), _MOST_ROWS)), garage.found.cars
        # A car keeps its row while it is in sight, so scrolling changes the text of one row at a time.
        shown = {self._rows[place % len(self._rows)]: place for place in garage.in_sight if place in cars}
        for row in self._rows:
            if row in shown:
                row.show(cars[shown[row]])
                row.top = self._list.height - shown[row] * row_px
                if not row.parent:
                    self._list.add_widget(row)
            elif row.parent:
                self._list.remove_widget(row)
