"""The settings of the optional map tiles."""

from apps.android_kivy.map.tiles import check_tile_source
from apps.android_kivy.state.formatting import sentence
from apps.android_kivy.state.saved_state import SavedState
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import Field, Sheet, TextButton
from apps.android_kivy.ui.widgets.layout import Text


class TileSheet(Sheet):
    def __init__(self, saved: SavedState) -> None:
        self._saved = saved
        self._url = Field("https://…/{z}/{x}/{y}.png", saved.now.tile_url, input_type="url")
        self._credit = Field("Shown on the map", saved.now.tile_credit)
        self._remark = Text(
            "The map works without tiles. Their server learns where you look.", 14, theme.MUTED, 3
        )
        fields = self._url.named("Tile address"), self._credit.named("Credit")
        super().__init__("Map tiles", self._remark, *fields, TextButton("Show tiles", self._turn_on))
        self.offer("Streets only", lambda: saved.keep(show_tiles=False))

    def _turn_on(self) -> None:
        url, credit = self._url.text.strip(), self._credit.text.strip()
        try:
            check_tile_source(url, credit)
        except ValueError as error:
            self._remark.text, self._remark.color = sentence(str(error)), theme.RED
        else:
            self._saved.keep(show_tiles=True, tile_url=url, tile_credit=credit)
            self.dismiss(animation=False)
