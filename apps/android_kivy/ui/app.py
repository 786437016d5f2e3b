"""The window: which screen it shows, what lies over it, and the phone's life cycle.

No other thread touches a widget. Ten times a second, the screen in sight reads the driver's state.
"""

from collections import deque
from pathlib import Path

from kivy.app import App
from kivy.clock import Clock
from kivy.core.window import Window
from kivy.metrics import dp
from kivy.uix.floatlayout import FloatLayout

from apps.android_kivy.state import formatting
from apps.android_kivy.state.notices import Tone, UserNotice
from apps.android_kivy.state.pairing import Pairing, read_pairing
from apps.android_kivy.state.saved_state import SavedState
from apps.android_kivy.state.session import Session, Stage
from apps.android_kivy.state.trouble import trouble
from apps.android_kivy.ui.pages.connect import ConnectPage
from apps.android_kivy.ui.pages.garage import GaragePage
from apps.android_kivy.ui.pages.link_sheet import LinkSheet
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.pages.tile_sheet import TileSheet
from apps.android_kivy.ui.tabs import DrivingTabs
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import DANGER, IconButton, Sheet
from apps.android_kivy.ui.widgets.layout import Backdrop, Column, Pill, Row, Text
from apps.android_kivy.ui.widgets.toasts import Toasts

_REFRESH_S = 0.1
_HAND_BACK_S = 3
_BACK_KEY = 27


class PhoneApp(App):
    title = "MAZ"
    use_kivy_settings = False

    def __init__(self, saved: SavedState, pairing: Pairing | None, tile_cache: Path) -> None:
        super().__init__()
        self._saved = saved
        self._tile_cache = tile_cache
        self._pairing, self._driver_id = pairing or Pairing(""), saved.now.driver_id
        self._session = Session(pairing, saved, self._driver_id) if pairing else None
        self._shown: object = None
        self.links: deque[str] = deque(maxlen=1)
        """Any thread may add a pairing link, about which the user is then asked."""

    def build(self) -> Column:
        Window.clearcolor, Window.softinput_mode = theme.GROUND, "below_target"
        Window.bind(on_keyboard=self._on_key)
        self._name = Text("", 22, bold=True)
        self._time = Text("", 15, theme.MUTED, halign="right", size_hint_x=None, width=dp(56))
        self._busy = Pill(pos_hint={"center_x": 0.5})
        menu = IconButton("more", self._open_menu, theme.GROUND)
        self._header = Row(self._name, self._time, menu, pad=(16, 0, 4, 0), height_dp=60)
        self._problem, self._effect = Text("", 14, theme.AMBER, bold=True), Text("", 13, theme.AMBER)
        self._cause = Text("", 12, theme.MUTED, lines=2)
        self._trouble = Column(pad=(16, 6))
        Backdrop(self._trouble, theme.tint(theme.AMBER), 0)
        self._body, self._toasts = Column(grow=True, pos_hint={"x": 0, "y": 0}), Toasts()
        self._floating = Column(pos_hint={"x": 0, "y": 0.22})
        self._layers, self._screen = FloatLayout(), Column(grow=True)
        for layer in (self._body, self._floating, self._toasts):
            self._layers.add_widget(layer)
        self._refresh()
        Clock.schedule_interval(self._refresh, _REFRESH_S)
        return self._screen

    def open_settings(self, *event: object) -> None:
        """Kivy would open its own settings at F1 and at Android's menu key."""

    def on_pause(self) -> bool:
        if self._session:
            self._session.pause()
        return True

    def on_resume(self) -> None:
        if self._session:
            self._session.resume()

    def run(self) -> None:
        """Hands the car back however it ends. Kivy's `on_stop` misses Ctrl-C."""
        try:
            super().run()
        finally:
            if self._session:
                self._session.close(_HAND_BACK_S)

    def _refresh(self, elapsed_s: float = 0) -> None:
        session = self._session
        stage = session.stage if session else Stage.CONNECTING
        shown = session, stage, session.car.now.id if session and stage is Stage.DRIVING else None
        if shown != self._shown:
            self._shown, self._page = shown, self._new_page(stage)
            Window.release_all_keyboards()
            _close_sheets(but=LinkSheet)
        # A sheet that opened before the screen is in the window would lie under it.
        if self.links and self.root:
            self._ask_about(self.links.pop())
        self._page.refresh()
        while session and session.notices:
            self._toasts.show(session.notices.popleft())
        connection = session.connection if session and stage is not Stage.CONNECTING else None
        busy_with = connection.busy_with if connection else None
        if session and connection:
            self._name.text = session.car.now.identifier if stage is Stage.DRIVING else "Choose a car"
            self._time.text = formatting.time_of_day(session.now_ms)
        if problem := trouble(session) if session and connection else None:
            self._problem.text, self._effect.text, self._cause.text = problem
            self._trouble.hold(self._problem, self._effect, self._cause if problem.cause else None)
        if busy_with:
            self._busy.show(f"{busy_with}…", theme.INK)
        self._screen.hold(self._trouble if problem else None, self._layers)
        self._body.hold(self._header if connection else None, self._page)
        self._floating.hold(self._busy if busy_with else None)

    def _new_page(self, stage: Stage) -> Page:
        if self._session is None or stage is Stage.CONNECTING:
            return ConnectPage(self._session, self._pairing, self._driver_id, self._connect)
        if stage is Stage.CHOOSING:
            return GaragePage(self._session)
        return DrivingTabs(self._session, self._saved, self._tile_cache)

    def _ask_about(self, link: str) -> None:
        try:
            pairing = read_pairing(link)
        except ValueError as error:
            self._toasts.show(UserNotice(formatting.sentence(str(error)), Tone.BAD))
            return
        Window.release_all_keyboards()
        _close_sheets()
        LinkSheet(pairing.url, self._pairing.url, lambda: self._connect(pairing, self._driver_id)).open()

    def _connect(self, pairing: Pairing, driver_id: str) -> None:
        self._disconnect()
        self._pairing, self._driver_id = pairing, driver_id
        self._session = Session(pairing, self._saved, driver_id)

    def _disconnect(self) -> None:
        if self._session:
            self._pairing = self._session.connection.pairing
            self._session.close()
        self._session = None

    def _open_menu(self) -> None:
        if (session := self._session) is None:
            return
        menu = Sheet("Settings", Text(session.connection.pairing.url, 14, theme.MUTED))
        if session.stage is Stage.DRIVING and session.city.is_simulated:
            menu.offer("Change car", session.change_car)
        menu.offer("Map tiles", lambda: TileSheet(self._saved).open())
        menu.offer("Disconnect", self._disconnect, DANGER).open()

    def _on_key(self, window: object, key: int, *details: object) -> bool:
        return key == _BACK_KEY and self._page.go_back()


def _close_sheets(but: type | None = None) -> None:
    for sheet in [child for child in Window.children if isinstance(child, Sheet) and type(child) is not but]:
        sheet.dismiss(animation=False)
