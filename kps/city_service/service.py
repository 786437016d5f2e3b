"""The service's side of the reservation dialogue.

All its state is in the SIB, and each update checks there that it is still called for. So the service can
be restarted at any moment, and a second one does no harm.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from kps.charging.calendar import Calendar
from kps.city_service.advice import AdviceService, StreetDistance, estimated_m
from kps.city_service.offers import offer, travel_ms
from kps.client.mirror import Row
from kps.client.sparql import bind, block, erasure, naming
from kps.client.transport.base import Refused
from kps.runtime.stepped_kp import SteppedKP
from kps.runtime.timeouts import IdleTimeouts
from ontology import (
    IOE,
    MAZ,
    BlankNode,
    ChargeOption,
    ChargeRequest,
    ChargeResponse,
    Evse,
    Iri,
    Message,
    Reservation,
    ReservationRetire,
    Station,
)
from ontology.terms import to_sparql

_SWEEP_MS = 5000
_DAY_MS = 86_400_000
_UNDECIDED = "FILTER NOT EXISTS { $option ioe:confirmBySystem ?verdict }"
_SIBLING_GRANTED = "{ $response ioe:hasChargeOption ?sibling . ?sibling ioe:confirmBySystem true }"
_OUT_OF_SERVICE = "{ $station maz:isInService false }"
_NOT_ARRIVED = "FILTER NOT EXISTS { $id maz:hasArrived true }"
_STRAYS = """SELECT DISTINCT ?option WHERE {
    { ?option ioe:confirmByUser ?flag } UNION { ?option ioe:ackByUser ?flag }
    FILTER(isIRI(?option)) FILTER NOT EXISTS { ?option a ?type } }"""


@dataclass(frozen=True)
class ServicePolicy:
    look_ahead_s: float = 86_400
    dialogue_s: float = 120
    no_show_s: float = 900


class CityService:
    """`can_use(user, station)` keeps a station from a user who has no way to charge there."""

    def __init__(
        self,
        kp: SteppedKP,
        policy: ServicePolicy,
        street_m: StreetDistance = estimated_m,
        can_use: Callable[[Iri, Iri], bool] = lambda user, station: True,
    ) -> None:
        self._kp = kp
        self._can_use = can_use
        self._policy = policy
        self._now_ms = 0
        self._swept_ms = 0
        self._speed = 1.0
        self._news = False
        self._done: set[tuple[str, Iri]] = set()
        self._timeouts: IdleTimeouts[Iri] = IdleTimeouts(policy.dialogue_s)
        self._strays: Counter[Iri] = Counter()
        # The one option of each open request that wants only the best. Losing these does no harm.
        self._promised: dict[Iri, ChargeOption] = {}
        self._stations = kp.watch(Station)
        self._evses = kp.watch(Evse)
        self._calendar = Calendar(kp, self._on_news)
        self._requests = kp.watch(ChargeRequest, self._on_news)
        self._responses = kp.watch(ChargeResponse, self._on_news)
        self._options = kp.watch(ChargeOption, self._on_news)
        self._retires = kp.watch(ReservationRetire, self._on_news)
        kp.subscribe(_STRAYS, self._on_strays)
        self._advice_service = AdviceService(
            kp, self._stations, self._evses, self._calendar, street_m, policy.no_show_s
        )

    def step(self, now_ms: int, speed: float) -> None:
        """Answers what is new in the SIB, and lets expire what is due."""
        self._now_ms = now_ms
        self._kp.deliver()
        if speed != self._speed or abs(now_ms - self._swept_ms) >= _SWEEP_MS * max(1, speed / 5):
            # Forgetting what was sent repeats whatever a broken connection lost.
            self._swept_ms, self._news, self._done = now_ms, True, set()
            # The time since the last sweep passed at the speed that held then.
            self._expire(self._speed)
            self._advice_service.sweep(now_ms, self._speed)
            self._speed = speed
        if self._news:
            self._news = False
            self._work()
        self._advice_service.work(now_ms)
        self._kp.flush()

    def _on_news(self, *change: object) -> None:
        self._news = True

    def _on_strays(self, added: list[Row], removed: list[Row]) -> None:
        self._strays += Counter(Iri(row["option"]) for row in added)
        self._strays -= Counter(Iri(row["option"]) for row in removed)
        self._news = True

    def _once(self, action: Callable[[Iri], None], id: Iri) -> None:
        if (action.__name__, id) not in self._done:
            self._done.add((action.__name__, id))
            action(id)

    def _work(self) -> None:
        requests = dict.fromkeys(self._requests.ids())
        self._promised = {id: option for id, option in self._promised.items() if id in requests}
        answered = {response.request for response in self._responses.values()}
        for response in self._responses.values():
            options = [self._options[id] for id in response.options if id in self._options]
            if response.request not in requests or any(option.acknowledged for option in options):
                self._once(self._close, response.id)
            elif any(option.confirmed and option.granted is None for option in options):
                self._decide(response, options)
        for id in self._retires.ids():
            self._once(self._retire, id)
        for id in requests:
            if id not in answered:
                self._once(self._respond, id)
        for id in sorted(self._strays):
            self._once(self._refuse_stray, id)

    def _respond(self, id: Iri) -> None:
        if isinstance(id, BlankNode):
            self._kp.update(naming(ChargeRequest))
            return
        request, options, reason = self._requests.get(id), [], None
        try:
            if request is None:
                raise Refused(f"the request is malformed: {self._requests.malformed[id]}")
            look_ahead_ms = round(self._policy.look_ahead_s * 1000)
            self._promised.pop(id, None)
            usable = {at.id: at for at in self._stations.values() if self._can_use(request.user, at.id)}
            city = usable, self._evses, self._calendar, self._promised.values()
            options = offer(request, *city, self._now_ms, look_ahead_ms)
            if request.best_only:
                self._promised[id] = options[0]
        except Refused as refusal:
            reason = str(refusal)
        response = ChargeResponse(
            id=Iri(f"{id}-response"),
            request=id,
            user=request.user if request else None,
            options=tuple(option.id for option in options),
            reason=reason,
        )
        self._kp.update(
            f"INSERT {{ {block([response, *options])} }} WHERE {{ {to_sparql(id)} a ioe:ChargeRequest "
            f"FILTER NOT EXISTS {{ {to_sparql(response.id)} a ?type }} }}"
        )

    def _decide(self, response: ChargeResponse, options: list[ChargeOption]) -> None:
        request = self._requests.get(response.request)
        for option in options:
            if option.confirmed and option.granted is None and ("decide", option.id) not in self._done:
                self._done.add(("decide", option.id))
                self._timeouts.restart(response.id)
                values = {"option": option.id, "response": response.id, "station": option.station}
                reason = "another driver has taken this slot"
                try:
                    reservation = self._reservation_for(option, request)
                    self._calendar.place(
                        reservation,
                        also=[
                            (option.id, IOE.confirmBySystem, True),
                            (option.id, MAZ.reservation, reservation.id),
                        ],
                        only_if=bind(
                            f"$option a ioe:ChargeOption {_UNDECIDED} FILTER NOT EXISTS {_SIBLING_GRANTED} "
                            f"FILTER NOT EXISTS {_OUT_OF_SERVICE}",
                            values,
                        ),
                    )
                except Refused as refusal:
                    reason = str(refusal)
                self._kp.update(
                    "INSERT { $option ioe:confirmBySystem false ; maz:reason ?reason } "
                    f"WHERE {{ $option a ioe:ChargeOption {_UNDECIDED} "
                    f"BIND(IF(EXISTS {_SIBLING_GRANTED}, $twice, "
                    f"IF(EXISTS {_OUT_OF_SERVICE}, $closed, $reason)) AS ?reason) }}",
                    closed="the station is out of service",
                    twice="another option of this request is already booked",
                    reason=reason,
                    **values,
                )

    def _reservation_for(self, option: ChargeOption, request: ChargeRequest | None) -> Reservation:
        if request is None:
            raise Refused("the request was changed after it was answered")
        if option.evse not in self._evses:
            raise Refused("the charge point is out of service")
        late_ms = 0
        if self._now_ms > option.from_ms:
            # The reservation began while the user was choosing, so it moves to when the car can be there.
            late_ms = self._now_ms + travel_ms(option.distance_m) - option.from_ms
            if option.to_ms + late_ms > request.to_ms:
                raise Refused("the slot has begun, and a later one would not fit the time window")
        # A client may use a request's name again while the reservation from it is still held.
        return Reservation(
            id=Iri(f"{option.id}-reservation-{option.from_ms}"),
            user=option.user,
            vehicle=option.vehicle,
            evse=option.evse,
            from_ms=option.from_ms + late_ms,
            to_ms=option.to_ms + late_ms,
            price=option.price,
            bidirectional=request.bidirectional,
            energy_kwh=request.energy_kwh,
            not_before_ms=request.from_ms,
        )

    def _close(self, id: Iri) -> None:
        """Deletes a dialogue, with its reservation unless the user acknowledged it or the car came."""
        response = self._responses[id]
        for option in filter(None, map(self._options.get, response.options)):
            if option.reservation and not option.acknowledged:
                unacknowledged = f"{_NOT_ARRIVED} FILTER NOT EXISTS {{ $option ioe:ackByUser ?acknowledged }}"
                values = {"id": option.reservation, "option": option.id}
                self._calendar.remove(option.reservation, bind(unacknowledged, values))
        messages: list[tuple[type[Message], Iri | tuple[Iri, Iri]]] = [(ChargeResponse, id)]
        messages.append((ChargeOption, (id, IOE.hasChargeOption)))
        if response.request in self._requests or response.request in self._requests.malformed:
            messages.append((ChargeRequest, response.request))
        self._kp.update(erasure(messages))

    def _retire(self, id: Iri) -> None:
        if isinstance(id, BlankNode):
            self._kp.update(naming(ReservationRetire))
            return
        retire = self._retires.get(id)
        reservation = self._calendar.reservations.get(retire.reservation) if retire else None
        if retire and reservation and reservation.user == retire.user:
            self._calendar.remove(reservation.id)
            self._kp.update(erasure([(ReservationRetire, id)]))
            return
        reason = "the reservation is another user's" if reservation else "there is no such reservation"
        self._kp.update(
            "INSERT { $id maz:reason $reason } "
            "WHERE { $id a ioe:ReservationRetire FILTER NOT EXISTS { $id maz:reason ?given } }",
            id=id,
            reason=reason if retire else f"the cancellation is malformed: {self._retires.malformed[id]}",
        )

    def _refuse_stray(self, id: Iri) -> None:
        """A client that confirms an expired option would otherwise wait for its verdict for ever."""
        self._kp.update(
            'INSERT { $option ioe:confirmBySystem false ; maz:reason "the offer has expired" } '
            f"WHERE {{ $option ioe:confirmByUser ?flag {_UNDECIDED} FILTER NOT EXISTS {{ $option a ?type }} }}",
            option=id,
        )

    def _expire(self, speed: float) -> None:
        finished = []
        for id, reservation in self._calendar.reservations.items():
            if reservation.ended_ms is not None or self._now_ms > reservation.to_ms + _DAY_MS:
                finished.append(id)
            elif (
                not reservation.arrived and self._now_ms > reservation.from_ms + self._policy.no_show_s * 1000
            ):
                self._calendar.remove(id, bind(_NOT_ARRIVED, {"id": id}))
        offered = {option for response in self._responses.values() for option in response.options}
        answered = {response.request for response in self._responses.values()}
        leftovers: dict[Iri, type[Message]] = {
            **{id: ChargeRequest for id in self._requests.ids() if id not in answered},
            **{id: ChargeOption for id in self._options.ids() if id not in offered},
            **dict.fromkeys(sorted(self._strays), ChargeOption),
            **dict.fromkeys(self._responses.malformed, ChargeResponse),
            **dict.fromkeys(self._retires.ids(), ReservationRetire),
        }
        for id in self._timeouts.overdue([*self._responses, *finished, *leftovers], self._now_ms, speed):
            if id in self._responses:
                self._once(self._close, id)
            elif id not in leftovers:
                self._calendar.remove(id)
            elif isinstance(id, BlankNode):
                self._kp.update(naming(leftovers[id]))
            else:
                self._kp.update(erasure([(leftovers[id], id)]))
