"""Text, and the boxes that screens are made of."""

from typing import Any

from kivy.effects.scroll import ScrollEffect
from kivy.graphics import Color, SmoothRoundedRectangle
from kivy.metrics import dp, sp
from kivy.uix.boxlayout import BoxLayout
from kivy.uix.label import Label
from kivy.uix.scrollview import ScrollView
from kivy.uix.widget import Widget

from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.theme import Colour


class Text(Label):
    """As high as it needs to be. Markup is never on, so names from the broker are shown as they are."""

    def __init__(
        self, text: str = "", size_sp: float = 15, colour: Colour = theme.INK, lines: int = 1, **options: Any
    ) -> None:
        options = {"pos_hint": {"center_y": 0.5}, "shorten": lines == 1, "max_lines": lines, **options}
        super().__init__(text=text, font_size=sp(size_sp), color=colour, shorten_from="right", **options)
        self.size_hint_y, self.height = None, round(sp(size_sp) * 1.2)
        self.bind(width=self._wrap)
        if lines > 1:
            self.line_height = 1.1
            self.bind(texture_size=lambda _, size: setattr(self, "height", size[1]))
        self._wrap()

    def _wrap(self, *change: object) -> None:
        self.text_size = self.width, None


class Backdrop:
    """A rounded rectangle behind a widget."""

    def __init__(self, widget: Widget, colour: Colour, radius_dp: float) -> None:
        with widget.canvas.before:
            self._colour = Color(*colour)
            self._shape = SmoothRoundedRectangle(radius=[dp(radius_dp)])
        # Unlike bind, fbind keeps this object alive for as long as the widget.
        widget.fbind("pos", self._follow)
        widget.fbind("size", self._follow)
        self._follow(widget)

    def fill(self, colour: Colour) -> None:
        if tuple(self._colour.rgba) != colour:
            self._colour.rgba = colour

    def _follow(self, widget: Widget, *change: object) -> None:
        self._shape.pos, self._shape.size = widget.pos, widget.size


class Box(BoxLayout):
    """As high as its children, unless it has a `height_dp` or is to `grow`. Sizes are in dp."""

    def __init__(
        self,
        *children: Widget,
        gap: float = 0,
        pad: tuple[float, ...] = (0,),
        height_dp: float | None = None,
        grow: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(spacing=dp(gap), padding=[dp(side) for side in pad], **options)
        if not grow:
            self.size_hint_y, self.height = None, dp(height_dp or 0)
            if height_dp is None:
                self.bind(minimum_height=self.setter("height"))
        self.hold(*children)

    def hold(self, *children: Widget | None) -> None:
        """Makes these its children, leaving out None. It costs nothing if they are already."""
        wanted = [child for child in children if child is not None]
        if wanted != self.children[::-1]:
            self.clear_widgets()
            for child in wanted:
                self.add_widget(child)


class Row(Box):
    pass


class Column(Box):
    def __init__(self, *children: Widget, **options: Any) -> None:
        super().__init__(*children, orientation="vertical", **options)


class Card(Column):
    """Touches do not pass through it."""

    def __init__(self, *children: Widget, colour: Colour = theme.CARD, **options: Any) -> None:
        super().__init__(*children, **{"gap": 6, "pad": (16, 14), **options})
        self.backdrop = Backdrop(self, colour, 18)

    def on_touch_down(self, touch: Any) -> bool:
        return bool(super().on_touch_down(touch) or self.collide_point(*touch.pos))


class Scroll(ScrollView):
    def __init__(self, content: Widget) -> None:
        super().__init__(do_scroll_x=False, effect_cls=ScrollEffect, always_overscroll=False)
        self.bar_width, self.scroll_wheel_distance, self.scroll_distance = dp(3), dp(60), dp(10)
        self.add_widget(content)


class Figure(Column):
    """A value under its name."""

    def __init__(self, name: str, value: str = "", size_sp: float = 20) -> None:
        self.value = Text(value, size_sp, bold=True)
        super().__init__(Text(name, 12, theme.MUTED), self.value, gap=4)


class Pill(Label):
    """A word or two on a tinted ground, as wide as they are."""

    def __init__(self, size_sp: float = 13, **options: Any) -> None:
        super().__init__(font_size=sp(size_sp), bold=True, size_hint=(None, None), **options)
        self.height = round(sp(size_sp) * 2.1)
        self._backdrop = Backdrop(self, theme.CLEAR, size_sp)
        self.bind(texture_size=lambda _, size: setattr(self, "width", size[0] + 2 * round(sp(size_sp))))

    def show(self, text: str, colour: Colour) -> "Pill":
        self.text, self.color = text[:40], colour
        self._backdrop.fill(theme.tint(colour))
        return self


class Note(Card):
    """A few lines that want attention."""

    def __init__(self, colour: Colour) -> None:
        self.words = Text("", 14, colour, lines=6)
        super().__init__(self.words, colour=theme.tint(colour, 0.12))

    def saying(self, text: str | None) -> "Note | None":
        """Itself, for `Box.hold`, or None if there is nothing to say."""
        self.words.text = text or ""
        return self if text else None
