"""What a thumb can press, slide and type in. Each is at least 44 dp high."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from kivy.metrics import dp, sp
from kivy.uix.behaviors import ButtonBehavior
from kivy.uix.modalview import ModalView
from kivy.uix.textinput import TextInput
from kivy.uix.widget import Widget

from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.drawing import Drawing, Icon, disc
from apps.android_kivy.ui.widgets.layout import Backdrop, Card, Column, Row, Text
from apps.android_kivy.ui.widgets.theme import Colour

Action = Callable[[], object]

PRIMARY = theme.GREEN, theme.GROUND
PLAIN = theme.RAISED, theme.INK
DANGER = theme.tint(theme.RED), theme.RED


class Tappable(ButtonBehavior, Row):
    def __init__(
        self,
        action: Action,
        *children: Widget,
        colour: Colour = theme.CARD,
        radius_dp: float = 18,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.hold(*children)
        self._backdrop = Backdrop(self, colour, radius_dp)
        self.set_colour(colour)
        self.bind(on_release=lambda _: action(), state=lambda *_: self.set_colour(self._colour))

    def set_colour(self, colour: Colour) -> None:
        self._colour = colour
        self._backdrop.fill(theme.tint(theme.INK, 0.12, colour) if self.state == "down" else colour)


class TextButton(Tappable):
    """Not named Button, since Kivy styles a widget by the name of its class."""

    def __init__(
        self, text: str, action: Action, look: tuple[Colour, Colour] = PRIMARY, **options: Any
    ) -> None:
        self.label = Text(text, 15, look[1], bold=True, halign="center")
        options = {"height_dp": 50, "radius_dp": 16, "pad": (6, 0), **options}
        super().__init__(action, self.label, colour=look[0], **options)


class IconButton(Tappable):
    def __init__(self, name: str, action: Action, colour: Colour = theme.RAISED) -> None:
        self.icon = Icon(name, side_dp=22)
        super().__init__(action, self.icon, colour=colour, radius_dp=22, height_dp=44, size_hint_x=None)
        self.width, self.pos_hint = dp(44), {"center_y": 0.5}


class Choice(Row):
    """One of a few, side by side. `chosen` is its number."""

    def __init__(self, names: Sequence[str]) -> None:
        self.buttons = [
            TextButton(name, partial(self.choose, number), height_dp=44, radius_dp=14, pad=(0,))
            for number, name in enumerate(names)
        ]
        super().__init__(*self.buttons, pad=(3,))
        Backdrop(self, theme.CARD, 17)
        for button in self.buttons:
            button.label.font_size = sp(14)
        self.choose(0)

    def choose(self, chosen: int) -> None:
        self.chosen = chosen
        for number, button in enumerate(self.buttons):
            button.set_colour(theme.tint(theme.GREEN) if number == chosen else theme.CARD)
            button.label.color = theme.GREEN if number == chosen else theme.MUTED


class StepSlider(Drawing):
    """`value` is the stop nearest to what the user `wanted`, or until then to the `proposal`."""

    def __init__(self, name: str, stops: Sequence[float], proposal: float) -> None:
        super().__init__(6, size_hint_y=None, height=dp(44))
        self.name, self.stops, self.proposal = name, stops, proposal
        self.wanted: float | None = None
        # The knob goes over the track.
        self.canvas.remove(self.paint)
        self.canvas.add(self.paint)

    @property
    def value(self) -> float:
        aim = self.proposal if self.wanted is None else self.wanted
        return min(self.stops, key=lambda stop: abs(stop - aim))

    def refresh(self) -> None:
        self.show(self.stops.index(self.value) / max(1, len(self.stops) - 1))

    def draw(self, share: float) -> None:
        left, right, y = self.x + dp(11), self.right - dp(11), self.center_y
        knob = left + (right - left) * share, y
        self.stroke.add(theme.RAISED, [(left, y), (right, y)])
        self.stroke.add(theme.GREEN, [(left, y), knob])
        with self.paint:
            disc(knob, 11, theme.INK)

    def on_touch_down(self, touch: Any) -> bool:
        if touch.is_mouse_scrolling or not self.collide_point(*touch.pos):
            return False
        touch.grab(self)
        self._slide(touch)
        return True

    def on_touch_move(self, touch: Any) -> None:
        if touch.grab_current is self:
            self._slide(touch)

    def _slide(self, touch: Any) -> None:
        share = max(0, min(1, (touch.x - self.x - dp(11)) / (self.width - dp(22))))
        self.wanted = self.stops[round(share * (len(self.stops) - 1))]
        self.refresh()


class Field(Row):
    def __init__(self, hint: str, text: str = "", on_enter: Action = lambda: None, **options: Any) -> None:
        self.input = TextInput(
            hint_text=hint,
            multiline=False,
            write_tab=False,
            keyboard_suggestions=False,
            font_size=sp(15),
            background_color=theme.CLEAR,
            foreground_color=theme.INK,
            hint_text_color=theme.tint(theme.MUTED, 0.7),
            cursor_color=theme.GREEN,
            padding=[dp(14), (dp(50) - sp(18)) / 2, dp(14), 0],
            **options,
        )
        # Given with the options, a password would be drawn in clear for one frame.
        self.input.text = text
        super().__init__(self.input, height_dp=50)
        backdrop = Backdrop(self, theme.RAISED, 14)
        focused = theme.tint(theme.INK, 0.06, theme.RAISED)
        self.input.bind(
            on_text_validate=lambda _: on_enter(),
            focus=lambda _, has_focus: backdrop.fill(focused if has_focus else theme.RAISED),
        )

    @property
    def text(self) -> str:
        return str(self.input.text)

    def named(self, name: str) -> Column:
        return Column(Text(name, 13, theme.MUTED), self, gap=8)


class Sheet(ModalView):
    """A question at the bottom of the screen. A tap outside, or the back key, closes it."""

    def __init__(self, title: str, *children: Widget) -> None:
        super().__init__(background="", background_color=theme.CLEAR, overlay_color=(0, 0, 0, 0.65))
        self.card = Card(Text(title, 20, bold=True, lines=2), *children, gap=14, pad=(20,))
        self.size_hint_y, self.pos_hint, self.padding = None, {"y": 0}, dp(8)
        self.card.bind(height=lambda _, height: setattr(self, "height", height + dp(16)))
        self.add_widget(self.card)

    def offer(self, text: str, action: Action = lambda: None, look: tuple[Colour, Colour] = PLAIN) -> "Sheet":
        """Adds a button that closes the sheet and acts."""

        def act() -> None:
            self.dismiss(animation=False)
            action()

        self.card.add_widget(TextButton(text, act, look))
        return self

    def _align_center(self, *change: object) -> None:
        """Keeps ModalView from moving it to the middle of the window."""


class Empty(Column):
    """What a screen shows in place of content that does not exist yet, and the way to get some."""

    def __init__(self, icon: str, button: TextButton | None) -> None:
        self._title = Text("", 20, bold=True, halign="center", lines=2)
        self._detail = Text("", 15, theme.MUTED, lines=5, halign="center")
        symbol = Icon(icon, theme.MUTED, 56, size_hint_y=None, height=dp(76))
        super().__init__(gap=10, pad=(16, 0, 16, 12), grow=True)
        self.hold(Widget(), symbol, self._title, Column(self._detail, pad=(16, 0)), Widget(), button)

    def saying(self, title: str, detail: str) -> "Empty":
        self._title.text, self._detail.text = title, detail
        return self
