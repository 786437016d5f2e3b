"""Draws the map, and passes fingers on to its viewport."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from kivy.clock import Clock
from kivy.core.image import Image
from kivy.graphics import Canvas, Color, PopMatrix, PushMatrix, Rectangle, Rotate, Scale, Translate
from kivy.metrics import dp
from kivy.uix.stencilview import StencilView

from apps.android_kivy.map.tiles import Tiles, tiles_in
from apps.android_kivy.map.viewport import Plane, Point, Viewport
from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.session import Session
from apps.android_kivy.state.streets import Streets
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.drawing import disc, lettering, write
from apps.android_kivy.ui.widgets.stroke import Stroke, draw_meshes
from apps.android_kivy.ui.widgets.theme import Colour

_STREET_M = 7
_SIGNS_FROM_DP_PER_M = 0.3
_COUNTS_FROM_DP_PER_M = 0.09
_FINGER_DP = 24

# A tapped station, or a latitude and longitude.
Spot = Charger | tuple[float, float]


def colour_of(charger: Charger) -> Colour:
    if not charger.in_service or charger.free is None:
        return theme.MUTED
    return theme.GREEN if charger.free else theme.AMBER


class MapView(StencilView):
    def __init__(self, session: Session, on_tap: Callable[[Spot], object]) -> None:
        super().__init__()
        self.viewport = Viewport()
        self.selected: Spot | None = None
        self.tiles: Tiles | None = None
        self._session = session
        self._on_tap = on_tap
        self._streets: Streets | None = None
        self._plane = Plane(session.car.now.lat, session.car.now.lon)
        self._meshes: dict[int, Any] = {}
        self._in_sight: list[int] = []
        self._textures: dict[Path, Any] = {}
        self._drawn: object = None
        self._roads, self._route, self._ground, self._marks = Stroke(1), Stroke(1), Canvas(), Canvas()
        self._shift, self._scale = Translate(), Scale()
        for layer in (self._ground, PushMatrix(), self._shift, self._scale):
            self.canvas.add(layer)
        for layer in (self._roads.canvas, self._route.canvas, PopMatrix(), self._marks):
            self.canvas.add(layer)
        self.redraw = Clock.create_trigger(self._draw, -1)
        self.bind(pos=self.redraw, size=self.redraw)

    def select(self, spot: Spot, above_dp: float) -> None:
        """Marks the spot, and holds the map still with the spot in sight."""
        self.selected, self.viewport.follows_car = spot, False
        lat, lon = (spot.lat, spot.lon) if isinstance(spot, Charger) else spot
        self.viewport.raise_above(self._plane.point(lat, lon), above_dp)

    def street_at(self, lat: float, lon: float) -> str | None:
        return self._streets.name_at(self._plane.point(lat, lon)) if self._streets else None

    def position_px(self, lat: float, lon: float) -> Point:
        return self._to_window(self._plane.point(lat, lon))

    def on_touch_down(self, touch: Any) -> bool:
        if not self.collide_point(*touch.pos):
            return False
        if touch.is_mouse_scrolling:
            # Kivy names a wheel's turn after the way that content would move.
            self.viewport.zoom(
                {"scrolldown": 1.25, "scrollup": 0.8}.get(touch.button, 1), self._finger(touch)
            )
            self.redraw()
        else:
            touch.grab(self)
            self.viewport.press(touch.uid, self._finger(touch))
        return True

    def on_touch_move(self, touch: Any) -> None:
        if touch.grab_current is self:
            self.viewport.drag(touch.uid, self._finger(touch))
            self.redraw()

    def on_touch_up(self, touch: Any) -> None:
        if touch.grab_current is self and (tap := self.viewport.lift(touch.uid)):

            def gap_px(charger: Charger) -> float:
                return math.dist(self.position_px(charger.lat, charger.lon), touch.pos)

            near = (
                charger
                for charger in self._session.city.chargers.values()
                if gap_px(charger) <= dp(_FINGER_DP)
            )
            self._on_tap(
                min(near, key=gap_px, default=None) or self._plane.lat_lon(self.viewport.to_map(tap))
            )

    def _finger(self, touch: Any) -> Point:
        return (touch.x - self.x) / dp(1), (touch.y - self.y) / dp(1)

    def _to_window(self, point: Point) -> Point:
        x, y = self.viewport.to_screen(point)
        return self.x + dp(x), self.y + dp(y)

    def _draw(self, elapsed_s: float) -> None:
        view, car, chargers = self.viewport, self._session.car.now, self._session.city.chargers
        if (streets := self._session.streets.loaded) is not self._streets:
            self._change_streets(streets)
        view.size_dp = self.width / dp(1), self.height / dp(1)
        if view.follows_car:
            view.centre = self._plane.point(car.lat, car.lon)
        places = tiles_in(view, self._plane) if self.tiles else {}
        if self.tiles:
            self.tiles.want(list(places))
        files = self.tiles.files if self.tiles else {}
        pictures = {files[tile]: box for tile, box in places.items() if tile in files}
        # A still map draws nothing, which spares the battery.
        scene = (
            view.box,
            tuple(self.pos),
            car.lat,
            car.lon,
            car.route,
            chargers,
            self.selected,
            streets,
            pictures,
        )
        if scene == self._drawn:
            return
        self._drawn = scene
        px_per_m = dp(view.dp_per_m)
        self._shift.xy, self._scale.xyz = self._to_window((0, 0)), (px_per_m, px_per_m, 1)
        self._roads.set_width(max(dp(1), _STREET_M * px_per_m), px_per_m)
        self._route.set_width(max(dp(4.5), _STREET_M * px_per_m * 0.6), px_per_m)
        self._draw_ground(pictures)
        self._draw_streets(is_covered=bool(places) and len(places) == sum(map(bool, self._textures.values())))
        ahead = self._session.forecast
        route = [self._plane.point(point.lat, point.lon) for point in ahead.waypoints] if ahead else []
        self._route.clear()
        self._route.add(theme.BLUE, route)
        self._marks.clear()
        with self._marks:
            self._draw_signs()
            self._draw_marks(route, list(chargers.values()))

    def _change_streets(self, streets: Streets | None) -> None:
        middle = self._plane.lat_lon(self.viewport.centre)
        self._streets, self._meshes, self._in_sight = streets, {}, []
        self._roads.clear()
        self._plane = streets.plane if streets else self._plane
        self.viewport.centre = self._plane.point(*middle)

    def _draw_ground(self, pictures: dict[Path, tuple[float, float, float, float]]) -> None:
        self._textures = {
            file: self._textures[file] if file in self._textures else _load(file) for file in pictures
        }
        self._ground.clear()
        with self._ground:
            Color(*theme.LAND)
            Rectangle(pos=self.pos, size=self.size)
            # Dimmed, so that the route and the stations stand out on a light map.
            Color(0.6, 0.63, 0.68)
            for file, box in pictures.items():
                (left, bottom), (right, top) = self._to_window(box[:2]), self._to_window(box[2:])
                if texture := self._textures[file]:
                    Rectangle(texture=texture, pos=(left, bottom), size=(right - left, top - bottom))

    def _draw_streets(self, is_covered: bool) -> None:
        blocks = self._streets.blocks if self._streets and not is_covered else []
        in_sight = [number for number, block in enumerate(blocks) if self.viewport.shows(block.box)]
        if in_sight != self._in_sight:
            self._in_sight = in_sight
            self._roads.clear()
            for number in in_sight:
                if number not in self._meshes:
                    self._meshes[number] = draw_meshes(theme.STREET, blocks[number].meshes)
                self._roads.canvas.add(self._meshes[number])

    def _draw_signs(self) -> None:
        view = self.viewport
        if not self._streets or view.dp_per_m < _SIGNS_FROM_DP_PER_M:
            return
        west, south, east, north = view.box
        signs = [
            sign
            for number in self._in_sight
            for sign in self._streets.blocks[number].signs
            if west < sign.middle[0] < east and south < sign.middle[1] < north
        ]
        placed: dict[str, tuple[Point, float]] = {}
        for sign in sorted(signs, reverse=True):
            # Roughly, so that no text is rendered for a sign that is left out.
            at, half_px = self._to_window(sign.middle), dp(2.6) * len(sign.name)
            is_clear = all(
                math.dist(at, other) > 0.8 * (half_px + reach_px) for other, reach_px in placed.values()
            )
            if is_clear and sign.name not in placed and dp(sign.length_m * view.dp_per_m) > half_px:
                placed[sign.name] = at, half_px
                PushMatrix()
                Rotate(angle=sign.angle_deg, origin=at)
                write(lettering(sign.name, 11), (at[0], at[1] + dp(9)), theme.MUTED)
                PopMatrix()

    def _draw_marks(self, route: Sequence[Point], chargers: Sequence[Charger]) -> None:
        car, selected = self._session.car.now, self.selected
        if route:
            disc(self._to_window(route[-1]), 7, theme.BLUE)
            disc(self._to_window(route[-1]), 3, theme.LAND)
        for charger in chargers:
            at = self.position_px(charger.lat, charger.lon)
            if not self.collide_point(*at):
                continue
            if isinstance(selected, Charger) and selected.id == charger.id:
                disc(at, 17, theme.INK)
            elif self.viewport.dp_per_m < _COUNTS_FROM_DP_PER_M:
                disc(at, 4, colour_of(charger))
                continue
            disc(at, 14, theme.LAND)
            disc(at, 12, colour_of(charger))
            count = "?" if charger.free is None else str(charger.free)
            write(
                lettering(count if charger.in_service else "\N{MULTIPLICATION SIGN}", 13, True),
                at,
                theme.GROUND,
            )
        if isinstance(selected, tuple):
            x, y = self.position_px(*selected)
            Color(*theme.INK)
            Rectangle(pos=(x - dp(1), y), size=(dp(2), dp(18)))
            disc((x, y + dp(24)), 10, theme.RED)
            disc((x, y + dp(24)), 3.5, theme.INK)
        at = self.position_px(car.lat, car.lon)
        for radius_dp, colour in ((20, (*theme.BLUE[:3], 0.22)), (10, theme.INK), (7, theme.BLUE)):
            disc(at, radius_dp, colour)


def _load(file: Path) -> Any:
    """None for a damaged picture, for which Kivy raises a bare Exception."""
    try:
        return Image(str(file), nocache=True).texture
    except Exception:
        return None
