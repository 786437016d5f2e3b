"""What lies ahead of the car, in words."""

from typing import NamedTuple

from apps.android_kivy.state import formatting
from apps.android_kivy.state.forecast import RESERVE_SOC
from apps.android_kivy.state.session import Session
from ontology import MAZ


class RouteSummary(NamedTuple):
    """`tab` is the screen that tells more."""

    title: str
    detail: str
    tab: str
    is_warning: bool = False


def next_up(session: Session) -> RouteSummary:
    """The one thing that matters most now."""
    if charge := session.car.charge:
        progress = f"{charge.charged_kwh:.1f} of {formatting.energy(charge.wanted_kwh)} added."
        slow = f" Slower than usual: {charge.slow_because}." if charge.slow_because else ""
        return RouteSummary(
            f"Charging at {charge.station or 'a station'}", progress + slow, "Charge", bool(slow)
        )
    if pressing := shortfall(session) or reservation(session):
        return pressing
    if session.car.now.state == MAZ.Stranded:
        return RouteSummary(
            "The battery is empty", "Reserve a plug, and the car is towed there.", "Reserve", True
        )
    if ahead := session.forecast:
        arrival = f"You arrive with about {formatting.percent(ahead.arrival_soc)}."
        return RouteSummary(f"{formatting.distance(ahead.length_m)} to go", arrival, "Route")
    return RouteSummary("Where to?", "Tap the map to set a destination.", "Map")


def shortfall(session: Session) -> RouteSummary | None:
    """A warning if the charge will not suffice. A car that is bound for a plug needs no reserve."""
    if (ahead := session.forecast) is None:
        return None
    if (empty_at_m := ahead.empty_at_m) is not None:
        where = f"{formatting.distance(empty_at_m)}, {formatting.distance(ahead.length_m - empty_at_m)} before the end"
        return RouteSummary(
            "The charge will not suffice", f"It runs out in {where} of the route.", "Route", True
        )
    if ahead.arrival_soc < RESERVE_SOC and session.car.now.state != MAZ.Reserved:
        arrival = f"You arrive with about {formatting.percent(ahead.arrival_soc)}. Charge on the way."
        return RouteSummary("The charge is running low", arrival, "Route", True)
    return None


def reservation(session: Session) -> RouteSummary | None:
    car = session.car.now
    if (reservation := session.reservations.next_for(car.id)) is None:
        return None
    station = session.city.station_name(reservation.evse)
    when = f"Your reservation is {formatting.time_span(reservation.from_ms, reservation.to_ms, session.city.now_ms)}."
    if car.state == MAZ.Reserved:
        return RouteSummary(
            f"On the way to {station}", f"{formatting.distance(car.remaining_m or 0)} to go. {when}", "Map"
        )
    if car.state == MAZ.Stranded:
        return RouteSummary(f"Waiting for a tow to {station}", when, "Charge", True)
    return RouteSummary(
        f"{'Waiting' if car.state == MAZ.Queued else 'Reserved'} at {station}", when, "Charge"
    )
