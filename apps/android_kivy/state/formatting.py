"""Numbers, times and states as a driver reads them."""

from collections.abc import Sequence
from datetime import datetime
from urllib.parse import urlsplit

from apps.android_kivy.state.city import Charger
from kps.charging.tariff import Tariff
from kps.streets.ways import Way
from ontology import IOE, MAZ, Evse, Iri, Vehicle
from ontology.prices import currency_code

_LATEST_S = 2e11
_DAY_S = 86_400
_STATES: dict[str, str] = {
    MAZ.Discharged: "Low battery",
    MAZ.Reserved: "Going to charge",
    MAZ.Queued: "Waiting for a plug",
}


def state(iri: str) -> str:
    return _STATES.get(iri) or iri.rpartition("#")[2]


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def host_of(url: str) -> str:
    """The host and port that are really reached, in letters that cannot pass for others."""
    parts = urlsplit(url)
    host = (parts.hostname or "").encode("idna").decode()
    return (f"[{host}]" if ":" in host else host) + (f":{parts.port}" if parts.port else "")


def percent(share: float) -> str:
    return f"{max(0, share):.0%}"


def distance(length_m: float) -> str:
    if length_m < 995:
        return f"{round(length_m, -1):.0f} m"
    return f"{length_m / 1000:.{1 if length_m < 99_950 else 0}f} km"


def way(way: Way) -> str:
    return "~" * way.is_guess + distance(way.length_m)


def duration(length_s: float) -> str:
    hours, minutes = divmod(round(length_s / 60), 60)
    if hours:
        return f"{hours} h {minutes} min" if minutes else f"{hours} h"
    return f"{minutes} min" if minutes else "< 1 min"


def wait(length_s: float | None) -> str:
    if length_s is None:
        return "Unknown"
    if length_s > _DAY_S:
        return "Over a day"
    return duration(length_s) if length_s > 0 else "None"


def energy(amount_kwh: float) -> str:
    return f"{amount_kwh:.1f} kWh"


def money(amount: float, currency: Iri) -> str:
    """A large amount has no decimals, so that it fits."""
    number = f"{amount:,.{2 if amount < 999.995 else 0}f}"
    return f"€{number}" if currency == IOE.Euro else f"{currency_code(currency)[:10]} {number}"


def tariff(plugs: Sequence[Evse]) -> list[str]:
    """Lines for the cheapest of these plugs: its energy and its session fee, and any idle fee."""
    if not plugs:
        return []
    plug = min(plugs, key=_prices)
    per_kwh, per_charge, per_idle_h = _prices(plug)
    energy = "From " * (len(set(map(_prices, plugs))) > 1) + f"{money(per_kwh, plug.currency)}/kWh"
    if not Tariff.of(plug).is_flat:
        energy += " now"
    if per_charge:
        energy += f" + {money(per_charge, plug.currency)} per charge"
    return (
        [energy, f"Idle fee: {money(per_idle_h, plug.currency)}/h after charging"] if per_idle_h else [energy]
    )


def _prices(plug: Evse) -> tuple[float, float, float]:
    return plug.price_per_kwh, plug.session_fee or 0, plug.idle_fee_per_h or 0


def time_of_day(time_ms: float) -> str:
    """In the phone's time zone."""
    return f"{_local(time_ms):%H:%M}"


def time_span(from_ms: float, to_ms: float, now_ms: float) -> str:
    """Names the day unless it is today."""
    start = _local(from_ms)
    day = "" if start.date() == _local(now_ms).date() else f"{start:%a} "
    return f"{day}{time_of_day(from_ms)}\N{EN DASH}{time_of_day(to_ms)}"


def _local(time_ms: float) -> datetime:
    """A time beyond the calendar must not end the app."""
    return datetime.fromtimestamp(max(0, min(_LATEST_S, time_ms / 1000)))


def availability(charger: Charger, car: Vehicle) -> str:
    if not charger.in_service:
        return "Out of service"
    if not charger.fits(car):
        return "No plug for this car"
    if charger.free is None:
        return "Availability unknown"
    waiting = f", {charger.queue} waiting" if charger.queue else ""
    broken = f", {charger.broken} out of order" if charger.broken else ""
    return f"{charger.free} of {charger.plugs} free{broken}{waiting}"
