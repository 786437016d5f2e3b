"""Claims as reservations of the City Service.

EV-RSR cannot tell a vehicle when its reservation begins, so only a reservation that begins at its arrival is taken.
"""

from concurrent.futures import Future
from contextlib import suppress

from kps.charging.calendar import Calendar
from kps.client import KP, Refused, Reservations
from kps.v2x.claims import Claim, Steps, T, Times, TooShort
from ontology import ChargeRequest, Evse, Iri, MalformedMessage
from ontology.advice import LONGEST_CHARGE_S

_MOST_WAIT_MS = 60_000
_NO_AC_KW = 1e-9


class ReservationBackend:
    def __init__(self, kp: KP, calendar: Calendar) -> None:
        self._calendar = calendar
        self._service = Reservations(kp)

    def stands(self, claim: Claim) -> bool:
        reservation = self._service.held.get(claim.entry) if claim.entry else None
        return reservation is not None and reservation.ended_ms is None

    def has_room(self, claim: Claim, from_ms: int) -> bool:
        """For the shortest of charges, since the energy is not known yet."""
        gaps_ms = (self._calendar.first_gap_ms(id, from_ms, _MOST_WAIT_MS) for id in _suitable(claim))
        return min(gaps_ms) <= from_ms + _MOST_WAIT_MS

    def place(self, claim: Claim, times: Times, energy_kwh: float, least_kwh: float) -> Steps[None]:
        try:
            yield from self._reserve(claim, times, energy_kwh)
        except Refused:
            if least_kwh >= energy_kwh:
                raise
            yield from self._reserve(claim, times, least_kwh)

    def move(self, claim: Claim, times: Times, now_ms: int) -> Steps[None]:
        """The service cannot move a reservation, so this makes a new one. The old one goes first if in the way."""
        assert claim.entry and claim.times and times.departure_ms is not None
        old, old_times = self._service.held[claim.entry], claim.times
        from_ms, energy_kwh = max(now_ms, times.arrival_ms), old.energy_kwh or 0
        to_ms = from_ms + old.to_ms - old.from_ms
        if to_ms > times.departure_ms:
            raise TooShort
        try:
            yield from self._reserve(claim, times, energy_kwh)
        except Refused:
            if self._calendar.free_until_ms(old.evse, from_ms, to_ms, ignoring=old.id) < to_ms:
                raise
        else:
            yield from _outcome(self._service.cancel(old))
            return
        yield from _outcome(self._service.cancel(old))
        try:
            yield from self._reserve(claim, times, energy_kwh)
        except Refused:
            yield from self._reserve(claim, old_times, energy_kwh)
            raise

    def cancel(self, claim: Claim) -> Steps[None]:
        assert claim.entry
        yield from _outcome(self._service.cancel(self._service.held[claim.entry]))

    def sweep(self, now_ms: int) -> None:
        """The service removes the reservation of a car that does not come."""

    def close(self) -> None:
        """A reservation that was promised stays."""

    def _reserve(self, claim: Claim, times: Times, energy_kwh: float) -> Steps[None]:
        station, suitable = claim.site.station, _suitable(claim)
        try:
            # The protocol names neither a station nor a current, only a circle and the car's limits.
            request = ChargeRequest(
                user=Iri(f"{claim.vehicle}-driver"),
                vehicle=claim.vehicle,
                energy_kwh=energy_kwh,
                from_ms=times.arrival_ms,
                to_ms=times.departure_ms or times.arrival_ms + 1000 * LONGEST_CHARGE_S,
                lat=station.lat,
                lon=station.lon,
                radius_m=0,
                max_ac_kw=_NO_AC_KW if claim.evse.is_dc else None,
            )
        except MalformedMessage as error:
            raise Refused(str(error)) from None
        options = yield from _outcome(self._service.request(request))
        for option in sorted(options, key=lambda option: option.evse != claim.evse.id):
            if option.evse in suitable and 1000 * option.wait_s <= _MOST_WAIT_MS:
                with suppress(Refused):
                    reservation = yield from _outcome(self._service.confirm(option))
                    claim.entry, claim.times, claim.evse = reservation.id, times, suitable[reservation.evse]
                    return
        self._service.withdraw(request)
        raise Refused("no slot begins at the arrival")


def _suitable(claim: Claim) -> dict[Iri, Evse]:
    return {evse.id: evse for evse in claim.site.points.values() if evse.is_dc or not claim.evse.is_dc}


def _outcome(future: Future[T]) -> Steps[T]:
    try:
        while not future.done():
            yield
        return future.result()
    finally:
        # If the gateway has given up waiting, a late grant is not acknowledged, and the service takes it back.
        future.cancel()
