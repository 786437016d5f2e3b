"""The offers, against a search of every plug, in cities that change between the requests."""

import random

import pytest

from kps.city_service.offers import OfferFinder
from kps.city_service.plugs import StationPlugs
from kps.city_service.policy import CityKnowledge
from kps.client import Refused
from kps.store.changes import Delete, Put, Set
from kps.store.memory import MemoryStore
from kps.streets.ways import Way, guess
from ontology import MAZ, ChargeRequest, Evse, Iri, Reservation, Station
from ontology.geodesy import distance_m
from tests.kps.city_service.default_policy import DEFAULT_POLICY
from tests.town import ALICE, HOUR_MS, lat_lon

CAR = Iri("urn:car")


class JammedWays:
    """Every way has a delay of its own, which often changes the order of the stations."""

    def from_one(self, start, goals, with_delays=True):
        delays_s = [random.Random(str((start, goal))).choice([0, 40, 900]) * with_delays for goal in goals]
        ways = [guess(start, goal) for goal in goals]
        return [Way(way.length_m, way.duration_s + s, s) for way, s in zip(ways, delays_s, strict=True)]


def every_option(store, request, promised):
    """The plug and the start of each, best first."""
    options = []
    for station in store.watch(Station).values():
        (way,) = JammedWays().from_one((request.lat, request.lon), [(station.lat, station.lon)])
        if distance_m(request.lat, request.lon, station.lat, station.lon) > request.radius_m:
            continue
        for evse in map(store.watch(Evse).get, station.evses):
            length_ms = round(
                HOUR_MS * request.energy_kwh / min(evse.max_power_kw, station.throttled_kw or 99)
            )
            taken = [one for one in (*store.watch(Reservation).values(), *promised) if one.evse == evse.id]
            earliest_ms = round(way.duration_s * 1.5 * 1000)
            from_ms = min(
                ms
                for ms in (earliest_ms, *(one.to_ms for one in taken if one.to_ms > earliest_ms))
                if all(one.to_ms <= ms or one.from_ms >= ms + length_ms for one in taken)
            )
            if from_ms + length_ms <= request.to_ms:
                first = way.length_m if request.preference == MAZ.Closest else 0
                options.append(((first, from_ms, way.duration_s), evse.id, from_ms))
    return [option[1:] for option in sorted(options)]


@pytest.mark.parametrize("seed", range(4))
def test_the_first_offer_is_the_best_of_all_plugs(seed):
    draw, store, promised, refusals = random.Random(seed), MemoryStore(), {}, 0
    finder = OfferFinder(StationPlugs(store), DEFAULT_POLICY, CityKnowledge(JammedWays()))
    for number in range(8):
        lat, lon = lat_lon(draw.uniform(0, 2000), draw.uniform(0, 2000))
        evses = [Evse(id=Iri(f"urn:{number}:{n}"), max_power_kw=draw.choice([10, 20])) for n in range(2)]
        station = Station(id=Iri(f"urn:{number}"), lat=lat, lon=lon, evses=tuple(one.id for one in evses))
        store.write(Put(station), *map(Put, evses))
    for _ in range(120):
        lat, lon = lat_lon(draw.uniform(0, 2000), draw.uniform(0, 2000))
        request = ChargeRequest(
            user=ALICE,
            vehicle=CAR,
            lat=lat,
            lon=lon,
            from_ms=0,
            to_ms=3 * HOUR_MS,
            energy_kwh=draw.choice([5, 10]),
            radius_m=draw.uniform(500, 3000),
            preference=draw.choice([MAZ.Closest, MAZ.ShortestWait]),
            best_only=True,
        )
        if not (expected := every_option(store, request, promised.values())):
            refusals += 1
            with pytest.raises(Refused):
                finder.find(request, 0)
            continue
        (option,) = finder.find(request, 0)
        assert (option.evse, option.from_ms) == expected[0]
        promised[request.id] = option
        if draw.random() < 0.7:
            finder.release(id := draw.choice(list(promised)))
            times = {name: getattr(promised[id], name) for name in ("evse", "from_ms", "to_ms")}
            store.write(Put(reservation := Reservation(user=ALICE, vehicle=CAR, **times)))
            del promised[id]
            changes = [
                Delete(Reservation, draw.choice(list(store.watch(Reservation)))),
                Set(Evse, reservation.evse, {"max_power_kw": 40}),
                Set(Station, option.station, {"throttled_kw": draw.choice([10, None])}),
            ]
            store.write(draw.choice(changes))
    assert 0 < refusals < 60
