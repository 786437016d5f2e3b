"""The links with which Android opens the app. Its imports exist only on a phone."""

from collections.abc import Callable
from typing import Any

_FLAG_ACTIVITY_LAUNCHED_FROM_HISTORY = 0x100000


def listen_for_links(on_link: Callable[[str], object]) -> None:
    """Reports the link that has started the app, if one has, and each later one on a thread of Android's."""
    from android import activity, mActivity

    def on_intent(intent: Any) -> None:
        # A start from the list of recent apps repeats the intent of the first start.
        if not intent.getFlags() & _FLAG_ACTIVITY_LAUNCHED_FROM_HISTORY and (link := intent.getDataString()):
            on_link(link)

    activity.bind(on_new_intent=on_intent)
    on_intent(mActivity.getIntent())
