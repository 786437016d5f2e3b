"""What a personal token may write, decided by the effect of each update."""

import copy
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kps.client import KP, Advisor, Control, Refused, Reservations, SibError
from maz.edge.kinds import CLASS
from maz.edge.terms import TYPE
from ontology import IOE, MAZ, AdviceRequest, DriveTo, Iri, Person, Reservation
from sib.errors import RequestError
from tests.town import ALICE, BOB, HOUR_MS, City, charge_request, lat_lon

EV_1, EV_2, EV_3 = (Iri(f"urn:maz:vehicle:ev-{number}") for number in (1, 2, 3))
NAMES = {"alice": ALICE, "bob": BOB, "mine": EV_1, "his": EV_2, "free": EV_3}


class Phone:
    """A KP whose updates carry a user, as they do with a personal token."""

    def __init__(self, city, user):
        self._broker, self._user, self.kp = city.sib.broker, user, KP(sib := copy.copy(city.sib))
        sib.update = lambda sparql: self._as_user(city.sib.update, sparql)

    def _as_user(self, update, sparql):
        review = self._broker.review
        self._broker.review = lambda space, effect, _: review(space, effect, self._user)
        try:
            update(sparql)
        finally:
            self._broker.review = review


@pytest.fixture(scope="module")
def street(town):
    """Alice and Bob each hold a car and have an open dialogue. Bob has a reservation and a command too."""
    with City(town, ["fleet.evs=3"]) as city:
        now_ms, city.names = city.world.clock.now_ms, dict(NAMES)
        city.take(ALICE, city.cars[0])
        city.take(BOB, city.cars[1])
        city.names["booking"] = city.book(BOB, city.cars[1], in_s=3600).id
        for user, car, id in (ALICE, EV_1, "urn:x:own"), (BOB, EV_2, "urn:x:request"):
            request = charge_request(now_ms + 2 * HOUR_MS, id=Iri(id), user=user, vehicle=car)
            city.result(Reservations(city.kp, user).request(request))
        lat, lon = lat_lon(300, 600)
        city.order(DriveTo(id=Iri("urn:x:drive"), user=BOB, vehicle=EV_2, lat=lat, lon=lon))
        city.kp.update(
            "INSERT DATA { <urn:x:unfinished> ioe:hasTimeInterval <urn:x:part> . "
            "<urn:x:my-advice> <urn:x:p> 1 . GRAPH <urn:x:g> { <urn:x:s> <urn:x:p> 1 } }"
        )
    # Only its broker and its edge are needed from here on.
    return city


STOP = "a maz:StopCharging ; ioe:hasRequestingUser $alice ; ioe:hasRequestingVehicle $mine"
ASK = "a ioe:ChargeRequest ; ioe:hasRequestingUser $alice ; ioe:hasRequestingVehicle"
FORBIDDEN = [
    "DELETE DATA { $his maz:controlledBy $bob }",
    "INSERT DATA { $free maz:controlledBy $bob }",
    "DELETE WHERE { ?car maz:controlledBy ?user }",
    "INSERT DATA { [] a maz:StopCharging ; ioe:hasRequestingUser $bob ; ioe:hasRequestingVehicle $his }",
    "INSERT DATA { [] a maz:StopCharging ; ioe:hasRequestingUser $alice, $bob }",
    "INSERT DATA { [] a maz:StopCharging ; ioe:hasRequestingVehicle $his }",
    "INSERT DATA { [] a ioe:ReservationRetire ; ioe:retiredByUser $bob ; ioe:retiredReservation $booking }",
    "INSERT DATA { [] a ioe:ReservationRetire ; ioe:retiredByUser $alice ; ioe:hasRequestingUser $bob }",
    "INSERT DATA { <urn:x:request-option-1> ioe:confirmByUser true }",
    "INSERT DATA { <urn:x:request-option-1> ioe:ackByUser true }",
    "INSERT DATA { <urn:x:own> ioe:confirmByUser true }",
    "INSERT DATA { <urn:x:own-option-1> ioe:hasRequestingVehicle $his }",
    "INSERT DATA { <urn:x:request> maz:wantsBestOnly true }",
    "INSERT DATA { <urn:x:request-time> ioe:hasToTimeMillisec 1 }",
    "INSERT DATA { <urn:x:request> <urn:x:note> 1 }",
    "INSERT DATA { <urn:x:drive> ioe:hasRequestingUser $alice }",
    "INSERT DATA { $booking <urn:x:note> 1 }",
    "INSERT DATA { $alice ioe:hasVehicle $free }",
    "DELETE WHERE { <urn:x:drive> ?p ?o }",
    "DELETE WHERE { <urn:x:request-time> ?p ?o }",
    "DELETE WHERE { $booking ?p ?o }",
    "DELETE WHERE { <urn:x:own-response> ?p ?o }",
    "DELETE WHERE { <urn:x:own> ?p ?o }",
    "DELETE WHERE { <urn:x:own> ioe:hasRequestingUser ?user }",
    "DELETE WHERE { <urn:x:drive> ?p ?o } ; INSERT DATA { <urn:x:drive> STOP }",
    "DELETE DATA { <urn:x:own> ioe:hasRequestingUser $alice } ; INSERT DATA { <urn:x:own> ioe:hasRequestingUser $bob }",
    "INSERT DATA { <urn:x:half> ioe:hasRequestingUser $bob }",
    "INSERT DATA { <urn:x:half> ioe:hasRequestingUser $alice }",
    "INSERT DATA { <urn:x:new> ASK $mine ; ioe:hasTimeInterval <urn:x:request-time> }",
    "INSERT DATA { <urn:x:new> ASK $mine ; ioe:hasTimeInterval <urn:x:later> }",
    "INSERT DATA { <urn:x:new> ASK $mine ; ioe:hasTimeInterval <urn:x:new> }",
    "INSERT DATA { <urn:x:new> ASK $mine ; ioe:hasTimeInterval <urn:x:part> . <urn:x:part> a ioe:TimeInterval }",
    "INSERT DATA { <urn:x:new> ASK $mine ; ioe:hasTimeInterval [ a maz:Pause ] }",
    "INSERT DATA { <urn:x:new> STOP ; a maz:Pause }",
    "INSERT DATA { <urn:x:new> STOP ; maz:holdsClockAtMillisec 0 }",
    "INSERT DATA { <urn:x:new> STOP ; maz:code 'car_taken' }",
    "INSERT DATA { <urn:x:unfinished> STOP }",
    "INSERT DATA { <urn:x:next-response> STOP }",
    "INSERT DATA { <urn:x:request-option-1-reservation-5> STOP }",
    "INSERT DATA { <urn:x:my> STOP }",
    "INSERT DATA { <http://example.org/> STOP }",
    "INSERT DATA { $free STOP }",
    "INSERT DATA { <urn:maz:station:9> STOP }",
    "INSERT DATA { <urn:maz:station:1> maz:allowedPowerKw 0 }",
    "INSERT DATA { <urn:maz:station:1> maz:gridLimitKw 0 }",
    "INSERT DATA { <urn:maz:wallbox:ev-2> maz:setpointKw -3 }",
    "INSERT DATA { <urn:x:hold> maz:holdsClockAtMillisec 0 }",
    "INSERT DATA { GRAPH <urn:x:g> { $free maz:controlledBy $alice } }",
    "CREATE GRAPH <urn:x:h>",
    "DROP GRAPH <urn:x:g>",
    "ADD <urn:x:g> TO DEFAULT",
    "CLEAR NAMED",
]
REFUSED = [
    *((update, "forbidden") for update in FORBIDDEN),
    ("CLEAR DEFAULT", "read_only"),
    ("INSERT DATA { $his maz:controlledBy $alice }", "car_taken"),
    (
        "INSERT DATA { [] a maz:TakeControl ; ioe:hasRequestingUser $alice ; ioe:hasRequestingVehicle $his }",
        "car_taken",
    ),
    ("INSERT DATA { <urn:x:drive> maz:controlledBy $alice }", "unknown_car"),
    ("INSERT DATA { <urn:x:new> ASK $his }", "car_taken"),
    ("INSERT DATA { <urn:x:new> ASK $mine, $his }", "car_taken"),
    ("INSERT DATA { <urn:x:new> ASK $free }", "not_in_control"),
    ("INSERT DATA { <urn:x:new> ASK <urn:x:van> }", "not_in_control"),
    ("INSERT DATA { <urn:x:next-option-1> ioe:confirmByUser true }", "offer_expired"),
]


@pytest.mark.parametrize(("update", "code"), REFUSED)
def test_an_update_beyond_the_user_s_own_is_refused_whole(street, update, code):
    update = update.replace("STOP", STOP).replace("ASK", ASK)
    before = set(street.sib.broker.root.quads)
    with pytest.raises(SibError) as error:
        names = {name: iri for name, iri in street.names.items() if f"${name}" in update}
        Phone(street, ALICE).kp.update(update, **names)
    assert error.value.code == code
    assert (set(street.sib.broker.root.quads), len(street.edge.queue)) == (before, 0)


def test_only_a_driver_s_classes_can_be_written_and_only_in_the_city_sib(street):
    broker, allowed = street.sib.broker, set()
    for kind, class_ in CLASS.items():
        user = IOE.retiredByUser if kind.__name__ == "ReservationRetire" else IOE.hasRequestingUser
        message = {
            ("<urn:x:new>", TYPE, class_, ""): True,
            ("<urn:x:new>", f"<{user}>", f"<{ALICE}>", ""): True,
        }
        with pytest.raises(RequestError, match="default graph of the City SIB"):
            broker.write(broker.space("ev-1"), message, ALICE)
        try:
            street.edge._personal_policy.check(message, True, ALICE)
            allowed.add(kind.__name__)
        except RequestError:
            pass
    assert allowed == {
        *("ChargeRequest", "AdviceRequest", "ReservationRetire"),
        *("TakeControl", "DriveTo", "StopCharging"),
    }


@settings(max_examples=300)
@given(st.data())
def test_no_allowed_change_touches_a_node_that_is_not_the_user_s(street, data):
    """Alice's own message, spoilt by terms and triples from anywhere in the city."""
    loose = [quad for quad in street.sib.broker.root.quads if quad[0].startswith("<urn:")]
    request = charge_request(0, id=Iri("urn:x:new"))
    quads = [
        (f"<{s}>", f"<{p}>", f"<{o}>" if isinstance(o, Iri) else f'"{o}"', "")
        for s, p, o in request.triples()
    ]
    old = data.draw(st.sampled_from(sorted({term for quad in quads for term in quad[:3]})))
    new = data.draw(st.sampled_from(sorted({term for quad in loose for term in quad[:3] if term[0] == "<"})))
    change = {tuple(new if term == old else term for term in quad): True for quad in quads}
    change |= dict.fromkeys(data.draw(st.lists(st.sampled_from(loose), max_size=1)), False)
    try:
        street.edge._personal_policy.check(change, True, ALICE)
    except RequestError:
        return
    subjects = {quad[0] for quad in loose}
    for (subject, predicate, object_, _), present in change.items():
        if present:
            assert subject not in subjects
            assert predicate != f"<{IOE.hasRequestingUser}>" or object_ == f"<{ALICE}>"
            assert predicate != f"<{IOE.hasRequestingVehicle}>" or object_ == f"<{EV_1}>"
        else:
            assert (predicate, object_) == (f"<{MAZ.controlledBy}>", f"<{ALICE}>")


def test_a_driver_does_all_that_a_driver_needs(city):
    city = city()
    kp, now_ms, (lat, lon) = Phone(city, ALICE).kp, city.world.clock.now_ms, lat_lon(300, 600)
    control, reservations, advisor = Control(kp, ALICE, EV_1), Reservations(kp, ALICE), Advisor(kp, ALICE)
    city.result(control.take())
    assert city.result(control.drive_to(lat, lon)) == MAZ.Accepted
    kp.update("DELETE WHERE { ?command a maz:DriveTo ; ?p ?o }")
    question = AdviceRequest(user=ALICE, vehicle=EV_1, lat=lat, lon=lon, energy_kwh=2)
    assert city.result(advisor.ask(question)).station
    advisor.withdraw(question)

    request = charge_request(now_ms)
    city.result(reservations.request(request))
    reservations.withdraw(request)
    city.step()
    assert not kp.ask("ASK { $id ?p ?o }", id=Iri(f"{request.id}-time"))
    reservation = city.result(reservations.confirm(city.result(reservations.request(request))[0]))
    city.result(reservations.cancel(reservation))
    kp.update(
        f"INSERT DATA {{ [] {ASK} $mine ; ioe:hasTimeInterval [ ioe:hasFromTimeMillisec 0 ] }}",
        alice=ALICE,
        mine=EV_1,
    )
    city.until(lambda: kp.ask("ASK { [] a ioe:ChargeResponse ; maz:code 'malformed' }"))
    control.release()
    city.until(lambda: city.car.controller is None)


def test_the_city_refuses_commands_and_cancellations_for_what_is_another_s(city):
    city = city()
    city.take(BOB)
    control, codes = Control(kp := Phone(city, ALICE).kp, ALICE, EV_1), []
    taking, reservation = control.take(), city.book(BOB, in_s=3600)
    for answer in (
        taking,
        control.drive_to(*lat_lon(300, 600)),
        control.stop_charging(),
        Reservations(kp, ALICE).cancel(replace(reservation, user=ALICE)),
    ):
        with pytest.raises(Refused) as refusal:
            city.result(answer)
        codes.append(refusal.value.code)
    assert codes == ["car_taken", "not_in_control", "not_in_control", "other_users_reservation"]
    assert (city.car.controller, city.kp.read(Reservation)) == (BOB, [reservation])


def test_a_car_stays_with_the_user_who_has_a_reservation_for_it(city):
    city = city()
    alice, bob = (Phone(city, user).kp for user in (ALICE, BOB))
    city.result((control := Control(alice, ALICE, EV_1)).take())
    (option, *_) = city.result(Reservations(alice, ALICE).request(charge_request(city.world.clock.now_ms)))
    control.release()
    city.result((control := Control(bob, BOB, EV_1)).take())
    with pytest.raises(SibError, match="another user controls"):
        Reservations(alice, ALICE).confirm(option)

    reservation = city.book(BOB, in_s=3600)
    control.release()
    for take in Control(alice, ALICE, EV_1).take, lambda: alice.insert((EV_1, MAZ.controlledBy, ALICE)):
        with pytest.raises(SibError, match="another user has a reservation"):
            take()
    city.result(control.take())
    control.release()
    city.result(Reservations(bob, BOB).cancel(reservation))
    assert city.result(Control(alice, ALICE, EV_1).take()) == MAZ.Done


def test_the_owner_can_give_a_user_a_car_from_outside(city):
    city, van = city(), Iri("urn:x:van")
    city.kp.insert(Person(id=ALICE, vehicles=(van,)))
    reservations = Reservations(Phone(city, ALICE).kp, ALICE)
    options = city.result(reservations.request(charge_request(city.world.clock.now_ms, vehicle=van)))
    assert city.result(reservations.confirm(options[0])).vehicle == van
