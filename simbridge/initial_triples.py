"""What is in the City SIB from the start: the ontology, the drivers and the stations."""

from collections.abc import Sequence
from importlib.resources import files

from kps.runtime.stepped_kp import SteppedKP
from ontology import IOE, RDF, Evse, Iri, Message, Person, Station
from ontology.terms import Triple
from simbridge.charging.siting import PlacedSite
from simbridge.fleet.car import Car
from simbridge.iris import evse_iri, station_iri

# One update for a large fleet would run into the broker's time limit.
_FACTS_AT_ONCE = 50


def insert_initial_triples(kp: SteppedKP, cars: Sequence[Car], sites: Sequence[PlacedSite]) -> None:
    # Turtle without its @prefix lines is valid as SPARQL data, and the KP declares the same prefixes.
    turtle = files("ontology").joinpath("ioe.ttl").read_text("utf-8").split("\n\n", 1)[1]
    kp.update(f"INSERT DATA {{ {turtle} }}")
    facts: list[Message | Triple] = [
        Person(
            id=car.driver,
            name=f"Driver of {car.key}",
            identifier=f"driver-{car.key}",
            vehicles=(car.iri,),
        )
        for car in cars
    ]
    for number, site in enumerate(sites, start=1):
        station = station_iri(str(number))
        keys = [f"{number}-{plug}" for plug in range(1, len(site.points) + 1)]
        evses = tuple(map(evse_iri, keys))
        facts += [
            Station(
                id=station,
                name=site.name,
                lat=site.lat,
                lon=site.lon,
                evses=evses,
                limit_kw=site.limit_kw,
            )
        ]
        for plug, (key, evse) in enumerate(zip(keys, evses, strict=True), start=1):
            calendar = Iri(f"{evse}-reservations")
            facts += [
                (calendar, RDF.type, IOE.ReservationList),
                Evse(
                    id=evse,
                    name=f"{site.name}, point {plug}",
                    identifier=key,
                    station=station,
                    max_power_kw=site.points[plug - 1].power_kw,
                    is_dc=site.points[plug - 1].is_dc,
                    price_per_kwh=site.price_per_kwh,
                    reservation_list=calendar,
                ),
            ]
    for first in range(0, len(facts), _FACTS_AT_ONCE):
        kp.insert(*facts[first : first + _FACTS_AT_ONCE])
    kp.flush()
