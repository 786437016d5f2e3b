"""Notices, over the top of whatever screen is open."""

from functools import partial

from kivy.clock import Clock
from kivy.metrics import dp

from apps.android_kivy.state.notices import Tone, UserNotice
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Tappable
from apps.android_kivy.ui.widgets.drawing import Icon
from apps.android_kivy.ui.widgets.layout import Column, Text

_LOOKS = {
    Tone.GOOD: (theme.GREEN, 4),
    Tone.BAD: (theme.RED, 8),
    Tone.RECEIPT: (theme.GREEN, None),
    Tone.LASTING: (theme.AMBER, None),
}
_MOST_SHOWN = 3


class Toasts(Column):
    """A tap closes one. The newest are shown, and older ones wait behind them."""

    def __init__(self) -> None:
        super().__init__(gap=6, pad=(8,), pos_hint={"x": 0, "top": 1})
        self._open: dict[UserNotice, Tappable] = {}

    def show(self, notice: UserNotice) -> None:
        if notice in self._open:
            return
        colour, shown_s = _LOOKS[notice.tone]
        close = partial(self._close, notice)
        words, cross = Text(notice.text, 14, lines=6), Icon("close", colour, size_hint_x=None, width=dp(24))
        self._open[notice] = Tappable(
            close, words, cross, colour=theme.tint(colour, 0.26), pad=(16, 15), gap=8
        )
        self.hold(*list(self._open.values())[-_MOST_SHOWN:])
        if shown_s:
            Clock.schedule_once(lambda _: close(), shown_s)

    def _close(self, notice: UserNotice) -> None:
        self._open.pop(notice, None)
        self.hold(*list(self._open.values())[-_MOST_SHOWN:])
