"""What to ask for: energy, a time window and a preference."""

import math

from apps.android_kivy.state import formatting
from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.reservations import WantedCharge
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Choice, IconButton, StepSlider, TextButton
from apps.android_kivy.ui.widgets.layout import Card, Column, Row, Scroll, Text
from ontology import MAZ

_PREFERENCES = {"Soonest": MAZ.ShortestWait, "Closest": MAZ.Closest, "Cheapest": MAZ.LowestPrice}
_STEP_KWH = 0.5
_USUAL_SOC = 0.8


class _Setting(Column):
    def __init__(self, name: str, stops: list[float], value: float) -> None:
        self.slider, self.reading = StepSlider(name, stops, value), Text("", 15, bold=True, halign="right")
        super().__init__(Row(Text(name, 14, theme.MUTED, size_hint_x=0.55), self.reading), self.slider)

    def show(self, reading: str) -> None:
        self.reading.text = reading
        self.slider.refresh()


class RequestForm(Column):
    def __init__(self, session: Session) -> None:
        super().__init__(grow=True)
        self._session = session
        self._energy = _Setting("Energy", [_STEP_KWH], 0)
        self._start = _Setting("Start from", [60.0 * minutes for minutes in range(0, 721, 15)], 0)
        self._window = _Setting(
            "Finish within", [1800.0 * halves for halves in range(1, 25)], WantedCharge.window_s
        )
        self._preference = Choice(list(_PREFERENCES))
        self._cards = (
            Card(self._energy, pad=(16, 16, 16, 6)),
            Card(self._start, self._window, pad=(16, 16, 16, 6)),
        )
        self._prefer = Column(Text("Prefer", 14, theme.MUTED), self._preference, gap=8, pad=(0, 4, 0, 0))
        self._station = Text("", 15, bold=True)
        anywhere = IconButton("close", lambda: setattr(self, "_charger", None), theme.CARD)
        self._only_at = Card(Row(self._station, anywhere), pad=(16, 4, 4, 4))
        self._settings = Column(gap=12, pad=(16, 0))
        self.hold(Scroll(self._settings), Column(TextButton("Find options", self._ask), pad=(16, 12)))
        self.start(None)

    def start(self, charger: Charger | None) -> None:
        self._charger: Charger | None = charger
        self._energy.slider.wanted = self._start.slider.wanted = None

    def refresh(self) -> None:
        car, now_ms = self._session.car, self._session.city.now_ms
        steps = max(1, min(1000, math.ceil(car.room_kwh / _STEP_KWH)))
        self._energy.slider.stops = [_STEP_KWH * step for step in range(1, steps + 1)]
        usual_kwh = (_USUAL_SOC - car.now.soc) * car.now.capacity_kwh
        self._energy.slider.proposal = usual_kwh if usual_kwh >= 1 else car.room_kwh
        wanted = self._wanted()
        soc = min(1, car.now.soc + wanted.energy_kwh / (car.now.capacity_kwh or math.inf))
        from_ms = now_ms + wanted.start_in_s * 1000
        self._energy.show(f"{formatting.energy(wanted.energy_kwh)} · to {formatting.percent(soc)}")
        later = f"In {formatting.duration(wanted.start_in_s)} · {formatting.time_of_day(from_ms)}"
        self._start.show(later if wanted.start_in_s else "Now")
        self._window.show(
            f"{formatting.duration(wanted.window_s)} · by {formatting.time_of_day(from_ms + wanted.window_s * 1000)}"
        )
        if self._charger:
            self._station.text = f"At {self._charger.name}"
            self._settings.hold(self._only_at, *self._cards)
        else:
            self._settings.hold(*self._cards, self._prefer)

    def _wanted(self) -> WantedCharge:
        return WantedCharge(
            energy_kwh=self._energy.slider.value,
            start_in_s=self._start.slider.value,
            window_s=self._window.slider.value,
            preference=list(_PREFERENCES.values())[self._preference.chosen],
            charger=self._charger,
        )

    def _ask(self) -> None:
        self._session.ask(self._wanted())
