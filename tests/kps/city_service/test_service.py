"""The City Service on a SIB that holds only stations."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from kps.city_service.service import CityService
from kps.client import KP, Refused, Reservations
from kps.runtime.stepped_kp import SteppedKP
from kps.store.sib import SibStore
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
from tests.kps.city_service.default_policy import DEFAULT_POLICY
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


class ServiceRig:
    def __init__(self, services=1):
        self.sib, self.now_ms = LocalSib(), START_MS
        self.kp = KP(self.sib)
        add_station(self.kp, "near", 400)
        self.services = [self.new_service() for _ in range(services)]
        self.reservations = Reservations(self.kp)
        self._before = self.kp.query("SELECT * { ?s ?p ?o }")

    def new_service(self):
        return CityService(SibStore(SteppedKP(self.sib)), DEFAULT_POLICY)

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
def rig():
    return ServiceRig()


def test_those_who_want_only_the_best_are_not_offered_one_reservation():
    rig = ServiceRig()
    asked = [rig.reservations.request(request(Iri(f"urn:user:{n}"), best_only=True)) for n in range(5)]
    rig.run(2)
    options = [option for offer in asked for option in offer.result()]
    assert len(options) == 5
    granted = [rig.reservations.confirm(option) for option in options[1:]]
    rig.run(2)
    assert [reservation.result().from_ms for reservation in granted] == [
        option.from_ms for option in options[1:]
    ]
    # The reservation of a dialogue that is abandoned is offered again.
    rig.run(130)
    (again,) = rig.result(rig.reservations.request(request(energy_kwh=5, best_only=True)))
    assert again.wait_s == 0


def test_the_dialogue_in_the_untyped_triples_of_the_original_clients(rig):
    rig.kp.update(
        f"""INSERT DATA {{ ioe:req a ioe:ChargeRequest ; ioe:hasRequestingUser ioe:u ; ioe:hasRequestingVehicle ioe:v ;
            ioe:allowBidirectional "true" ; ioe:hasTimeInterval ioe:t ; ioe:hasRequestedEnergy ioe:e ;
            ioe:hasSpatialRange ioe:a .
        ioe:t ioe:hasFromTimeMillisec "{START_MS}" ; ioe:hasToTimeMillisec "{START_MS + HOUR_MS}" .
        ioe:e ioe:hasValue "12.0" ; ioe:hasUnitOfMeasure ioe:kiloWatthour .
        ioe:a ioe:hasGPSLatitude "44.49" ; ioe:hasGPSLongitude "11.34" ; ioe:hasRadius "6000" }}"""
    )
    rig.run(1)
    (offer,) = rig.kp.query(
        """SELECT * { ?response ioe:hasRelatedRequest ioe:req ; ioe:hasChargeOption ?option .
        ?option ioe:optionHasEVSE/ioe:hasName ?evse ; ioe:hasGridConnectionPoint/ioe:hasName "near" ;
            ioe:hasTotalPrice/ioe:hasValue ?price ; ioe:hasGCPPosition/ioe:hasGPSLatitude ?lat ;
            ioe:hasTimeInterval [ ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to ] }"""
    )
    assert (offer["price"], offer["to"] - offer["from"]) == (6, 36 * 60_000)
    rig.kp.insert((offer["option"], IOE.confirmByUser, "true"))
    rig.run(1)
    assert rig.kp.ask("ASK { $option ioe:confirmBySystem true }", option=offer["option"])
    rig.kp.insert((offer["option"], IOE.ackByUser, "true"))
    rig.run(1)
    assert not rig.kp.ask("ASK { ?message ioe:hasRequestingUser ?user }")
    (held,) = rig.kp.query(
        "SELECT * { <urn:near:0:list> ioe:hasReservation ?r . ?r ioe:isBidirectional true }"
    )
    rig.kp.insert(ReservationRetire(user=IOE.u, reservation=held["r"]))
    rig.run(1)
    assert rig.is_as_at_first()


@pytest.mark.parametrize(
    ("preference", "best"), [(MAZ.Closest, "near"), (MAZ.ShortestWait, "free"), (MAZ.LowestPrice, "cheap")]
)
def test_options_are_ranked_by_the_preference(rig, preference, best):
    rig.book(BOB)
    add_station(rig.kp, "free", 800)
    add_station(rig.kp, "cheap", 3000, price=0.1)
    add_station(rig.kp, "out-of-range", 7000, price=0)
    names = [option.station_name for option in rig.options(preference=preference)]
    assert (names[0], sorted(names)) == (best, ["cheap", "free", "near"])


def test_a_reservation_allows_for_the_car_the_taper_and_a_shared_limit(rig):
    add_station(rig.kp, "shared", 10, plugs=2, limit_kw=10)
    options = rig.options(max_power_kw=10, taper_factor=1.5)
    assert {o.station_name: (o.to_ms - o.from_ms) / HOUR_MS for o in options} == {"near": 1.5, "shared": 3}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"radius_m": 100}, "no station within 100 m"),
        ({"energy_kwh": 1000}, "no station in range has a free slot"),
        ({"from_ms": 0, "to_ms": 1}, "time window is over"),
        ({"from_ms": START_MS + 30 * HOUR_MS, "to_ms": START_MS + 40 * HOUR_MS}, "only 24 h ahead"),
    ],
)
def test_a_request_without_options_gets_the_reason(rig, fields, reason):
    with pytest.raises(Refused, match=reason):
        rig.options(**fields)
    rig.run(2)
    assert rig.is_as_at_first()


@pytest.mark.parametrize("value", [None, "much", -1, float("nan"), Iri("urn:near")])
@pytest.mark.parametrize(
    "predicate", [IOE.hasValue, IOE.hasToTimeMillisec, IOE.hasRadius, IOE.hasSpatialRange]
)
def test_a_malformed_request_gets_an_empty_response_and_harms_nothing(rig, predicate, value):
    triples = request(radius_m=1).triples()
    rig.kp.insert(*((s, p, value if p == predicate else o) for s, p, o in triples if p != predicate or value))
    if predicate == IOE.hasSpatialRange:
        rig.kp.update("DELETE WHERE { ?area a ioe:SpatialRangeData ; ?p ?o }")
    rig.run(1)
    (response,) = rig.kp.read(ChargeResponse)
    if (predicate, value) != (IOE.hasRadius, None):
        assert response.options == ()
        assert response.reason.startswith("the request is malformed: ")
    rig.run(130)
    assert rig.is_as_at_first()


def test_a_request_without_a_name_is_answered(rig):
    rig.kp.update("INSERT DATA { [] a ioe:ChargeRequest ; ioe:hasTimeInterval [ a ioe:TimeInterval ] }")
    rig.run(135)
    assert rig.is_as_at_first()


def test_a_station_that_poses_as_a_request_survives(rig):
    rig.kp.insert((Iri("urn:near"), RDF.type, IOE.ChargeRequest))
    rig.run(135)
    assert rig.is_as_at_first()


@pytest.mark.parametrize("confirmed", [False, True])
def test_a_stalled_dialogue_expires_with_its_reservation(rig, confirmed):
    (option,) = rig.options()
    if confirmed:
        rig.kp.insert((option.id, IOE.confirmByUser, True))
    rig.run(110)
    assert (len(rig.kp.read(ChargeOption)), len(rig.reservations.held)) == (1, confirmed)
    rig.run(25)
    assert rig.is_as_at_first()
    with pytest.raises(Refused, match="expired"):
        rig.result(rig.reservations.confirm(option))


def test_a_dialogue_lasts_longer_in_a_fast_city(rig):
    (option,) = rig.options()
    rig.run(1000, speed=10)
    assert rig.result(rig.reservations.confirm(option)).from_ms > rig.now_ms


def test_a_no_show_loses_its_reservation(rig):
    booked = rig.book()
    rig.run((booked.from_ms - rig.now_ms) // 1000 + 890)
    assert booked.id in rig.reservations.held
    rig.run(20)
    assert rig.is_as_at_first()


def test_only_its_user_can_retire_a_reservation(rig):
    booked = rig.book()
    rig.kp.insert(ReservationRetire(user=BOB, reservation=booked.id))
    rig.run(2)
    assert [retire.reason for retire in rig.kp.read(ReservationRetire)] == [
        "the reservation is another user's"
    ]
    assert booked.id in rig.reservations.held


def test_one_request_books_one_option(rig):
    add_station(rig.kp, "other", 800)
    verdicts = [rig.reservations.confirm(option) for option in rig.options()]
    rig.run(3)
    assert [verdict.exception(0) is None for verdict in verdicts] == [True, False]
    assert len(rig.reservations.held) == 1


def test_a_new_service_takes_up_a_dialogue(rig):
    (option,) = rig.options()
    rig.services = [rig.new_service()]
    assert rig.result(rig.reservations.confirm(option)).evse == option.evse


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_reservations_never_overlap_with_two_services_and_stale_offers(seed):
    rig, draw, offers, granted = ServiceRig(services=2), random.Random(seed), [], set()
    for number in range(120):
        held, action = list(rig.reservations.held.values()), draw.random()
        if action < 0.45:
            wish = request(
                Iri(f"urn:user:{number}"), id=Iri(f"urn:request:{number}"), energy_kwh=draw.uniform(1, 9)
            )
            offers.append(rig.reservations.request(wish))
        elif action < 0.9 and offers and offers[0].done():
            rig.reservations.confirm(offers.pop(0).result()[0])
        elif held and action >= 0.9:
            rig.reservations.cancel(draw.choice(held))
        rig.run(draw.randrange(2))
        reservations = sorted(
            (reservation.from_ms, reservation.to_ms) for reservation in rig.reservations.held.values()
        )
        assert all(one[1] <= other[0] for one, other in itertools.pairwise(reservations))
        granted.update(rig.reservations.held)
    assert len(granted) > 3


def test_of_twenty_clients_confirming_one_reservation_one_gets_it():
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


def test_slowing_down_does_not_use_up_an_open_dialogue_s_time(rig):
    rig.run(1, speed=1000)
    offered = rig.reservations.request(request(from_ms=START_MS + HOUR_MS))
    rig.run(1900, speed=1000)
    rig.run(10, speed=1)
    assert rig.result(rig.reservations.confirm(offered.result(0)[0])).user == ALICE
