"""The user's car: the commands to it, and the charge under way."""

import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass

from apps.android_kivy.state.city import Charger, City
from apps.android_kivy.state.dash import Dash
from apps.android_kivy.state.forecast import is_detour
from kps.charging.charge_time import usual_power_kw
from kps.client import KP, Control
from ontology import IOE, MAZ, CloseStreet, Dashboard, Evse, Iri, MalformedMessage, Reservation

_RENEW_S = 30.0
_RETAKE_S = 2.0
_SLOW_SHARE = 0.7
_LIMITS: dict[Iri | None, str] = {
    MAZ.StationLimit: "the cars here share the station's power",
    MAZ.Controller: "the station's operator is limiting its power",
    MAZ.GridCongestion: "the power grid is congested",
}


@dataclass(frozen=True)
class Charge:
    """A charge under way. What the calendar does not tell is None."""

    station: str | None
    charged_kwh: float
    wanted_kwh: float
    power_kw: float
    cost: float | None
    currency: Iri
    slow_because: str | None = None
    evse: Evse | None = None

    @property
    def share(self) -> float:
        return self.charged_kwh / self.wanted_kwh if self.wanted_kwh > 0 else 1

    @property
    def left_s(self) -> float | None:
        """At the present power."""
        return (self.wanted_kwh - self.charged_kwh) / self.power_kw * 3600 if self.power_kw > 0 else None


class UserCar:
    """The car for the length of one connection to the city. Its `dash` goes on when that is lost."""

    def __init__(self, kp: KP, city: City, user: Iri, dash: Dash) -> None:
        self.dash = dash
        self._kp = kp
        self._city = city
        self._user = user
        self._claim: Future[Iri] | None = None
        self._claimed_s = 0.0
        self._route = dash.now.route
        self.control = Control(kp, user, self.now.id)
        # Anyone's, since a car can be taken over in the middle of its own driver's charge.
        self._reservations = kp.watch(Reservation, vehicle=self.now.id)

    @property
    def now(self) -> Dashboard:
        return self.dash.now

    @property
    def room_kwh(self) -> float:
        car = self.now
        return max(0, 1 - car.soc) * car.capacity_kwh

    @property
    def charge(self) -> Charge | None:
        car = self.now
        if car.state != MAZ.Charging:
            return None
        begun = (
            reservation for reservation in self._reservations.values() if reservation.started_ms is not None
        )
        reservation = next((reservation for reservation in begun if reservation.ended_ms is None), None)
        evse = self._city.evses.get(reservation.evse) if reservation else None
        charged_kwh = car.charged_kwh or 0
        wanted_kwh = charged_kwh + self.room_kwh
        if reservation and reservation.energy_kwh:
            wanted_kwh = min(wanted_kwh, max(reservation.energy_kwh, charged_kwh))
        charger = self._city.charger_of(reservation.evse) if reservation else None
        return Charge(
            station=self._city.station_name(reservation.evse) if reservation else None,
            charged_kwh=charged_kwh,
            wanted_kwh=wanted_kwh,
            power_kw=max(0, -car.power_kw),
            cost=car.cost if evse else None,
            currency=evse.currency if evse else IOE.Euro,
            slow_because=_why_slow(car, evse, charger),
            evse=evse,
        )

    def take(self) -> Future[Iri]:
        self._claim, self._claimed_s = self.control.take(), time.monotonic()
        return self._claim

    def hold(self) -> None:
        """Keeps control from lapsing, and takes it again if it has. Raises Refused if another user has the car."""
        is_lost = False
        if self._claim and self._claim.done():
            self._claim.result()
            is_lost = self.now.controlled_by != self._user
        # A claim without an answer is renewed too, since a reset may have taken it away.
        if not self._claim or time.monotonic() - self._claimed_s >= (_RETAKE_S if is_lost else _RENEW_S):
            self.take()

    def new_detour(self) -> str | None:
        """Says so once, if the car has taken another way to its destination while a street is closed."""
        before, self._route = self._route, self.now.route
        if before == self._route or not is_detour(before or "", self._route or ""):
            return None
        if not (closures := self._kp.read(CloseStreet, status=MAZ.Accepted)):
            return None
        street = (closures[0].street if len(closures) == 1 else None) or "a street"
        return f"{street} is closed, so the car takes another route"

    def close(self) -> None:
        self.control.close()
        self._reservations.close()


def _why_slow(car: Dashboard, evse: Evse | None, charger: Charger | None) -> str | None:
    if charger and charger.limited_by in _LIMITS:
        return _LIMITS[charger.limited_by]
    # A faulty plug still claims its usual power, so only the car's own meter shows the fault.
    with suppress(MalformedMessage):
        if evse and car.charged_kwh and 0 < -car.power_kw < _SLOW_SHARE * usual_power_kw(car, evse):
            return f"this plug gives less than its {evse.max_power_kw:g} kW"
    return None
