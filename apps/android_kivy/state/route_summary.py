"""What lies ahead of the car, in words."""

from typing import NamedTuple

from apps.android_kivy.state import formatting
from apps.android_kivy.state.forecast import RESERVE_SOC
from apps.android_kivy.state.session import Driver
from ontology import MAZ


class Outlook(NamedTuple):
    """`tab` is the screen that tells more."""

    title: str
    detail: str
    tab: str
    is_warning: bool = False


def next_up(driver: Driver) -> Outlook:
    """The one thing that matters most now."""
    if charge := driver.car.charge:
        progress = f"{charge.charged_kwh:.1f} of {formatting.energy(charge.wanted_kwh)} added."
        return Outlook(f"Charging at {charge.station or 'a station'}", progress, "Charge")
    if pressing := shortfall(driver) or booking(driver):
        return pressing
    if driver.car.now.state == MAZ.Stranded:
        return Outlook("The battery is empty", "Book a slot, and the car is towed there.", "Book", True)
    if ahead := driver.forecast:
        arrival = f"You arrive with about {formatting.percent(ahead.arrival_soc)}."
        return Outlook(f"{formatting.distance(ahead.length_m)} to go", arrival, "Route")
    return Outlook("Where to?", "Tap the map to set a destination.", "Map")


def shortfall(driver: Driver) -> Outlook | None:
    """A warning if the charge will not suffice. A car that is bound for a plug needs no reserve."""
    if (ahead := driver.forecast) is None:
        return None
    if (empty_at_m := ahead.empty_at_m) is not None:
        where = f"{formatting.distance(empty_at_m)}, {formatting.distance(ahead.length_m - empty_at_m)} before the end"
        return Outlook("The charge will not suffice", f"It runs out in {where} of the route.", "Route", True)
    if ahead.arrival_soc < RESERVE_SOC and driver.car.now.state != MAZ.Reserved:
        arrival = f"You arrive with about {formatting.percent(ahead.arrival_soc)}. Charge on the way."
        return Outlook("The charge is running low", arrival, "Route", True)
    return None


def booking(driver: Driver) -> Outlook | None:
    car = driver.car.now
    if (slot := driver.bookings.next_for(car.id)) is None:
        return None
    station = driver.city.station_name(slot.evse)
    when = f"Your slot is {formatting.slot(slot.from_ms, slot.to_ms, driver.city.now_ms)}."
    if car.state == MAZ.Reserved:
        return Outlook(
            f"On the way to {station}", f"{formatting.distance(car.remaining_m or 0)} to go. {when}", "Map"
        )
    if car.state == MAZ.Stranded:
        return Outlook(f"Waiting for a tow to {station}", when, "Charge", True)
    return Outlook(f"{'Waiting' if car.state == MAZ.Queued else 'Booked'} at {station}", when, "Charge")
