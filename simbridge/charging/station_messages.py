"""A simulated station and its charge points, as the messages that the City SIB has of them."""

from collections.abc import Iterator

from kps.store.changes import Change, Delete, Facts, Put, Set
from ontology import IOE, RDF, Evse, Iri, Station
from ontology.terms import Triple
from simbridge.charging.siting import PlacedSite
from simbridge.iris import evse_iri, station_iri_of


def station_added(number: int, site: PlacedSite) -> Iterator[Change]:
    id, evses = station_iri_of(number), _evses(number, site)
    for plug, (evse, point) in enumerate(zip(evses, site.points, strict=True), start=1):
        yield Facts(added=(_reservation_list(evse),))
        yield Put(
            Evse(
                id=evse,
                name=f"{site.name}, point {plug}",
                identifier=f"{number + 1}-{plug}",
                station=id,
                max_power_kw=point.power_kw,
                is_dc=point.is_dc,
                price_per_kwh=site.price_per_kwh,
                reservation_list=_reservation_list(evse)[0],
            )
        )
    yield Put(Station(id=id, name=site.name, lat=site.lat, lon=site.lon, evses=evses, limit_kw=site.limit_kw))


def station_changed(number: int, site: PlacedSite) -> Iterator[Change]:
    for evse, point in zip(_evses(number, site), site.points, strict=True):
        yield Set(Evse, evse, {"max_power_kw": point.power_kw, "price_per_kwh": site.price_per_kwh})
    yield Set(Station, station_iri_of(number), {"limit_kw": site.limit_kw})


def station_removed(number: int, site: PlacedSite) -> Iterator[Change]:
    yield Delete(Station, station_iri_of(number))
    for evse in _evses(number, site):
        yield from (Delete(Evse, evse), Facts(removed=(_reservation_list(evse),)))


def _evses(number: int, site: PlacedSite) -> tuple[Iri, ...]:
    return tuple(evse_iri(f"{number + 1}-{plug + 1}") for plug in range(len(site.points)))


def _reservation_list(evse: Iri) -> Triple:
    return Iri(f"{evse}-reservations"), RDF.type, IOE.ReservationList
