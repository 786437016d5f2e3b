"""In place of python-for-android's module `android`. `START_LINK` is the link that has started the app."""

import os
import threading
from types import SimpleNamespace

_listeners = []


def _intent(link, flags=0):
    return SimpleNamespace(getDataString=lambda: link, getFlags=lambda: flags)


def send_intent(link, flags):
    for listener in _listeners:
        thread = threading.Thread(target=listener, args=[_intent(link, flags)])
        thread.start()
        thread.join()


activity = SimpleNamespace(bind=lambda *, on_new_intent: _listeners.append(on_new_intent))
mActivity = SimpleNamespace(getIntent=lambda: _intent(os.environ.get("START_LINK")))
