"""Widgets that draw a value: icons, bars and the charge ring."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

from kivy.clock import Clock
from kivy.core.text import Label as CoreLabel
from kivy.graphics import Canvas, Color, Rectangle
from kivy.graphics.texture import Texture
from kivy.metrics import dp, sp
from kivy.uix.widget import Widget

from apps.android_kivy.map.viewport import Point
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.stroke import Stroke, arc
from apps.android_kivy.ui.widgets.theme import Colour

# Lines on a square of 24, from its bottom left corner.
_ICONS: dict[str, list[Sequence[Point]]] = {
    "gauge": [arc(12, 10.5, 9.5, -125, 125), [(12, 10), (16, 14.5)], arc(12, 10, 1)],
    "map": [
        [(3, 3), (3, 18), (9, 21), (15, 18), (21, 21), (21, 6), (15, 3), (9, 6), (3, 3)],
        [(9, 6), (9, 21)],
        [(15, 3), (15, 18)],
    ],
    "hills": [[(2, 5), (9, 19), (14, 10), (17, 14), (22, 5), (2, 5)]],
    "plug": [
        [(5, 16), (19, 16), (19, 11), (15, 7), (9, 7), (5, 11), (5, 16)],
        [(9, 16), (9, 22)],
        [(15, 16), (15, 22)],
        [(12, 7), (12, 2)],
    ],
    "calendar": [
        [(4, 3), (4, 19), (20, 19), (20, 3), (4, 3)],
        [(4, 14), (20, 14)],
        [(8.5, 17.5), (8.5, 22)],
        [(15.5, 17.5), (15.5, 22)],
    ],
    "bolt": [[(14, 22), (5, 10), (11.5, 10), (10, 2), (19, 14), (12.5, 14), (14, 22)]],
    "more": [arc(12, y, 0.8) for y in (5, 12, 19)],
    "plus": [[(5, 12), (19, 12)], [(12, 5), (12, 19)]],
    "minus": [[(5, 12), (19, 12)]],
    "close": [[(7, 7), (17, 17)], [(7, 17), (17, 7)]],
    "locate": [[(20, 20), (4, 13), (10.5, 10.5), (13, 4), (20, 20)]],
}


class Drawing(Widget):
    """Calls `draw` before the next frame when its place, or what it is told to `show`, has changed.

    Lines go to `stroke` and the rest to `paint`. Kivy would give a line made inside `with paint` to both.
    """

    def __init__(self, line_dp: float, **options: Any) -> None:
        super().__init__(**options)
        self._shown: tuple[Any, ...] | None = None
        self.paint, self.stroke = Canvas(), Stroke(dp(line_dp))
        self.canvas.add(self.paint)
        self.canvas.add(self.stroke.canvas)
        self._redraw = Clock.create_trigger(self._draw, -1)
        self.bind(pos=self._redraw, size=self._redraw)

    def show(self, *values: Any) -> None:
        if values != self._shown:
            self._shown = values
            self._redraw()

    def _draw(self, elapsed_s: float) -> None:
        self.paint.clear()
        self.stroke.clear()
        if self._shown is not None:
            self.draw(*self._shown)


class Icon(Drawing):
    def __init__(self, name: str, colour: Colour = theme.INK, side_dp: float = 24, **options: Any) -> None:
        super().__init__(1.8 * (side_dp / 24) ** 0.6, **options)
        self.name, self._side_dp = name, side_dp
        self.show(colour)

    def draw(self, colour: Colour) -> None:
        scale, (x, y) = dp(self._side_dp) / 24, self.center
        lines = (
            [(x + (u - 12) * scale, y + (v - 12) * scale) for u, v in line] for line in _ICONS[self.name]
        )
        self.stroke.add(colour, *lines)


class Bar(Drawing):
    def __init__(self, **options: Any) -> None:
        super().__init__(6, **options)

    def draw(self, share: float, colour: Colour) -> None:
        left, length, y = self.x + dp(3), self.width - dp(6), self.center_y
        self.stroke.add(theme.RAISED, [(left, y), (left + length, y)])
        self.stroke.add(colour, [(left, y), (left + length * max(0, min(1, share)), y)])


class Ring(Drawing):
    def __init__(self, **options: Any) -> None:
        super().__init__(14, **options)

    def draw(self, share: float, colour: Colour) -> None:
        radius = min(self.size) / 2 - dp(8)
        self.stroke.add(theme.RAISED, arc(self.center_x, self.center_y, radius, -140, 140))
        self.stroke.add(
            colour, arc(self.center_x, self.center_y, radius, -140, -140 + 280 * max(0, min(1, share)))
        )


def disc(centre: Point, radius_dp: float, colour: Colour) -> None:
    radius = dp(radius_dp)
    Color(*colour)
    Rectangle(
        texture=_disc_texture(), pos=(centre[0] - radius, centre[1] - radius), size=(2 * radius, 2 * radius)
    )


@cache
def _disc_texture() -> Any:
    """Kivy's own ellipses are ragged when they are small."""
    side, middle = 64, 31.5
    cover = (31.5 - math.hypot(x - middle, y - middle) for x in range(side) for y in range(side))
    pixels = b"".join(bytes([255, 255, 255, round(255 * max(0, min(1, share)))]) for share in cover)

    def fill(texture: Any) -> None:
        texture.blit_buffer(pixels, colorfmt="rgba")

    # Kivy calls it again when a phone has dropped its textures during a pause.
    return Texture.create(size=(side, side), mipmap=True, callback=fill)


@lru_cache(maxsize=512)
def lettering(text: str, size_sp: float, bold: bool = False) -> Any:
    label = CoreLabel(text=" ".join(text[:40].split()) or " ", font_size=sp(size_sp), bold=bold)
    label.refresh()
    return label


def write(label: Any, at: Point, colour: Colour, align: float = 0.5) -> None:
    """Draws a `lettering`. `align` is the share of its width that lies left of `at`."""
    width, height = label.texture.size
    Color(*colour)
    Rectangle(
        texture=label.texture,
        size=(width, height),
        pos=(round(at[0] - width * align), round(at[1] - height / 2)),
    )
