"""The first screen: which city, and why it cannot be reached."""

from collections.abc import Callable

from kivy.core.clipboard import Clipboard
from kivy.metrics import dp

from apps.android_kivy.state.formatting import sentence
from apps.android_kivy.state.pairing import Pairing, read_pairing
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import PLAIN, Field, TextButton
from apps.android_kivy.ui.widgets.drawing import Icon
from apps.android_kivy.ui.widgets.layout import Column, Note, Row, Scroll, Text


class ConnectPage(Page):
    def __init__(
        self,
        session: Session | None,
        known: Pairing,
        driver_id: str,
        connect: Callable[[Pairing, str], object],
    ) -> None:
        super().__init__()
        # The connection may have exchanged a pairing code for a token.
        known = session.connection.pairing if session else known
        self._session = session
        self._connect = connect
        self._mistake: str | None = None
        self._address = Field("http://192.168.1.20:8000", known.url, self._submit, input_type="url")
        self._token = Field(
            "If the city has one", known.token, self._submit, password=True, password_mask="•"
        )
        self._driver_id = Field("From your charging provider", driver_id, self._submit)
        self._who = self._driver_id.named("Driver ID")
        self._problem = Note(theme.RED)
        self._button = TextButton("Connect", self._submit)
        logo = Icon("bolt", theme.GREEN, 44, size_hint_x=None, width=dp(44))
        self._always = (
            Row(logo, Text("MAZ", 34, bold=True), gap=6, height_dp=56),
            Text("Drive, reserve and charge in a live electric city.", 16, theme.MUTED, lines=2),
            self._address.named("Address or pairing link"),
            self._token.named("Token"),
        )
        self._form = Column(gap=18, pad=(20, 48, 20, 12))
        paste = TextButton("Paste a pairing link", self._paste, PLAIN)
        self.hold(Scroll(self._form), Column(paste, self._button, gap=10, pad=(20, 8, 20, 24)))

    def refresh(self) -> None:
        connection = self._session.connection if self._session else None
        is_trying = bool(connection and not connection.has_given_up)
        problem = self._mistake and sentence(self._mistake)
        if connection and connection.problem and not problem:
            problem = sentence(connection.problem) + (" Trying again…" if is_trying else "")
        self._button.label.text = "Connecting…" if is_trying and not problem else "Connect"
        asks_who = (
            self._driver_id.text
            or self._driver_id.input.focus
            or (self._session and self._session.needs_driver_id)
        )
        self._form.hold(*self._always, self._who if asks_who else None, self._problem.saying(problem))

    def _paste(self) -> None:
        if pasted := str(Clipboard.paste() or "").strip():
            self._address.input.text = pasted.splitlines()[-1][:2000]
            self._submit()
        else:
            self._mistake = "the clipboard is empty: copy the pairing link first"

    def _submit(self) -> None:
        try:
            pairing = read_pairing(self._address.text, self._token.text)
        except ValueError as error:
            self._mistake = str(error)
        else:
            self._connect(pairing, self._driver_id.text.strip())
