"""Claims as intentions: others count on the car, but no plug is held for it."""

import uuid

from kps.charging.station_queues import OVERDUE_MS
from kps.client import KP, Refused
from kps.client.sparql import block, erasure
from kps.v2x.claims import Claim, Steps, Times
from ontology import Intention, Iri
from ontology.advice import LONGEST_CHARGE_S

_ANY_GATEWAYS = "urn:maz:v2x:intention:"


class IntentionBackend:
    def __init__(self, kp: KP) -> None:
        self._kp = kp
        self._own = f"{_ANY_GATEWAYS}{uuid.uuid4()}:"
        self._serial = 0
        self._intentions = kp.watch(Intention)

    def stands(self, claim: Claim) -> bool:
        return claim.times is not None and claim.entry in self._intentions

    def has_room(self, claim: Claim, from_ms: int) -> bool:
        return True

    def place(self, claim: Claim, times: Times, energy_kwh: float, least_kwh: float) -> Steps[None]:
        if claim.evse.max_power_kw <= 0:
            raise Refused("the charge point has no power")
        if claim.entry is None:
            self._serial += 1
            claim.entry = Iri(f"{self._own}{self._serial}")
        yield from self._write(claim, times, 3600 * energy_kwh / claim.evse.max_power_kw)

    def move(self, claim: Claim, times: Times, now_ms: int) -> Steps[None]:
        yield from self._write(claim, times, 0)

    def cancel(self, claim: Claim) -> Steps[None]:
        assert claim.entry
        self._erase([claim.entry])
        while claim.entry in self._intentions:
            yield

    def sweep(self, now_ms: int) -> None:
        """Also those that a gateway has left behind."""
        overdue = (id for id, one in self._intentions.items() if now_ms >= one.arrival_ms + OVERDUE_MS)
        self._erase([id for id in overdue if id.startswith(_ANY_GATEWAYS)])

    def close(self) -> None:
        self._kp.update(
            "DELETE { ?id ?p ?o } WHERE { ?id a maz:Intention ; ?p ?o FILTER STRSTARTS(STR(?id), $own) }",
            own=self._own,
        )

    def _write(self, claim: Claim, times: Times, charge_s: float) -> Steps[None]:
        """A departure overrules `charge_s`, since a vehicle knows best how fast it charges."""
        assert claim.entry
        if times.departure_ms is not None:
            charge_s = (times.departure_ms - times.arrival_ms) / 1000
        intention = Intention(
            id=claim.entry,
            vehicle=claim.vehicle,
            station=claim.site.station.id,
            arrival_ms=times.arrival_ms,
            charge_s=round(min(charge_s, LONGEST_CHARGE_S)),
        )
        self._kp.update(f"{erasure([(Intention, intention.id)])} ; INSERT DATA {{ {block([intention])} }}")
        while self._intentions.get(intention.id) != intention:
            yield
        claim.times = times

    def _erase(self, ids: list[Iri]) -> None:
        for id in ids:
            self._kp.update(erasure([(Intention, id)]))
