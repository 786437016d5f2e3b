"""The map with its buttons, and the card for what was tapped."""

from pathlib import Path

from kivy.metrics import dp
from kivy.uix.floatlayout import FloatLayout
from kivy.uix.widget import Widget

from apps.android_kivy.map.tiles import Tiles
from apps.android_kivy.state import formatting, route_summary
from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.saved_state import SavedState
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page, Tabs
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import IconButton, TextButton
from apps.android_kivy.ui.widgets.layout import Backdrop, Card, Column, Row, Text
from apps.android_kivy.ui.widgets.map_view import MapView, Spot, colour_of

_STREETS_CREDIT = "© OpenStreetMap contributors"
_CLEAR_OF_CARD_DP = 230


class MapPage(Page):
    def __init__(self, session: Session, tabs: Tabs, saved: SavedState, tile_cache: Path) -> None:
        super().__init__()
        self._session, self._tabs, self._saved, self._tile_cache = session, tabs, saved, tile_cache
        self.map = MapView(session, self._select)
        self.map.pos_hint = {"x": 0, "y": 0}
        self._street: str | None = None
        self._title, self._detail = Text("", 16, bold=True), Text("", 13, theme.MUTED, lines=5)
        self._heading = Row(gap=8)
        self._words = Column(self._heading, self._detail, gap=4)
        self._close = IconButton("close", self.go_back)
        self._go = TextButton("", self._act)
        self._card = Card(gap=12, colour=theme.RAISED)
        self._follow = IconButton("locate", lambda: setattr(self.map.viewport, "follows_car", True))
        zooms = IconButton("plus", lambda: self._zoom(2)), IconButton("minus", lambda: self._zoom(0.5))
        buttons = Row(Widget(), Column(*zooms, self._follow, gap=8, size_hint_x=None, width=dp(44)))
        self._credit = Text("", 10, theme.MUTED, lines=3, halign="right")
        credit = Column(self._credit, pad=(8, 3), pos_hint={"x": 0, "top": 1})
        Backdrop(credit, (*theme.GROUND[:3], 0.8), 0)
        layers = FloatLayout()
        for layer in (
            self.map,
            credit,
            Column(buttons, self._card, gap=12, pad=(12,), pos_hint={"x": 0, "y": 0}),
        ):
            layers.add_widget(layer)
        self.hold(layers)

    def go_back(self) -> bool:
        had_selection, self.map.selected = self.map.selected is not None, None
        return had_selection

    def refresh(self) -> None:
        self._refresh_sources()
        self._follow.icon.show(theme.BLUE if self.map.viewport.follows_car else theme.INK)
        car, spot = self._session.car.now, self.map.selected
        if isinstance(spot, Charger):
            spot = self.map.selected = self._session.city.chargers.get(spot.id)
        if isinstance(spot, Charger):
            away = formatting.way(self._session.city.way(car, spot.position))
            facts = f"{formatting.availability(spot, car)} · {spot.power_kw:g} kW · {away} away"
            title, colour = spot.name, colour_of(spot)
            detail = "\n".join([facts, *formatting.tariff(spot.plugs_for(car))])
            action = "Reserve here" if spot.in_service and spot.fits(car) else ""
        elif spot:
            title, colour, action = self._street or "Point on the map", theme.INK, "Drive here"
            detail = f"{formatting.way(self._session.city.way(car, spot))} away"
        else:
            title, detail, _, is_warning = route_summary.next_up(self._session)
            colour, action = theme.AMBER if is_warning else theme.INK, ""
        self._title.text, self._title.color, self._detail.text, self._go.label.text = (
            title,
            colour,
            detail,
            action,
        )
        self._heading.hold(self._title, self._close if spot else None)
        self._card.hold(self._words, self._go if action else None)
        self.map.redraw()

    def _refresh_sources(self) -> None:
        wanted, streets, tiles = self._saved.now, self._session.streets, self.map.tiles
        if not wanted.show_tiles:
            tiles = None
        elif tiles is None or tiles.url != wanted.tile_url:
            tiles = Tiles(wanted.tile_url, self._tile_cache)
        self.map.tiles = tiles
        notes = [_STREETS_CREDIT if streets.loaded else streets.problem or "loading streets…"]
        if tiles:
            notes += [wanted.tile_credit, tiles.problem or ""]
        self._credit.text = " · ".join(dict.fromkeys(note[0].upper() + note[1:] for note in notes if note))

    def _zoom(self, factor: float) -> None:
        self.map.viewport.zoom(factor)
        self.map.redraw()

    def _select(self, spot: Spot) -> None:
        self.map.select(spot, _CLEAR_OF_CARD_DP)
        self._street = None if isinstance(spot, Charger) else self.map.street_at(*spot)
        self.refresh()

    def _act(self) -> None:
        spot, self.map.selected = self.map.selected, None
        self.map.viewport.follows_car = True
        if isinstance(spot, Charger):
            self._tabs.start_reservation(spot)
        elif spot:
            self._session.drive_to(*spot)
