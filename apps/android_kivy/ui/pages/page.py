"""What the screens have in common."""

from typing import Protocol

from apps.android_kivy.state.city import Charger
from apps.android_kivy.ui.widgets.layout import Column


class Page(Column):
    def __init__(self) -> None:
        super().__init__(grow=True)

    def refresh(self) -> None:
        """Reads the driver's state. It is called ten times a second while the page is in sight."""
        raise NotImplementedError

    def go_back(self) -> bool:
        """Whether the page had a use for the back key."""
        return False


class Tabs(Protocol):
    """How one screen leads to another."""

    def open_tab(self, name: str) -> None: ...

    def start_reservation(self, charger: Charger | None = None) -> None: ...
