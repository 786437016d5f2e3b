"""The user's car: its Dash SIB, the commands to it, and the charge under way."""

import time
from concurrent.futures import Future
from dataclasses import dataclass

from apps.android_kivy.state.city import City
from kps.client import KP, Control, Refused, SibError
from ontology import MAZ, Dashboard, Iri, Reservation

_RENEW_S = 30.0
_RETAKE_S = 2.0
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
    price_per_kwh: float | None
    slow_because: str | None = None

    @property
    def share(self) -> float:
        return self.charged_kwh / self.wanted_kwh if self.wanted_kwh > 0 else 1

    @property
    def cost(self) -> float | None:
        return None if self.price_per_kwh is None else self.charged_kwh * self.price_per_kwh

    @property
    def left_s(self) -> float | None:
        """At the present power."""
        return (self.wanted_kwh - self.charged_kwh) / self.power_kw * 3600 if self.power_kw > 0 else None


class UserCar:
    """`now` is the latest dashboard that the car has sent. Raises Refused if the city has no such car."""

    def __init__(self, kp: KP, city: City, user: Iri, identifier: str) -> None:
        self._city = city
        self._user = user
        self._claim: Future[Iri] | None = None
        self._claimed_s = 0.0
        try:
            self._dash = kp.dash(identifier)
            dashboards = self._dash.watch(Dashboard, self._on_dashboard)
        except SibError as error:
            if error.status != 404:
                raise
            raise Refused(f"this city has no Dash SIB for {identifier}") from None
        if not dashboards:
            self._dash.close()
            fault = next(iter(dashboards.malformed.values()), "it is empty")
            raise Refused(f"the Dash SIB of {identifier} cannot be read: {fault}")
        self.control = Control(kp, user, self.now.id)
        # Anyone's, since a car can be taken over in the middle of its own driver's charge.
        self._reservations = kp.watch(Reservation, vehicle=self.now.id)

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
            price_per_kwh=evse.price_per_kwh if evse else None,
            slow_because=_LIMITS.get(charger.limited_by) if charger else None,
        )

    def take(self) -> Future[Iri]:
        self._claim, self._claimed_s = self.control.take(), time.monotonic()
        return self._claim

    def hold(self) -> None:
        """Keeps control from lapsing, and takes it again if it has. Raises Refused if another user has the car."""
        if self._claim:
            if not self._claim.done():
                return
            self._claim.result()
        is_mine = self.now.controlled_by == self._user
        if not self._claim or time.monotonic() - self._claimed_s >= (_RENEW_S if is_mine else _RETAKE_S):
            self.take()

    def close(self) -> None:
        for part in (self._dash, self.control, self._reservations):
            part.close()

    def _on_dashboard(self, changed: list[Dashboard], gone: list[Dashboard]) -> None:
        for dashboard in changed:
            self.now = dashboard
