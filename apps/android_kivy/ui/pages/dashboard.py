"""The car at a glance."""

from apps.android_kivy.state import route_summary
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page, Tabs
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Tappable, TextButton
from apps.android_kivy.ui.widgets.dial import Dial
from apps.android_kivy.ui.widgets.layout import Card, Column, Figure, Row, Text


class DashboardPage(Page):
    def __init__(self, session: Session, tabs: Tabs) -> None:
        super().__init__()
        self._session = session
        self._dial = Dial()
        self._speed, self._power = Figure("Speed", size_sp=24), Figure("Power", size_sp=24)
        self._title, self._detail = Text("", 16, bold=True), Text("", 14, theme.MUTED, lines=3)
        summary = Column(self._title, self._detail, gap=5)
        next_up = Tappable(lambda: tabs.open_tab(self._tab), summary, pad=(16, 14))
        figures = Row(Card(self._speed), Card(self._power), gap=12)
        reserve = TextButton("Reserve a plug", tabs.start_reservation)
        self.hold(Column(self._dial, figures, next_up, reserve, gap=12, pad=(16, 0, 16, 12), grow=True))

    def refresh(self) -> None:
        car = self._session.car.now
        self._dial.show(car)
        self._speed.value.text = f"{car.speed_mps * 3.6:.0f} km/h"
        self._power.value.text = f"{'+' * (car.power_kw <= -0.05)}{abs(car.power_kw):.1f} kW"
        self._power.value.color = theme.GREEN if car.power_kw <= -0.05 else theme.INK
        next_up = route_summary.next_up(self._session)
        self._title.text, self._detail.text, self._tab = next_up.title, next_up.detail, next_up.tab
        self._title.color = theme.AMBER if next_up.is_warning else theme.INK
