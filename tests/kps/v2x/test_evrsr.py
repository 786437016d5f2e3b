"""Vehicles with the standard codec reserve, update and cancel."""

import random

import pytest

from kps.client.sparql import erasure
from kps.v2x import evrsr
from kps.v2x.settings import Mode
from ontology import MAZ, ChargeRequest, Evse, Intention, Iri, Reservation, Station
from tests.kps.city_service.test_service import add_station
from tests.kps.v2x import etsi
from tests.kps.v2x.roadside import START_ITS, START_UTC, at_ms, has_mail, proof, reservation
from tests.town import ALICE

NEAR = Iri("urn:near")
FULL = "insufficient-power-availability"


class Near:
    """A vehicle, and the one station."""

    def __init__(self, road):
        self.road, self.evse_id, self.car = road, road.evse_id("near"), road.vehicle()

    def stays(self):
        """The start and length in seconds of each intention and reservation in the SIB."""
        stays = [(one.arrival_ms, one.charge_s) for one in self.road.kp.read(Intention)]
        stays += [(one.from_ms, (one.to_ms - one.from_ms) / 1000) for one in self.road.kp.read(Reservation)]
        return sorted(((from_ms - at_ms(0)) / 1000, length_s) for from_ms, length_s in stays)


@pytest.fixture(params=list(Mode))
def near(request, roadside):
    return Near(roadside(mode=request.param))


@pytest.fixture
def reserving(roadside):
    return Near(roadside(mode=Mode.BOOKING))


def code(response):
    return response["reservationResponseCode"]


def test_all_eight_messages_and_nothing_is_left(near):
    offer = near.car.pre_reserve(near.evse_id)
    assert (offer["availabilityStatus"], offer["supportedPaymentTypes"]) == ("available", (0b11, 2))
    assert (offer["preReservationExpirationTime"], near.stays()) == (START_UTC + 120, [])
    grant = near.car.ask("reservation", reservation(offer))
    assert (code(grant), grant["stationDetails"], grant["chargingSpotLabel"]) == ("ok", "near", "1")
    assert (grant["expirationTime"], near.stays()) == (START_UTC + 1500, [(600, 1800)])
    assert (near.car.update(grant, 900, 2700), near.stays()) == ("ok", [(900, 1800)])
    assert (near.car.update(grant, 7200, 9000), near.stays()) == ("ok", [(7200, 1800)])
    assert near.car.cancel(grant) == "ok"
    near.road.step()
    assert near.road.is_as_at_first()


def test_a_request_that_is_repeated_acts_once(near):
    car, offer = near.car, near.car.pre_reserve(near.evse_id)
    assert near.road.vehicle().pre_reserve(near.evse_id) == offer
    assert car.pre_reserve(near.evse_id, 700)["preReservation-ID"] != offer["preReservation-ID"]
    for _ in range(3):
        car.request("reservation", reservation(offer))
    grant = car.reply("reservation")
    near.road.step(200)
    assert car.ask("reservation", reservation(offer, currentTime=START_UTC + 200)) == grant
    assert code(car.ask("reservation", reservation(offer, 5000))) == "invalid-EVSE-ID"
    assert near.stays() == [(600, 1800)]

    assert car.update(grant, 900, 2700) == "ok"
    entries = near.road.kp.read(Intention) + near.road.kp.read(Reservation)
    assert car.update(grant, 900, 2700) == "ok"
    assert near.road.kp.read(Intention) + near.road.kp.read(Reservation) == entries

    assert [car.cancel(grant), car.cancel(grant)] == ["ok", "ok"]
    assert code(car.ask("reservation", reservation(offer))) == "invalid-EVSE-ID"
    assert (car.update(grant, 600, 9000), near.stays()) == ("unknown-Reservation-ID", [])
    assert code(car.reserve(near.evse_id)) == "ok"


def test_a_vehicle_can_change_only_its_own(near):
    offer = near.car.pre_reserve(near.evse_id)
    grant = near.car.ask("reservation", reservation(offer))
    for other in near.road.vehicle(id=8), near.road.vehicle(host="127.0.0.2"):
        assert code(other.ask("reservation", reservation(offer))) == "authentication-error"
        theirs = other.reserve(near.evse_id, 9000)
        mixed = theirs | {"reservation-ID": grant["reservation-ID"]}
        assert other.cancel(mixed) == other.update(mixed, 0, 5000) == "mismatching-Reservation-Password"
        assert other.cancel(grant | {"reservation-ID": "whatever"}) == "unknown-Reservation-ID"
        assert other.cancel(theirs) == "ok"
    assert near.stays() == [(600, 1800)]
    everything = str(near.road.kp.query("SELECT * { ?s ?p ?o }"))
    assert not any(secret in everything for secret in (offer["preReservation-ID"], *proof(grant).values()))


def test_text_in_a_request_never_reaches_the_sib(near):
    text = '"}; DROP ALL #>'
    assert near.car.pre_reserve(text.encode(), batteryType=text)["availabilityStatus"] == "no-free-capacity"
    grant = near.car.reserve(near.evse_id, **{"payment-ID": ("contractID", text), "pairing-ID": text})
    assert near.car.cancel({"reservation-ID": text[:8], "reservation-Password": text[:8]}) != "ok"
    assert (code(grant), near.stays()) == ("ok", [(600, 1800)])
    assert "DROP" not in str(near.road.kp.query("SELECT * { ?s ?p ?o }"))


def test_impossible_times_and_closed_stations_are_refused(near):
    car, grant = near.car, near.car.reserve(near.evse_id)
    for arrive_s in -900, 86_401, 10**200:
        assert car.pre_reserve(near.evse_id, arrive_s)["availabilityStatus"] == "no-free-capacity"
        assert (
            code(car.ask("reservation", reservation(car.pre_reserve(near.evse_id, 9000), arrive_s))) == FULL
        )
        assert car.update(grant, arrive_s, arrive_s + 3600) == "invalid-Arrival-Time"
    assert car.update(grant, 600, 600) == car.update(grant, 600, 10**200) == "invalid-Departure-Time"
    assert car.pre_reserve(near.evse_id + b"1")["availabilityStatus"] == "no-free-capacity"
    offer = car.pre_reserve(near.evse_id, 9000)
    near.road.kp.remove((NEAR, MAZ.isInService, True))
    near.road.kp.insert((NEAR, MAZ.isInService, False))
    assert code(car.ask("reservation", reservation(offer, 9000))) == "invalid-EVSE-ID"
    assert near.stays() == [(600, 1800)]


def test_what_is_not_used_lapses_and_an_offer_lasts_longer_in_a_fast_city(near):
    road, car = near.road, near.car
    grant, offer = car.reserve(near.evse_id), car.pre_reserve(near.evse_id, 9000)
    for _ in range(10):
        road.step(100, speed=10)
    assert car.pre_reserve(near.evse_id, 9000)["preReservation-ID"] == offer["preReservation-ID"]
    assert near.stays() == [(600, 1800)]
    for _ in range(6):
        road.step(100)
    assert (near.stays(), car.cancel(grant)) == ([], "unknown-Reservation-ID")
    assert code(car.ask("reservation", reservation(offer, 9000))) == "invalid-EVSE-ID"


def test_a_flood_of_requests_is_bounded_and_costs_no_one_a_reservation(near, monkeypatch):
    monkeypatch.setattr(evrsr, "MOST_TICKETS", 6)
    monkeypatch.setattr(evrsr, "MOST_RESERVATIONS", 3)
    car, grant = near.car, near.car.reserve(near.evse_id)
    offers = [car.pre_reserve(near.evse_id, 3600 * hour) for hour in range(1, 21)]
    codes = [
        code(car.ask("reservation", reservation(one, 3600 * n))) for n, one in enumerate(offers, start=1)
    ]
    assert codes == ["invalid-EVSE-ID"] * 15 + ["ok"] * 2 + [FULL] * 3
    assert car.cancel(grant) == "ok"


def test_garbled_datagrams_are_counted_and_change_nothing(near, caplog):
    road, car, chance = near.road, near.car, random.Random(8)
    grant, stranger = car.reserve(near.evse_id), road.vehicle(id=9)
    guess = {"reservation-ID": grant["reservation-ID"], "reservation-Password": "guessing"}
    kind = {"rechargingMode": 2, "powerSource": 3}
    bodies = {
        "preReservationRequestMessage": {
            "evse-ID": near.evse_id,
            "arrivalTime": START_UTC,
            "rechargingType": kind,
        },
        "reservationRequestMessage": reservation({"preReservation-ID": "guessing"}, **{"pairing-ID": "key"}),
        "updateRequestMessage": guess | {"updatedArrivalTime": START_UTC, "updatedDepartureTime": 2**70},
        "cancellationRequestMessage": guess | {"currentTime": START_UTC},
        "updateResponseMessage": {"reservation-ID": "guessing", "updateResponseCode": "ok"},
    }
    seeds, answered = [etsi.encode("EV-RSR", 9, body) for body in bodies.items()], 0
    for sent in range(1, 3001):
        datagram = bytearray(chance.choice(seeds))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(datagram) + 1)
            datagram[at : at + chance.choice([0, 1, 1, 1, 99])] = chance.randbytes(
                chance.choice([0, 1, 1, 1, 9])
            )
        stranger.send(datagram if sent % 500 else chance.randbytes(60_000))
        road.step()
        if has_mail(stranger.line):
            assert "Response" in etsi.decode("EV-RSR", stranger.line.recv(2000))[1][0]
            answered += 1
        assert answered + road.gateway.dropped == sent
    assert min(answered, road.gateway.dropped) > 300
    assert near.stays() == [(600, 1800)]
    assert car.cancel(grant) == "ok"
    road.gateway.close()
    assert caplog.messages[0].startswith("V2X has dropped datagram number 1, from 127.0.0.1:")
    assert caplog.messages[-1] == f"Datagrams that V2X has dropped in all: {road.gateway.dropped}"
    assert len(caplog.messages) < 40


def test_intentions_hold_no_plug_and_are_broadcast(roadside):
    near = Near(roadside())
    assert code(near.car.reserve(near.evse_id)) == "ok"
    assert code(near.road.vehicle(id=8).reserve(near.evse_id, departureTime=START_UTC + 900)) == "ok"
    assert near.road.book().from_ms < at_ms(600)
    assert etsi.arrivals(near.road.broadcast()["near"]) == [
        (START_ITS + 600_000, ms) for ms in (300_000, 1_800_000)
    ]


def test_a_gateway_removes_its_intentions_as_it_ends_and_overdue_ones_after_a_crash(roadside):
    near = Near(roadside())
    near.road.kp.insert(Intention(vehicle=Iri("urn:car"), station=NEAR, arrival_ms=at_ms(1), charge_s=1))
    near.car.reserve(near.evse_id)
    near.road.restart()
    near.car.reserve(near.evse_id, 9000)
    near.road.gateway.close()
    assert near.stays() == [(1, 1), (600, 1800)]
    near.road.step(1500)
    assert near.stays() == [(1, 1)]


def test_a_reservation_begins_at_the_arrival_with_less_energy_if_need_be(reserving):
    reserving.road.book(from_ms=at_ms(1800))
    car, evse_id = reserving.car, reserving.evse_id
    assert car.pre_reserve(evse_id, 2000)["availabilityStatus"] == "no-free-capacity"
    assert code(car.reserve(evse_id)) == FULL
    assert code(car.reserve(evse_id, 4000, departureTime=START_UTC + 5000)) == FULL
    assert code(car.reserve(evse_id, eAmountMin=5000)) == "ok"
    assert reserving.stays() == [(600, 900), (1800, 1800)]
    reserving.road.step()
    assert reserving.road.kp.read(ChargeRequest) == []


def test_an_update_that_is_refused_keeps_the_reservation(reserving):
    road, car = reserving.road, reserving.car
    road.book(from_ms=at_ms(3600))
    grant = car.reserve(reserving.evse_id)
    assert car.update(grant, 3000, 9000) == "invalid-Arrival-Time"
    assert car.update(grant, 700, 2000) == "invalid-Departure-Time"
    assert reserving.stays() == [(600, 1800), (3600, 1800)]

    def take_the_new_time(changed, gone):
        if gone:
            watch.close()
            times = {"from_ms": at_ms(2400), "to_ms": at_ms(3000)}
            road.kp.insert(Reservation(user=ALICE, vehicle=Iri("urn:quick"), evse=Iri("urn:near:0"), **times))

    watch = road.kp.watch(Reservation, take_the_new_time)
    assert car.update(grant, 900, 9000) == "invalid-Arrival-Time"
    assert reserving.stays() == [(600, 1800), (2400, 600), (3600, 1800)]
    assert (car.cancel(grant), len(reserving.stays())) == ("ok", 2)


def test_vehicles_that_ask_at_once_fill_the_station_and_no_other(reserving):
    road = reserving.road
    add_station(road.kp, "twin", 400, plugs=4)
    evse_id, cars = road.evse_id("twin"), [road.vehicle(id) for id in range(5)]
    for car, offer in [(car, car.pre_reserve(evse_id)) for car in cars]:
        car.request("reservation", reservation(offer))
    assert [car.reply("reservation").get("chargingSpotLabel") for car in cars] == ["1", "2", "3", "4", None]
    assert sorted(one.evse for one in road.kp.read(Reservation)) == [f"urn:twin:{n}" for n in range(4)]


def test_a_vehicle_that_names_a_dc_point_gets_one(reserving):
    evses = [Evse(id=Iri(f"urn:mixed:{n}"), max_power_kw=20, is_dc=n == 3) for n in (1, 2, 3)]
    reserving.road.kp.insert(
        *evses, Station(name="m" * 40, lat=1, lon=1, evses=tuple(evse.id for evse in evses))
    )
    evse_id = reserving.road.evse_id("m" * 40, point=3)
    grant = reserving.car.reserve(evse_id)
    assert (grant["chargingSpotLabel"], grant["stationDetails"]) == ("3", "m" * 32)
    assert reserving.road.vehicle(id=8).pre_reserve(evse_id)["availabilityStatus"] == "no-free-capacity"


def test_a_request_that_the_city_does_not_answer_can_be_repeated(reserving, caplog):
    road, car = reserving.road, reserving.car
    services, road.services = road.services, []
    offer = car.pre_reserve(reserving.evse_id)
    car.request("reservation", reservation(offer))
    for _ in range(4):
        road.step(15)
    assert caplog.messages == ["The city has not answered a V2X request of vehicle 7."]
    assert not has_mail(car.line)
    road.services = services
    assert (code(car.ask("reservation", reservation(offer))), reserving.stays()) == ("ok", [(600, 1800)])


def test_a_reservation_that_the_city_has_removed_is_unknown(near):
    grant = near.car.reserve(near.evse_id)
    [entry] = near.road.kp.read(Intention) + near.road.kp.read(Reservation)
    near.road.kp.update(erasure([(type(entry), entry.id)]))
    assert near.car.update(grant, 900, 9000) == near.car.cancel(grant) == "unknown-Reservation-ID"
    assert near.stays() == []
