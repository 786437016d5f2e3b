"""The service's side of the reservation dialogue: respond to a request, decide on an option, and close."""

from kps.charging.calendar import Calendar
from kps.charging.tariff import Tariff
from kps.city_service.agenda import Agenda, refusing_on_error
from kps.city_service.offers import OfferFinder
from kps.city_service.policy import CityKnowledge, OpenRequests, ServicePolicy
from kps.client import Refused
from kps.store.base import STRAY_OPTION, Exists, Lacks, Store
from kps.store.changes import Delete, Put, Set
from ontology import ChargeOption, ChargeRequest, ChargeResponse, Iri, ReasonCode, Reservation, Station
from ontology.terms import derived_iri


class DialogueService:
    def __init__(
        self,
        store: Store,
        agenda: Agenda,
        calendar: Calendar,
        offers: OfferFinder,
        policy: ServicePolicy,
        knowledge: CityKnowledge,
    ) -> None:
        self._store = store
        self._agenda = agenda
        self._calendar = calendar
        self._offers = offers
        self._policy = policy
        self._is_outside = knowledge.is_outside
        self._open = OpenRequests(policy)
        self._response_of: dict[Iri, Iri] = {}
        # The options whose grant has been sent to a SIB. If its check fails there, they are decided anew.
        self._granting: dict[Iri, None] = {}
        self._requests = agenda.watch(ChargeRequest, self._review_request)
        self._responses = agenda.watch(ChargeResponse, self._review_response)
        self._options = agenda.watch(ChargeOption, self._review_option)
        for kind in Reservation, Station:
            store.watch(kind, self._review_grants)

    def _review_request(self, id: Iri) -> None:
        response_id = derived_iri(id, "response")
        if not self._requests.has(id):
            self._open.close(id)
            self._offers.release(id)
            self._close(response_id)
        elif not self._responses.has(response_id):
            self._respond(id, response_id)

    def _respond(self, id: Iri, response_id: Iri) -> None:
        request = self._requests.get(id)
        options: list[ChargeOption] = []
        reason = code = None
        try:
            if request is None:
                problem = self._requests.malformed[id].problem
                raise Refused(f"the request is malformed: {problem}", ReasonCode.MALFORMED)
            self._open.check(request)
            self._check_reservations_of(request)
            with refusing_on_error(id):
                options = self._offers.find(request, self._agenda.now_ms)
            self._open.open(request)
        except Refused as refusal:
            reason, code = str(refusal), refusal.code
        response = ChargeResponse(
            id=response_id,
            request=id,
            user=request.user if request else self._requests.malformed[id].user,
            options=tuple(option.id for option in options),
            reason=reason,
            code=code,
        )
        conditions = Exists(ChargeRequest, id), Lacks(ChargeResponse, response_id)
        self._store.write(*map(Put, options), Put(response), only_if=conditions)

    def _review_response(self, id: Iri) -> None:
        response = self._responses.get(id)
        if not self._responses.has(id):
            self._agenda.timeouts.cancel((self._close, id))
        elif response and not self._requests.has(response.request):
            self._close(id)
        else:
            self._agenda.after(
                self._policy.dialogue_s,
                self._close,
                id,
                self._is_outside(response.user if response else None),
            )
            for option_id in response.options if response else ():
                self._response_of[option_id] = id
                self._agenda.add(self._review_option, option_id)

    def _review_option(self, id: Iri) -> None:
        self._granting.pop(id, None)
        option, response = self._options.get(id), self._responses.get(self._response_of.get(id, id))
        if option and response:
            self._agenda.timeouts.cancel((self._delete_option, id))
            if option.acknowledged:
                self._close(response.id)
            elif option.confirmed and option.granted is None:
                self._decide(option, response)
        elif self._options.has(id):
            self._agenda.after(self._policy.dialogue_s, self._delete_option, id, stretches=True)
            if fault := self._options.malformed.get(id):
                # A client that confirms an expired option would otherwise wait for its verdict for ever.
                if fault.problem == STRAY_OPTION:
                    self._refuse(id, Refused("the offer has expired", ReasonCode.OFFER_EXPIRED))
                else:
                    self._refuse(
                        id, Refused(f"the option is malformed: {fault.problem}", ReasonCode.MALFORMED)
                    )
        elif not response:
            self._response_of.pop(id, None)
            self._agenda.timeouts.cancel((self._delete_option, id))

    def _review_grants(self, *change: object) -> None:
        for id in self._granting:
            self._agenda.add(self._review_option, id)
        self._granting.clear()

    def _decide(self, option: ChargeOption, response: ChargeResponse) -> None:
        self._agenda.timeouts.start(
            (self._close, response.id), self._policy.dialogue_s, self._is_outside(option.user)
        )
        try:
            reservation = self._reservation_for(option, response)
        except Refused as refusal:
            self._refuse(option.id, refusal, Exists(ChargeOption, option.id))
            return
        for id in response.options:
            if (other := self._options.get(id)) and other.confirmed and other.granted is None:
                self._granting[id] = None
        self._calendar.place(
            reservation,
            Set(ChargeOption, option.id, {"granted": True, "reservation": reservation.id}),
            only_if=[
                Exists(ChargeOption, option.id),
                Lacks(ChargeOption, option.id, "granted"),
                Lacks(Station, option.station, "in_service", False),
                *(Lacks(ChargeOption, id, "granted", True) for id in response.options),
            ],
        )

    def _reservation_for(self, option: ChargeOption, response: ChargeResponse) -> Reservation:
        request, now_ms = self._requests.get(response.request), self._agenda.now_ms
        if any(other.granted for other in filter(None, map(self._options.get, response.options))):
            raise Refused("another option of this request is already booked", ReasonCode.ALREADY_RESERVED)
        if not self._offers.is_in_service(option.station):
            raise Refused("the station is out of service", ReasonCode.OUT_OF_SERVICE)
        if request is None:
            raise Refused("the request was changed after it was answered", ReasonCode.REQUEST_CHANGED)
        if (evse := self._calendar.evses.get(option.evse)) is None or evse.in_service is False:
            raise Refused("the charge point is out of service", ReasonCode.OUT_OF_SERVICE)
        self._check_reservations_of(option)
        late_ms = 0
        if request.whole_window and now_ms >= option.to_ms:
            raise Refused(f"the time window is over: the city's clock is at {now_ms}", ReasonCode.WINDOW_OVER)
        if now_ms > option.from_ms and not request.whole_window:
            # The option began while the user was choosing, so it moves to when the car can be there.
            late_ms = now_ms + self._offers.travel_ms(request, option) - option.from_ms
            if option.to_ms + late_ms > request.to_ms:
                reason = "the slot has begun, and a later one would not fit the time window"
                raise Refused(reason, ReasonCode.WINDOW_OVER)
        # A client may use a request's name again while the reservation from it is still held.
        id = derived_iri(option.id, f"reservation-{option.from_ms}")
        from_ms, to_ms = option.from_ms + late_ms, option.to_ms + late_ms
        while self._calendar.reservations.has(id) and self._is_another(id, option):
            id = derived_iri(id, "again")
        if not self._calendar.is_free(option.evse, from_ms, to_ms, ignoring=id):
            raise Refused("another driver has taken this slot", ReasonCode.TIME_TAKEN)
        return Reservation(
            id=id,
            user=option.user,
            vehicle=option.vehicle,
            evse=option.evse,
            from_ms=from_ms,
            to_ms=to_ms,
            price=self._offers.price_from(request, option, evse, from_ms),
            currency=option.currency,
            bidirectional=request.bidirectional,
            no_show_s=request.no_show_s,
            energy_kwh=min(request.energy_kwh, self._policy.max_energy_kwh),
            not_before_ms=int(max(request.from_ms, Tariff.of(evse).same_cost_from_ms(from_ms, to_ms))),
        )

    def _is_another(self, id: Iri, option: ChargeOption) -> bool:
        """A SIB can show the reservation that an option has led to before it shows the option's grant."""
        known = self._calendar.reservations.get(id)
        return (
            not known or known.ended_ms is not None or (known.evse, known.user) != (option.evse, option.user)
        )

    def _check_reservations_of(self, asker: ChargeRequest | ChargeOption) -> None:
        for what, iri, most in (
            ("car", asker.vehicle, self._policy.max_reservations_per_car),
            ("user", asker.user, self._policy.max_reservations_per_user),
        ):
            if self._calendar.held_by[what, iri] >= most:
                reason = f"this {what} has {most} reservations, which is the limit: cancel one first"
                raise Refused(reason, ReasonCode.TOO_MANY_RESERVATIONS)

    def _refuse(self, id: Iri, refusal: Refused, *only_if: Exists) -> None:
        verdict = {"granted": False, "reason": str(refusal), "code": refusal.code}
        self._store.write(
            Set(ChargeOption, id, verdict), only_if=[*only_if, Lacks(ChargeOption, id, "granted")]
        )

    def _close(self, id: Iri) -> None:
        """Deletes a dialogue, with its reservation unless the user has acknowledged it or the car has come."""
        if not (response := self._responses.get(id)):
            if id in self._responses.malformed:
                self._store.write(Delete(ChargeResponse, id))
            return
        for option in filter(None, map(self._options.get, response.options)):
            if option.reservation and not option.acknowledged:
                unclaimed = Lacks(Reservation, option.reservation, "arrived", True)
                self._calendar.remove(
                    option.reservation, [unclaimed, Lacks(ChargeOption, option.id, "acknowledged", True)]
                )
        request = [Delete(ChargeRequest, response.request)] * self._requests.has(response.request)
        options = (Delete(ChargeOption, option_id) for option_id in response.options)
        self._store.write(*request, Delete(ChargeResponse, id), *options)

    def _delete_option(self, id: Iri) -> None:
        self._store.write(Delete(ChargeOption, id))
