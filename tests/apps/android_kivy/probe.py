"""Runs the app unchanged, and answers on a pipe what its window shows. Usage: probe.py MODULE_OR_FILE ARGS...

Touches come from the X server. Only what that cannot send is made here: a second finger, and Android's events.
"""

import json
import runpy
import sys
import threading
import time


def widgets():
    from kivy.core.window import Window

    # A sheet hides what is under it.
    return list(Window.children[0].walk(restrict=True))


def visible():
    """The text, or the name, of each widget in sight, with its box from the top left corner."""
    from kivy.core.window import Window
    from kivy.uix.scrollview import ScrollView

    found = []
    for widget in widgets():
        text = getattr(widget, "text", "") if not widget.children else ""
        names = [text, getattr(widget, "hint_text", "")]
        if hasattr(widget, "name"):
            names.append(f"<{widget.name}>")
        x, y = widget.to_window(*widget.center)
        parent = widget.parent
        while parent is not Window and not isinstance(parent, ScrollView):
            parent = parent.parent
        if parent is Window or parent.y <= y <= parent.top:
            assert not getattr(widget, "markup", False)
            found += [[name, x, Window.height - y, widget.width] for name in names if name]
    return found


def map_view():
    return next(widget for widget in widgets() if type(widget).__name__ == "MapView")


def locate(lat, lon):
    from kivy.core.window import Window

    x, y = map_view().position_px(lat, lon)
    return x, Window.height - y


def pinch(from_px, to_px):
    from kivy.base import EventLoop
    from kivy.core.window import Window
    from kivy.input.motionevent import MotionEvent

    class Finger(MotionEvent):
        def depack(self, side_px):
            self.sx, self.sy, self.profile = 0.5 + side_px / Window.width, 0.6, ["pos"]
            super().depack(side_px)

    fingers = {
        side: Finger("probe", side, side * from_px / 2, is_touch=True, type_id="touch") for side in (-1, 1)
    }
    for phase in ("begin", "update", "end"):
        for side, finger in fingers.items():
            if phase == "update":
                finger.move(side * to_px / 2)
            EventLoop.post_dispatch_input(phase, finger)


def life_cycle(event):
    from kivy.app import App

    return App.get_running_app().dispatch(event)


def send_intent(link, flags=0):
    sys.modules["android"].send_intent(link, flags)


def has_keyboard():
    return any(getattr(widget, "focus", False) for widget in widgets())


def select_all():
    next(widget for widget in widgets() if getattr(widget, "focus", False)).select_all()


def count_widgets():
    return len(widgets())


def answer():
    while not (app := getattr(sys.modules.get("kivy.app"), "App", None)) or not getattr(
        app._running_app, "root", 0
    ):
        time.sleep(0.05)
    from kivy.clock import Clock
    from kivy.core.window import Window

    def reply(name, arguments):
        # Layouts settle and are drawn within a frame, so the answer waits for the end of one.
        def after_frame(window):
            Window.unbind(on_flip=after_frame)
            print(json.dumps(globals()[name](*arguments)), flush=True)

        Window.bind(on_flip=after_frame)
        Window.canvas.ask_update()

    for line in sys.stdin:
        name, *arguments = json.loads(line)
        Clock.schedule_once(lambda _, name=name, arguments=arguments: reply(name, arguments))


if __name__ == "__main__":
    threading.Thread(target=answer, daemon=True).start()
    del sys.argv[0]
    (runpy.run_path if sys.argv[0].endswith(".py") else runpy.run_module)(sys.argv[0], run_name="__main__")
