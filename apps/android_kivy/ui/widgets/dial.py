"""The battery as a ring, with its charge in the middle."""

from kivy.metrics import dp
from kivy.uix.floatlayout import FloatLayout

from apps.android_kivy.state import formatting
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.drawing import Ring
from apps.android_kivy.ui.widgets.layout import Column, Pill, Text
from ontology import Dashboard


class Dial(FloatLayout):
    def __init__(self) -> None:
        super().__init__(size_hint_min_y=dp(190))
        middle = {"center_x": 0.5, "center_y": 0.5}
        self._ring = Ring(pos_hint=middle, size_hint_max=(dp(250), dp(250)))
        self._soc = Text("", 54, bold=True, halign="center")
        self._range = Text("", 16, theme.MUTED, halign="center")
        self._state = Pill(pos_hint={"center_x": 0.5})
        self._ring.bind(pos=lambda ring, _: setattr(self._state, "y", round(ring.y + dp(4))))
        for part in (self._ring, Column(self._soc, self._range, pos_hint=middle), self._state):
            self.add_widget(part)

    def show(self, car: Dashboard) -> None:
        self._ring.show(round(car.soc, 3), theme.of_charge(car.soc))
        self._soc.text = formatting.percent(car.soc)
        self._range.text = f"{formatting.distance(car.range_m)} range"
        self._state.show(formatting.state(car.state), theme.of_state(car.state))
