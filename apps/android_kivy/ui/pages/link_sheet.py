"""The question before the app follows a pairing link, which any web page or other app can send."""

from collections.abc import Callable

from apps.android_kivy.state.formatting import host_of
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import PRIMARY, Sheet
from apps.android_kivy.ui.widgets.layout import Text


class LinkSheet(Sheet):
    def __init__(self, url: str, known_url: str, connect: Callable[[], object]) -> None:
        advice = "Connect only if you have just opened or scanned this city's link."
        if known_url not in ("", url):
            advice += f" The app then leaves {host_of(known_url)}."
        super().__init__(
            "Connect to this city?",
            # The end of a name tells whose it is, so even the longest is shown whole.
            Text(host_of(url), 17, bold=True, lines=16),
            Text(advice, 14, theme.MUTED, lines=6),
        )
        self.offer("Connect to this city", connect, PRIMARY).offer("Ignore the link")
