"""What keeps the screens from being current, in words."""

from typing import NamedTuple

from apps.android_kivy.state.formatting import sentence
from apps.android_kivy.state.session import Session, Stage

_SLOW_S = 1.5


class Trouble(NamedTuple):
    title: str
    effect: str
    cause: str = ""


def trouble(session: Session) -> Trouble | None:
    """None while all that the app shows is current."""
    connection = session.connection
    dash = session.car.dash if session.stage is Stage.DRIVING else None
    if not connection.is_online:
        effect = "These are the last known values."
        if dash and dash.is_live:
            effect = "Only your car's own values are current."
        cause = sentence(connection.problem) if connection.problem else ""
        return Trouble("The city is unreachable. Reconnecting…", effect, cause)
    if dash and not dash.is_live:
        return Trouble("Your car is unreachable. Reconnecting…", "These are its last known values.")
    if connection.round_trip_s >= _SLOW_S:
        return Trouble("The connection to the city is slow", "Stations and reservations are shown late.")
    return None
