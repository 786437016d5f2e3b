"""What the app has to tell its user."""

from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from apps.android_kivy.state.formatting import sentence


class Tone(Enum):
    GOOD = auto()
    BAD = auto()
    # These two come unasked, so they stay until the user has seen them.
    RECEIPT = auto()
    LASTING = auto()


class UserNotice(NamedTuple):
    text: str
    tone: Tone


class Notices(deque[UserNotice]):
    """Any thread may tell, and the screen takes from the left."""

    def tell(self, text: str, tone: Tone) -> None:
        self.append(UserNotice(sentence(text), tone))
