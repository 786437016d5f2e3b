"""The charge under way."""

from apps.android_kivy.state import formatting, route_summary
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page, Tabs
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import DANGER, PLAIN, Empty, Sheet, TextButton
from apps.android_kivy.ui.widgets.dial import Dial
from apps.android_kivy.ui.widgets.drawing import Bar
from apps.android_kivy.ui.widgets.layout import Card, Column, Figure, Row, Text


class ChargePage(Page):
    def __init__(self, session: Session, tabs: Tabs) -> None:
        super().__init__()
        self._session = session
        self._dial, self._bar = Dial(), Bar()
        self._station, self._added = Text("", 17, bold=True), Text("", 14, theme.MUTED)
        self._cost, self._power, self._left = (
            Figure(name, size_sp=17) for name in ("Cost so far", "Power", "Time left")
        )
        self._why = Text("", 14, theme.AMBER, lines=2)
        self._cost.size_hint_x, self._left.size_hint_x = 1.3, 1.15
        self._tariff = Text("", 13, theme.MUTED, lines=4)
        self._progress, self._bar_row = Card(), Row(self._bar, height_dp=18)
        self._charging = Column(
            self._dial,
            self._progress,
            Card(Row(self._cost, self._power, self._left), self._tariff, gap=10),
            TextButton("Stop charging", self._ask_to_stop, DANGER),
            gap=12,
            pad=(16, 0, 16, 12),
            grow=True,
        )
        self._idle = Empty("bolt", TextButton("Reserve a plug", tabs.start_reservation))
        self._waiting = Empty("bolt", TextButton("Show on the map", lambda: tabs.open_tab("Map"), PLAIN))

    def refresh(self) -> None:
        if charge := self._session.car.charge:
            self._dial.show(self._session.car.now)
            self._bar.show(round(charge.share, 3), theme.GREEN)
            self._station.text = charge.station or "Plugged in"
            self._added.text = f"{charge.charged_kwh:.1f} of {formatting.energy(charge.wanted_kwh)} added"
            self._why.text = f"Slower than usual: {charge.slow_because}." if charge.slow_because else ""
            self._progress.hold(
                self._station, self._bar_row, self._added, self._why if self._why.text else None
            )
            self._tariff.text = "\n".join(formatting.tariff([charge.evse] if charge.evse else []))
            self._cost.value.text = (
                "Unknown" if charge.cost is None else formatting.money(charge.cost, charge.currency)
            )
            self._power.value.text = f"{charge.power_kw:.1f} kW"
            self._left.value.text = "Unknown" if charge.left_s is None else formatting.duration(charge.left_s)
            self.hold(self._charging)
        elif reserved := route_summary.reservation(self._session):
            self.hold(self._waiting.saying(reserved.title, reserved.detail))
        else:
            self.hold(
                self._idle.saying("Not charging", "Reserve a plug, and the car drives there and plugs in.")
            )

    def _ask_to_stop(self) -> None:
        sheet = Sheet(
            "Stop charging?", Text("The car unplugs, and its reservation ends.", 15, theme.MUTED, lines=2)
        )
        sheet.offer("Stop now", self._session.stop_charging, DANGER).offer("Keep charging").open()
