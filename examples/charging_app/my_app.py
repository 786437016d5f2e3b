"""A small app: it reserves a charge for a car, and reserves another if the charger fails."""

from concurrent.futures import Future

from kps.client import KP, Control, Refused, Reservations
from ontology import MAZ, ChargeOption, ChargeRequest, Clock, Iri, ReasonCode, Reservation, Vehicle

HOUR_MS = 3_600_000
WARNINGS: dict[str, str] = {
    ReasonCode.PLUG_FAILED: "Your charger is out of order",
    ReasonCode.PLUG_BLOCKED: "Another car is blocking your charger",
    ReasonCode.OUT_OF_SERVICE: "Your station has closed",
}


class MyApp:
    def __init__(self, url: str, car_id: str) -> None:
        self.warnings: list[str] = []
        self._kp = KP(url)
        self._dash = self._kp.dash(car_id)
        self._user, self._car = Iri(f"urn:my-app:{car_id}"), Iri(f"urn:maz:vehicle:{car_id}")
        self._reservations = Reservations(self._kp, self._user, self._on_reservations)
        Control(self._kp, self._user, self._car).take().result(30)

    def reserve_a_charge(self, energy_kwh: float = 5) -> None:
        """Asks, and returns at once. The answers come on the KP's thread, which must never wait for one."""
        (car,), (clock,) = self._dash.read(Vehicle), self._dash.read(Clock)
        request = ChargeRequest(
            user=self._user,
            vehicle=self._car,
            energy_kwh=energy_kwh,
            from_ms=clock.time_ms,
            to_ms=clock.time_ms + 4 * HOUR_MS,
            lat=car.lat,
            lon=car.lon,
            preference=MAZ.ShortestWait,
        )
        self._reservations.request(request).add_done_callback(self._on_options)

    def close(self) -> None:
        self._kp.close()

    def _on_options(self, options: Future[list[ChargeOption]]) -> None:
        try:
            self._reservations.confirm(options.result()[0])
        except Refused:
            self.warnings.append("No charger is free")

    def _on_reservations(self, changed: list[Reservation], gone: list[Reservation]) -> None:
        for reservation in changed:
            if warning := WARNINGS.get(reservation.code or ""):
                self.warnings.append(warning)
                self.reserve_a_charge((reservation.energy_kwh or 0) - (reservation.charged_kwh or 0))
