"""An unfinished app: it sends every kind of message, in every broken way, and walks off in mid-dialogue."""

import math
import random
from contextlib import suppress

from kps.client import SibError
from ontology import (
    IOE,
    MAZ,
    RDF,
    AdviceRequest,
    ChargeOption,
    DriveTo,
    Evse,
    Intention,
    Iri,
    Literal,
    Reservation,
    ReservationRetire,
    ReturnToService,
    Station,
    StopCharging,
    TakeControl,
    TakeOutOfService,
    Vehicle,
    Visit,
    WallboxPower,
)
from ontology.terms import XSD
from tests.town import HOUR_MS, charge_request, lat_lon

ODD_VALUES = [
    *(0, -1, 1, 2**63 - 1, 10**400, 1e-300, 1e18, -1e18, 1e308, math.inf, math.nan, True),
    *("", "much", "true", 'a "quote"\n\\', Literal("drei", language="de"), Literal("1e", XSD.double)),
    *map(
        Iri, ["urn:app:shared", "urn:maz:station:2", "urn:maz:evse:1-1", "urn:maz:station:1-gps", "http://a"]
    ),
]
CLASSES = (
    IOE.ChargeRequest,
    MAZ.AdviceRequest,
    MAZ.DriveTo,
    MAZ.Teleport,
    IOE.EVSE,
    IOE.ChargeOption,
    MAZ.Command,
)


class CarelessApp:
    """It never touches station 1, car 1 or the clock with a command that is valid, as those would be obeyed."""

    def __init__(self, kp, seed):
        self._kp, self._draw, self._sent = kp, random.Random(seed), []

    def act(self, now_ms):
        actions = self._send, self._send, self._send, self._change, self._answer, self._answer, self._steer
        with suppress(SibError):
            self._draw.choice(actions)(now_ms)

    def _send(self, now_ms):
        draw = self._draw
        count = draw.choices([1, 2, 40], [30, 5, 1])[0]
        triples = [triple for _ in range(count) for triple in self._spoil(self._message(now_ms).triples())]
        half = draw.randrange(len(triples) + 1) if draw.random() < 0.2 else len(triples)
        self._sent.append(triples)
        self._kp.insert(*triples[:half])

    def _change(self, now_ms):
        """Sends an earlier message again, or the rest of it, or deletes some or all of it."""
        if self._sent:
            triples = self._draw.choice(self._sent[-10:])
            some = [triple for triple in triples if self._draw.random() < 0.3]
            self._draw.choice([self._kp.insert, self._kp.remove])(
                *self._draw.choice([triples, some, triples[:1]])
            )

    def _answer(self, now_ms):
        draw = self._draw
        options = [one for one in self._kp.read(ChargeOption) if "careful" not in one.user]
        held = [one for one in self._kp.read(Reservation) if "careful" not in one.user]
        if options and draw.random() < 0.8:
            option = draw.choice(options)
            flags = draw.choice([[IOE.confirmByUser], [IOE.ackByUser], [IOE.confirmByUser, IOE.ackByUser]])
            triples = [
                (option.id, flag, draw.choice([True, True, True, "true", False, "?"])) for flag in flags
            ]
            self._sent.append(triples)
            self._kp.insert(*triples)
        elif held and draw.random() < 0.5:
            one = draw.choice(held)
            self._kp.insert(ReservationRetire(id=self._id(), user=one.user, reservation=one.id))
        elif held:
            subject, predicate, old = draw.choice(draw.choice(held).triples())
            new = draw.choice([*ODD_VALUES, now_ms + HOUR_MS])
            change = "DELETE DATA { $s $p $old } ; INSERT DATA { $s $p $new }"
            self._kp.update(change, s=subject, p=predicate, old=old, new=new)

    def _steer(self, now_ms):
        draw = self._draw
        fact = draw.choice(
            [
                (self._car(), MAZ.controlledBy, draw.choice([self._user(), self._user(), *ODD_VALUES])),
                (
                    Iri("urn:maz:station:2"),
                    draw.choice([MAZ.allowedPowerKw, MAZ.gridLimitKw]),
                    draw.choice(ODD_VALUES),
                ),
                (Iri("urn:maz:wallbox:ev-2"), MAZ.setpointKw, draw.choice(ODD_VALUES)),
            ]
        )
        self._sent.append([fact])
        self._kp.insert(fact)

    def _message(self, now_ms):
        draw, id, station = self._draw, self._id(), Iri(self._draw.choice(["urn:maz:station:2", "urn:app:0"]))
        (lat, lon), who = (
            lat_lon(draw.uniform(0, 600), draw.uniform(0, 600)),
            {"user": self._user(), "vehicle": self._car()},
        )
        there = {"vehicle": self._car(), "station": station, "arrival_ms": now_ms, "charge_s": 600}
        wish = charge_request(
            now_ms + draw.choice([0, 0, HOUR_MS]), id=id, energy_kwh=draw.uniform(0.1, 3), **who
        )
        car = {"identifier": "mine", "state": MAZ.Parked, "speed_mps": 0, "soc": 0.5, "capacity_kwh": 40}
        return draw.choice(
            [
                *[wish] * 6,
                AdviceRequest(id=id, lat=lat, lon=lon, energy_kwh=5, **who),
                ReservationRetire(id=id, user=who["user"], reservation=self._id()),
                TakeControl(id=id, **who),
                DriveTo(id=id, lat=lat, lon=lon, **who),
                StopCharging(id=id, **who),
                draw.choice([TakeOutOfService, ReturnToService])(id=id, station=station),
                Station(id=Iri("urn:app:0"), lat=lat, lon=lon, evses=(Iri("urn:app:1"),)),
                Evse(id=Iri("urn:app:1"), station=Iri("urn:app:0"), max_power_kw=50),
                Vehicle(id=Iri("urn:app:car"), lat=lat, lon=lon, **car),
                draw.choice([Intention, Visit])(id=id, **there),
                WallboxPower(id=id, power_kw=7),
            ]
        )

    def _spoil(self, triples):
        draw, place = self._draw, self._draw.randrange(len(triples))
        subject, predicate, _ = triples[place]
        odd = subject, predicate, draw.choice(CLASSES if predicate == RDF.type else ODD_VALUES)
        shared = [
            tuple(Iri("urn:app:shared") if term == subject else term for term in one) for one in triples
        ]
        without = triples[:place] + triples[place + 1 :]
        return draw.choice(
            [triples, triples, triples, triples, without, [*without, odd], [*triples, odd], shared]
        )

    def _id(self):
        """Mostly new, but often one that is in use, or that the city would give to an answer."""
        reused = f"urn:app:{self._draw.randrange(6)}" + self._draw.choice(
            ["", "", "-response", "-option-1", "-time"]
        )
        return Iri(self._draw.choice([reused, *[f"urn:app:m{self._draw.getrandbits(40)}"] * 3]))

    def _user(self):
        return Iri(
            self._draw.choice(["urn:app:user:1", "urn:app:user:2", "urn:app:user:1", "urn:maz:driver:ev-3"])
        )

    def _car(self):
        return Iri(self._draw.choice(["urn:maz:vehicle:ev-2", "urn:maz:vehicle:ev-3", "urn:app:car"]))
