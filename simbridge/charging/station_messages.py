"""The simulated stations and their charge points, as the messages that the City SIB has from the start."""

from collections.abc import Sequence

from kps.store.base import Store
from kps.store.changes import Facts, Put
from ontology import IOE, RDF, Evse, Iri, Station
from simbridge.charging.siting import PlacedSite
from simbridge.iris import evse_iri, station_iri_of


def write_stations(store: Store, sites: Sequence[PlacedSite]) -> None:
    for number, site in enumerate(sites):
        id, evses = station_iri_of(number), []
        for plug, point in enumerate(site.points, start=1):
            key = f"{number + 1}-{plug}"
            reservation_list = Iri(f"{evse_iri(key)}-reservations")
            evse = Evse(
                id=evse_iri(key),
                name=f"{site.name}, point {plug}",
                identifier=key,
                station=id,
                max_power_kw=point.power_kw,
                is_dc=point.is_dc,
                price_per_kwh=site.price_per_kwh,
                reservation_list=reservation_list,
            )
            store.write(Put(evse), Facts(added=((reservation_list, RDF.type, IOE.ReservationList),)))
            evses.append(evse.id)
        station = Station(
            id=id, name=site.name, lat=site.lat, lon=site.lon, evses=tuple(evses), limit_kw=site.limit_kw
        )
        store.write(Put(station))
