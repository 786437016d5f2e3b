"""The City Service on a SIB that holds only stations."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from kps.city_service.service import CityService, Policy
from kps.client import KP, Refused, Reservations
from kps.runtime.stepped_kp import SteppedKP
from ontology import (
    IOE,
    MAZ,
    RDF,
    ChargeOption,
    ChargeRequest,
    ChargeResponse,
    Clock,
    Evse,
    Iri,
    Reservation,
    ReservationRetire,
    Station,
)
from sib import LocalSib
from tests.commands import WAIT_S, started
from tests.town import ALICE, BOB, HOUR_MS, lat_lon

START_MS = 1_800_000_000_000


def add_station(kp, name, east_m, price=0.5, plugs=1, limit_kw=None):
    id, (lat, lon) = Iri(f"urn:{name}"), lat_lon(east_m, 0)
    evses = [
        Evse(
            id=Iri(f"{id}:{n}"), max_power_kw=20, price_per_kwh=price, reservation_list=Iri(f"{id}:{n}:list")
        )
        for n in range(plugs)
    ]
    kp.insert(
        Station(id=id, name=name, lat=lat, lon=lon, evses=tuple(e.id for e in evses), limit_kw=limit_kw),
        *evses,
    )


def request(user=ALICE, **fields):
    usual = {
        "energy_kwh": 10,
        "from_ms": START_MS,
        "to_ms": START_MS + 9 * HOUR_MS,
        "lat": 44.49,
        "lon": 11.34,
    }
    return ChargeRequest(user=user, vehicle=Iri(f"{user}:car"), **usual | fields)


class Desk:
    def __init__(self, services=1):
        self.sib, self.now_ms = LocalSib(), START_MS
        self.kp = KP(self.sib)
        add_station(self.kp, "near", 400)
        self.services = [CityService(SteppedKP(self.sib), Policy()) for _ in range(services)]
        self.reservations = Reservations(self.kp)
        self._before = self.kp.query("SELECT * { ?s ?p ?o }")

    def run(self, seconds, speed=1):
        for _ in range(seconds):
            self.now_ms += 1000
            for service in self.services:
                service.step(self.now_ms, speed)

    def result(self, future):
        self.run(2)
        return future.result(0)

    def options(self, user=ALICE, **fields):
        return self.result(self.reservations.request(request(user, **fields)))

    def book(self, user=ALICE, **fields):
        return self.result(self.reservations.confirm(self.options(user, **fields)[0]))

    def is_as_at_first(self):
        now = self.kp.query("SELECT * { ?s ?p ?o }")
        return sorted(map(str, now)) == sorted(map(str, self._before))


@pytest.fixture
def desk():
    return Desk()


def test_those_who_want_only_the_best_are_not_offered_one_slot():
    desk = Desk()
    asked = [desk.reservations.request(request(Iri(f"urn:user:{n}"), best_only=True)) for n in range(5)]
    desk.run(2)
    options = [option for offer in asked for option in offer.result()]
    assert len(options) == 5
    granted = [desk.reservations.confirm(option) for option in options[1:]]
    desk.run(2)
    assert [slot.result().from_ms for slot in granted] == [option.from_ms for option in options[1:]]
    # The slot of a dialogue that is abandoned is offered again.
    desk.run(130)
    (again,) = desk.result(desk.reservations.request(request(energy_kwh=5, best_only=True)))
    assert again.wait_s == 0


def test_the_dialogue_in_the_untyped_triples_of_the_original_clients(desk):
    desk.kp.update(
        f"""INSERT DATA {{ ioe:req a ioe:ChargeRequest ; ioe:hasRequestingUser ioe:u ; ioe:hasRequestingVehicle ioe:v ;
            ioe:allowBidirectional "true" ; ioe:hasTimeInterval ioe:t ; ioe:hasRequestedEnergy ioe:e ;
            ioe:hasSpatialRange ioe:a .
        ioe:t ioe:hasFromTimeMillisec "{START_MS}" ; ioe:hasToTimeMillisec "{START_MS + HOUR_MS}" .
        ioe:e ioe:hasValue "12.0" ; ioe:hasUnitOfMeasure ioe:kiloWatthour .
        ioe:a ioe:hasGPSLatitude "44.49" ; ioe:hasGPSLongitude "11.34" ; ioe:hasRadius "6000" }}"""
    )
    desk.run(1)
    (offer,) = desk.kp.query(
        """SELECT * { ?response ioe:hasRelatedRequest ioe:req ; ioe:hasChargeOption ?option .
        ?option ioe:optionHasEVSE/ioe:hasName ?evse ; ioe:hasGridConnectionPoint/ioe:hasName "near" ;
            ioe:hasTotalPrice/ioe:hasValue ?price ; ioe:hasGCPPosition/ioe:hasGPSLatitude ?lat ;
            ioe:hasTimeInterval [ ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to ] }"""
    )
    assert (offer["price"], offer["to"] - offer["from"]) == (6, 36 * 60_000)
    desk.kp.insert((offer["option"], IOE.confirmByUser, "true"))
    desk.run(1)
    assert desk.kp.ask("ASK { $option ioe:confirmBySystem true }", option=offer["option"])
    desk.kp.insert((offer["option"], IOE.ackByUser, "true"))
    desk.run(1)
    assert not desk.kp.ask("ASK { ?message ioe:hasRequestingUser ?user }")
    (held,) = desk.kp.query(
        "SELECT * { <urn:near:0:list> ioe:hasReservation ?r . ?r ioe:isBidirectional true }"
    )
    desk.kp.insert(ReservationRetire(user=IOE.u, reservation=held["r"]))
    desk.run(1)
    assert desk.is_as_at_first()


@pytest.mark.parametrize(
    ("preference", "best"), [(MAZ.Closest, "near"), (MAZ.ShortestWait, "free"), (MAZ.LowestPrice, "cheap")]
)
def test_options_are_ranked_by_the_preference(desk, preference, best):
    desk.book(BOB)
    add_station(desk.kp, "free", 800)
    add_station(desk.kp, "cheap", 3000, price=0.1)
    add_station(desk.kp, "out-of-range", 7000, price=0)
    names = [option.station_name for option in desk.options(preference=preference)]
    assert (names[0], sorted(names)) == (best, ["cheap", "free", "near"])


def test_a_slot_allows_for_the_car_the_taper_and_a_shared_limit(desk):
    add_station(desk.kp, "shared", 10, plugs=2, limit_kw=10)
    options = desk.options(max_power_kw=10, taper_factor=1.5)
    assert {o.station_name: (o.to_ms - o.from_ms) / HOUR_MS for o in options} == {"near": 1.5, "shared": 3}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"radius_m": 100}, "no station within 100 m"),
        ({"energy_kwh": 1e308}, "no station in range has a free slot"),
        ({"from_ms": 0, "to_ms": 1}, "time window is over"),
        ({"from_ms": START_MS + 30 * HOUR_MS, "to_ms": START_MS + 40 * HOUR_MS}, "only 24 h ahead"),
    ],
)
def test_a_request_without_options_gets_the_reason(desk, fields, reason):
    with pytest.raises(Refused, match=reason):
        desk.options(**fields)
    desk.run(2)
    assert desk.is_as_at_first()


@pytest.mark.parametrize("value", [None, "much", -1, float("nan"), Iri("urn:near")])
@pytest.mark.parametrize(
    "predicate", [IOE.hasValue, IOE.hasToTimeMillisec, IOE.hasRadius, IOE.hasSpatialRange]
)
def test_a_malformed_request_gets_an_empty_response_and_harms_nothing(desk, predicate, value):
    triples = request(radius_m=1).triples()
    desk.kp.insert(
        *((s, p, value if p == predicate else o) for s, p, o in triples if p != predicate or value)
    )
    if predicate == IOE.hasSpatialRange:
        desk.kp.update("DELETE WHERE { ?area a ioe:SpatialRangeData ; ?p ?o }")
    desk.run(1)
    (response,) = desk.kp.read(ChargeResponse)
    if (predicate, value) != (IOE.hasRadius, None):
        assert response.options == ()
        assert response.reason.startswith("the request is malformed: ")
    desk.run(130)
    assert desk.is_as_at_first()


def test_a_request_without_a_name_is_answered(desk):
    desk.kp.update("INSERT DATA { [] a ioe:ChargeRequest ; ioe:hasTimeInterval [ a ioe:TimeInterval ] }")
    desk.run(135)
    assert desk.is_as_at_first()


def test_a_station_that_poses_as_a_request_survives(desk):
    desk.kp.insert((Iri("urn:near"), RDF.type, IOE.ChargeRequest))
    desk.run(135)
    assert desk.is_as_at_first()


@pytest.mark.parametrize("confirmed", [False, True])
def test_a_stalled_dialogue_expires_with_its_reservation(desk, confirmed):
    (option,) = desk.options()
    if confirmed:
        desk.kp.insert((option.id, IOE.confirmByUser, True))
    desk.run(110)
    assert (len(desk.kp.read(ChargeOption)), len(desk.reservations.held)) == (1, confirmed)
    desk.run(25)
    assert desk.is_as_at_first()
    with pytest.raises(Refused, match="expired"):
        desk.result(desk.reservations.confirm(option))


def test_a_dialogue_lasts_longer_in_a_fast_city(desk):
    (option,) = desk.options()
    desk.run(1000, speed=10)
    assert desk.result(desk.reservations.confirm(option)).from_ms > desk.now_ms


def test_a_no_show_loses_its_slot(desk):
    booked = desk.book()
    desk.run((booked.from_ms - desk.now_ms) // 1000 + 890)
    assert booked.id in desk.reservations.held
    desk.run(20)
    assert desk.is_as_at_first()


def test_only_its_user_can_retire_a_reservation(desk):
    booked = desk.book()
    desk.kp.insert(ReservationRetire(user=BOB, reservation=booked.id))
    desk.run(2)
    assert [retire.reason for retire in desk.kp.read(ReservationRetire)] == [
        "the reservation is another user's"
    ]
    assert booked.id in desk.reservations.held


def test_one_request_books_one_option(desk):
    add_station(desk.kp, "other", 800)
    verdicts = [desk.reservations.confirm(option) for option in desk.options()]
    desk.run(3)
    assert [verdict.exception(0) is None for verdict in verdicts] == [True, False]
    assert len(desk.reservations.held) == 1


def test_a_new_service_takes_up_a_dialogue(desk):
    (option,) = desk.options()
    desk.services = [CityService(SteppedKP(desk.sib), Policy())]
    assert desk.result(desk.reservations.confirm(option)).evse == option.evse


@pytest.mark.parametrize("seed", range(3))
def test_slots_never_overlap_with_two_services_and_stale_offers(seed):
    desk, draw, offers, granted = Desk(services=2), random.Random(seed), [], set()
    for number in range(120):
        held, action = list(desk.reservations.held.values()), draw.random()
        if action < 0.45:
            wish = request(
                Iri(f"urn:user:{number}"), id=Iri(f"urn:request:{number}"), energy_kwh=draw.uniform(1, 9)
            )
            offers.append(desk.reservations.request(wish))
        elif action < 0.9 and offers and offers[0].done():
            desk.reservations.confirm(offers.pop(0).result()[0])
        elif held and action >= 0.9:
            desk.reservations.cancel(draw.choice(held))
        desk.run(draw.randrange(2))
        slots = sorted((slot.from_ms, slot.to_ms) for slot in desk.reservations.held.values())
        assert all(one[1] <= other[0] for one, other in itertools.pairwise(slots))
        granted.update(desk.reservations.held)
    assert len(granted) > 3


def test_of_twenty_clients_confirming_one_slot_one_gets_it():
    with (
        started("sib", "--port=0") as sib,
        started("kp", "city-service", "--sib", sib.url),
        ExitStack() as stack,
    ):
        kps = [stack.enter_context(KP(sib.url)) for _ in range(20)]
        add_station(kps[0], "near", 400)
        kps[0].insert(Clock(id=MAZ.clock, time_ms=START_MS))
        dialogues = []
        for number, kp in enumerate(kps):
            reservations = Reservations(kp, user := Iri(f"urn:user:{number}"))
            dialogues.append((reservations, reservations.request(request(user)).result(WAIT_S)[0]))
        assert len({(option.evse, option.from_ms) for _, option in dialogues}) == 1
        with ThreadPoolExecutor(20) as pool:
            verdicts = list(pool.map(lambda pair: pair[0].confirm(pair[1]).exception(WAIT_S), dialogues))
        assert sorted(map(str, verdicts)) == ["None"] + ["another driver has taken this slot"] * 19
        assert len(kps[0].read(Reservation)) == 1


def test_slowing_down_does_not_use_up_an_open_dialogue_s_time(desk):
    desk.run(1, speed=1000)
    offered = desk.reservations.request(request(from_ms=START_MS + HOUR_MS))
    desk.run(1900, speed=1000)
    desk.run(10, speed=1)
    assert desk.result(desk.reservations.confirm(offered.result(0)[0])).user == ALICE
